"""Run the examples in the docstrings of the public weighting classes."""

import doctest

import pytest

import twcat


@pytest.mark.parametrize("name", ["TermWeighter", "LocalPolicyClassifier", "TermStatistics"])
def test_the_example_gives_the_output_that_it_shows(name):
    # `--doctest-modules` skips these classes, because their `__module__` is `twcat`.
    example = doctest.DocTestParser().get_doctest(getattr(twcat, name).__doc__, {}, name, None, 0)
    result = doctest.DocTestRunner().run(example)
    assert result.attempted > 0
    assert result.failed == 0

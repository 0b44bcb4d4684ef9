"""Test which spellings count as the same label."""

import pytest

from twcat.readers.labels import find_similar_labels, match_labels


@pytest.mark.parametrize(
    ("labels", "categories", "expected"),
    [
        (["Tea", "tea", "jam"], ["tea", "Tea"], {"Tea": "Tea", "tea": "tea"}),
        (["TEA"], ["tea", "jam"], {"TEA": "tea"}),
        (["1.0", "+1", "-1.00"], ["1", "-1"], {"1.0": "1", "+1": "1", "-1.00": "-1"}),
        (["1", "2"], ["1.0", "2.0"], {"1": "1.0", "2": "2.0"}),
        (["1.0", "+1"], ["1", "1.0"], {"1.0": "1.0"}),
        (["007", "1.10", "1e3"], ["7", "1.1", "1000"], {}),
        (
            ["tea", "2"],
            ["__label__Tea", "__label__2.0"],
            {"tea": "__label__Tea", "2": "__label__2.0"},
        ),
        (["no", "yes"], ["0", "1"], {}),
    ],
)
def test_matching(labels, categories, expected):
    assert match_labels(labels, categories) == expected


def test_names_match_numbers_through_the_datas_own_aliases():
    assert match_labels(["no", "yes"], ["0", "1"], {"no": "1", "yes": "0"}) == {
        "no": "1",
        "yes": "0",
    }
    stars = {"1": "0", "2": "1", "3": "2"}
    assert match_labels(stars, ["0", "1", "2"], stars) == stars
    assert match_labels(stars, ["1", "2", "3"], stars) == {name: name for name in stars}


@pytest.mark.parametrize(
    ("common", "rare"),
    [
        ("tea", "tea."),
        ("tea", "ｔｅａ"),
        ("green tea", "green_tea"),
        ("café", "cafe"),
        ("1", "1.0"),
        ("coffee", "cofee"),
        ("coffee", "coffe\u200de"),
    ],
)
def test_find_similar_labels(common, rare):
    assert find_similar_labels([common] * 5 + [rare, "other"]) == [[common, rare]]


def test_labels_that_only_share_letters_are_not_near():
    assert not find_similar_labels(
        ["C", "C++", "C#", "1", "-1", "1.1", "11", "topic1", "topic2", ":)", ":("]
    )
    assert not find_similar_labels(["sport", "short"] * 5)

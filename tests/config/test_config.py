from pathlib import Path

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from support import ROOT
from twcat import TwcatError
from twcat.config.changes import Overrides
from twcat.config.files import list_bundled_configs, load_setups


def load(text, **overrides):
    Path("my.yaml").write_bytes(text if isinstance(text, bytes) else text.encode())
    return load_setups("my.yaml", Overrides(**overrides))


@pytest.mark.parametrize("name", list(list_bundled_configs()))
def test_bundled_configs_are_valid_and_unaltered(name):
    assert all(
        not setup.altered and setup.config.name.startswith(name) for setup in load_setups(name)
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "weighting:\n  vocabluary: full",
            r"my.yaml, line 3: unknown key 'weighting.vocabluary'. Did you mean 'vocabulary'\?",
        ),
        (
            "weighting:\n  vocabulary: ful",
            r"line 3: weighting.vocabulary cannot be 'ful'. Did you mean 'full'\?",
        ),
        ("vocabulary: full", r"Did you mean 'weighting.vocabulary'\?"),
        (
            "tasks:\n  binary:\n    schemes: [tf.icff]",
            r"line 4: tasks.binary.schemes: unknown scheme 'tf.icff'. Did you mean 'tf.icf'\?",
        ),
        (
            "classifiers: {knn: {k: 0}}",
            "classifiers.knn.k: should be greater than or equal to 1, not 0",
        ),
        ("classifiers: {knn: {k: yes}}", "expected a number, got true"),
        ("split: 5", "split is a section"),
        ("seed: 1\nseed: 2", "line 3: duplicate key 'seed', also on line 2"),
        ("seed: [1", "not valid YAML"),
        ("name: ../escape", "cannot name a results folder"),
        ("version: 2", "Upgrade twcat"),
        ("extends: my.yaml", "extends itself"),
        ("comparison: {}\ntasks: {multiclass: {schemes: [tf]}}", "needs tf.idf"),
        (
            "variants:\n  odd:\n    terms.stemmer: porter",
            r"line 4: unknown key 'terms.stemmer'. Did you mean 'stemming'\?",
        ),
    ],
)
def test_mistakes_name_the_line_and_the_fix(text, message):
    with pytest.raises(TwcatError, match=message):
        load("corpus: {name: la12}\n" + text)


def test_all_configs_are_checked_before_any_work(twcat, config):
    Path("bad.yaml").write_text("corpus: {name: la13}")
    assert "Did you mean 'la12'?" in twcat("run", config, "bad.yaml", code=2).stderr
    assert not Path("results").exists()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_config_saved_on_windows(encoding):
    (setup,) = load("description: café\r\ncorpus: la12\r\n".encode(encoding))
    assert (setup.config.description, setup.config.corpus.name) == ("café", "la12")


def test_extends_and_variants():
    baseline, variant = load(
        "extends: la12\nsplit: {trials: 2}\nvariants: {eq5: {weighting.icf: eq5}}"
    )
    assert (baseline.config.name, variant.config.name) == ("my/baseline", "my/eq5")
    assert (variant.config.weighting.icf, variant.config.weighting.vocabulary) == (
        "eq5",
        "positive",
    )
    assert (variant.config.split.trials, variant.config.split.test_share) == (2, 0.25)


def test_filters_keep_a_name_to_the_tasks_that_list_it():
    (setup,) = load_setups("la12", Overrides(schemes=["TF-RF", "bm25"], classifiers=["KNN"]))
    tasks = setup.config.tasks
    assert (tasks.multiclass.schemes, tasks.binary.schemes) == (("bm25",), ("tf.rf", "bm25"))
    assert tasks.binary.classifiers == ("knn",)


def test_only_a_real_change_alters_a_run():
    assert not load_setups("reuters52", Overrides(trials=1, assignments=["seed=0"]))[0].altered
    assert load_setups("la12", Overrides(trials=1))[0].altered == ("split.trials=1",)
    edited = (ROOT / "configs/la12.yaml").read_text().replace("k: 10", "k: 3")
    assert load(edited)[0].altered == ("classifiers.knn.k=3",)


KEYS = st.sampled_from(
    [
        "corpus",
        "name",
        "path",
        "terms",
        "split",
        "trials",
        "tasks",
        "binary",
        "schemes",
        "variants",
        "extends",
        "seed",
        "text",
        "encoding",
    ]
)
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=8) | KEYS,
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(KEYS | st.integers(), inner, max_size=4)
    ),
)


@given(
    st.dictionaries(KEYS, VALUES).map(lambda values: yaml.safe_dump({"corpus": "la12"} | values))
    | st.text("ab:-[]{}&*!<\n\t ?'\"|1")
    | st.binary()
)
def test_any_file_gives_a_config_or_a_clear_error(text):
    try:
        assert load(text)
    except TwcatError as error:
        assert "my.yaml" in str(error) or "bundled config" in str(error)

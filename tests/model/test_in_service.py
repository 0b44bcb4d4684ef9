"""A model inside someone's program: loaded from anywhere, shared by threads, and pickled."""

import io
import json
import pickle
import pickletools
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support import EXAMPLE, ROOT, read_csv, write_csv, write_texts
from twcat import TextClassifier, TwcatError, load_model
from twcat.model import trained_model as model_module
from twcat.text.tokens import get_porter_stemmer

TEXTS, LABELS = ([row[key] for row in read_csv(EXAMPLE)] for key in ("text", "label"))
SEVERAL = ROOT / "tests/stored/v2/several-labels.twcat"


def test_a_model_loads_from_bytes_or_an_open_file(model):
    expected, content = load_model(model).predict_proba(TEXTS), Path(model).read_bytes()
    with Path(model).open("rb") as stream:
        for source in (content, bytearray(content), io.BytesIO(content), stream):
            np.testing.assert_array_equal(load_model(source).predict_proba(TEXTS), expected)
        assert not stream.closed
    for wrong, message in ((content[:99], "damaged"), (io.StringIO(), "'rb'"), (3, "cannot load")):
        with pytest.raises(TwcatError, match=message):
            load_model(wrong)


@pytest.mark.parametrize("is_several", [False, True])
def test_top_and_min_score_are_those_of_the_command(twcat, model, is_several):
    path, texts = SEVERAL if is_several else model, [*TEXTS[:9], "my parcel refund", "zzz"]
    loaded, data = load_model(path), write_csv("t.csv", texts, ["x"] * len(texts))

    def by_command(*options):
        lines = twcat("predict", path, data, "--format", "jsonl", *options).stdout.splitlines()
        return list(map(json.loads, lines))

    expected = [row["predicted"] for row in by_command("--min-score", 0.8)]
    assert loaded.predict(texts, min_score=0.8) == expected and not all(expected)
    assert loaded.predict(texts, top=2, min_score=0.1) == [
        row["predicted"] if is_several else [*filter(None, (row["predicted"], row["predicted_2"]))]
        for row in by_command("--top", 2, "--min-score", 0.1)
    ]
    with pytest.raises(TwcatError, match=r"^min_score must be a probability .* got 80"):
        loaded.predict(texts, min_score=80)


def test_a_pickle_names_only_the_public_api():
    fitted = TextClassifier(effort="quick").fit(TEXTS, [len(label) for label in LABELS])
    for own in (fitted, fitted.model_):
        content = pickle.dumps(own)
        names = [x for _, x, _ in pickletools.genops(content) if isinstance(x, str)]
        assert {name for name in names if name.startswith("twcat")} == {"twcat"}
        np.testing.assert_array_equal(
            pickle.loads(content).predict_proba(TEXTS), own.predict_proba(TEXTS)
        )
    assert fitted.predict(["my parcel", "zzz"], min_score=0.6) == [len("delivery"), None]
    assert len(fitted.predict(["my parcel"], top=2)[0]) == 2


def test_threads_share_a_model_that_stems():
    fitted = TextClassifier(stem=True, effort="quick").fit(TEXTS, LABELS)
    endings = ("ing", "ations", "fulness", "ed", "izer", "ies", "ement", "ously")
    batches = [[text.replace(" ", f"{x} ") for text in TEXTS] for x in endings]
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    try:
        with ThreadPoolExecutor(8) as pool:
            found = list(pool.map(fitted.model_.predict_proba, batches))
    finally:
        sys.setswitchinterval(interval)
    get_porter_stemmer.cache_clear()
    alone = pickle.loads(pickle.dumps(fitted.model_))
    np.testing.assert_array_equal(found, [alone.predict_proba(batch) for batch in batches])


@pytest.fixture(scope="module")
def ready(example_model):
    models = [load_model(path) for path in (example_model, SEVERAL)]
    for own in models:
        own.load_compiled_code(wait=True)
        assert own.has_compiled_code
    return models


@given(st.lists(st.one_of(st.sampled_from(TEXTS), st.text(max_size=12)), max_size=9))
def test_both_paths_and_any_batch_give_the_same_bits(ready, parts):
    texts = [*parts, " ".join(parts * 3)]
    for own in ready:
        plain = own.decide_counts(own.vocabulary.count(texts), False).scores
        np.testing.assert_array_equal(own.predict_proba(texts), plain)
        np.testing.assert_array_equal(own.predict_proba(texts[-1:]), plain[-1:])


def test_any_jobs_give_the_same_rows_in_order(twcat, model, monkeypatch):
    texts = [f"{TEXTS[at % 100]} {text}" for at, text in enumerate(write_texts(6000)[0])]
    data = write_csv("t.csv", texts, range(len(texts)))
    expected = twcat("predict", model, data, "--text", "text", "--jobs", 1).stdout
    monkeypatch.setattr(model_module, "_BATCH_DOCUMENTS", 70)
    monkeypatch.setattr(model_module.Model, "has_compiled_code", True)
    assert twcat("predict", model, data, "--text", "text", "--jobs", 3).stdout == expected
    assert [row["text"] for row in read_csv(expected)] == texts

"""What `train` does to save time and memory, on data that is made to count as large."""

import re
from pathlib import Path

import numpy as np
import pytest

from support import write_csv, write_texts
from tiny_encoder import write_encoder
from twcat import load_model
from twcat.base.limits import MIB
from twcat.text import counting
from twcat.training.search import candidates, member_jobs, screening


@pytest.fixture
def large(monkeypatch):
    """Gives the number of texts whose character n-grams were counted, each time."""
    monkeypatch.setattr(screening, "LARGE_DOCUMENTS", 0)
    monkeypatch.setattr(screening, "LARGE_LETTERS", 0)
    monkeypatch.setattr("twcat.runtime.thresholds.ENTRIES_TO_SELECT", 2000)
    monkeypatch.setattr("twcat.base.sparse._BLOCK_ENTRIES", 2000)
    monkeypatch.setattr("twcat.runtime.thresholds.CHARACTERS_TO_COUNT", 0)
    monkeypatch.setattr(counting, "_BATCH_CHARACTERS", 2000)
    sizes, count = [], counting.count_characters
    monkeypatch.setattr(
        counting, "count_characters", lambda *given: sizes.append(len(given[0])) or count(*given)
    )
    return sizes


def by_word_order(n):
    """Character n-grams cannot see what tells these apart."""
    endings = ["dog bites man", "man bites dog"] * (n // 2)
    return list(map("{} {}".format, write_texts(n, 1, length=4)[0], endings)), endings


def by_suffix(n):
    """No word comes twice, so only character n-grams can."""
    labels = ["ing", "ed"] * (n // 2)
    return [f"w{at}{label}" for at, label in enumerate(labels)], labels


@pytest.mark.parametrize(("data", "counted"), [(by_word_order, [400]), (by_suffix, [400, 1200])])
def test_a_view_is_counted_on_all_the_data_only_if_the_sample_keeps_it(twcat, large, data, counted):
    texts, labels = data(1400)
    result = twcat("train", write_csv("data.csv", texts[:1200], labels[:1200]), "-o", "m")
    assert large == counted and "on a sample of 400 documents" in result.stderr
    assert load_model("m").predict(texts[1200:]) == labels[1200:]


def test_any_jobs_and_any_part_of_the_cache_give_the_same_bytes(twcat, large):
    write_csv("data.csv", *write_texts(1200, 20, signal=0.3))
    twcat("train", "data.csv", "-o", "one", "--jobs", 1, "--no-cache")
    twcat("train", "data.csv", "-o", "three", "--jobs", 3)
    for entry in sorted(Path("cache").rglob("*.twcat-cache"))[::2]:
        entry.unlink()
    assert "cached" in twcat("train", "data.csv", "-o", "resumed").stderr
    assert Path("one").read_bytes() == Path("three").read_bytes() == Path("resumed").read_bytes()


def test_columns_and_features_are_screened_too(twcat, large):
    rng, texts = np.random.RandomState(0), write_texts(900, 1)[0]
    rows = [f"{text},{'ab'[kind]},{'xy'[kind]}" for text in texts for kind in [rng.randint(2)]]
    Path("data.csv").write_text("\n".join(["text,source,label", *rows]))
    result = twcat("train", "data.csv", "--feature", "source", "-o", "m")
    assert "on a sample" in result.stderr and "micro-F1 1.000" in result.stdout
    assert twcat("audit", "data.csv", "--feature", "source").stdout.count("\n") == 1


def test_a_candidate_that_adds_nothing_gets_no_further_folds_without_an_encoder(twcat, monkeypatch):
    fitted, fit = [], member_jobs.MemberJobs.fit

    def recording(self, wanted, folds, *more, **named):
        fitted.extend([{each.view for each in wanted}] * len(folds))
        return fit(self, wanted, folds, *more, **named)

    monkeypatch.setattr(member_jobs.MemberJobs, "fit", recording)
    monkeypatch.setitem(
        candidates.EFFORTS, "normal", candidates.EFFORTS["normal"]._replace(work=4e6)
    )
    result = twcat("train", write_csv("data.csv", *by_word_order(1000)), "-o", "m")
    assert fitted == [{"words", "characters"}] + [{"words"}] * 5
    assert "micro-F1 1.000. " in result.stdout
    fitted.clear()
    twcat("train", "data.csv", "--encoder", write_encoder("tiny"), "-o", "m")
    assert fitted[:5] == [{"words", "characters"}] * 5


def test_data_that_cannot_fit_is_refused_before_it_is_counted(twcat, monkeypatch):
    texts, labels = write_texts(6000, n_terms=5000, length=200)
    write_csv("data.csv", texts, labels)
    monkeypatch.setattr("twcat.experiment.memory.free_bytes", lambda: 505 * MIB)
    with monkeypatch.context() as patch:
        patch.delattr(counting, "count_words")
        message = twcat("train", "data.csv", "-o", "m", code=1).stderr
    assert "not enough memory: 6,000 documents need" in message and "--ngrams 1" in message
    n = int(re.search(r"train on ([\d,]+) of them", message)[1].replace(",", ""))
    monkeypatch.setattr("twcat.experiment.memory._ALWAYS_FITTING_CHARACTERS", 0)
    twcat("train", write_csv("less.csv", texts[:n], labels[:n]), "-o", "m", "--effort", "quick")

import numpy as np

from support import read_csv, write_csv, write_texts
from twcat.corpora.origin import locate_corpus
from twcat.corpora.settings import CorpusSettings
from twcat.training.search import candidates


def test_changed_labels_come_first(twcat):
    texts, labels = write_texts(600, 4, signal=0.5)
    changed = np.random.RandomState(0).choice(600, 30, replace=False)
    given = [f"topic{(int(name[-1]) + (at in changed)) % 4}" for at, name in enumerate(labels)]
    # The first row has no label, and still counts as a document.
    write_csv("data.csv", ["unlabelled", *texts], ["", *given])
    twcat("audit", "data.csv", "-o", "audit.csv")
    rows = read_csv("audit.csv")
    assert list(rows[0]) == ["document", "label", "suggested", "score", "text"]
    found = [int(row["document"]) - 2 for row in rows]
    assert len(set(found[:30]) & set(changed)) >= 27
    assert [(row["text"], row["label"]) for row in rows] == [(texts[at], given[at]) for at in found]
    assert rows[0]["suggested"] == labels[found[0]]
    scores = [float(row["score"]) for row in rows]
    assert scores == sorted(scores, reverse=True)


def test_every_fold_is_audited_though_the_search_scores_only_one(twcat, monkeypatch):
    write_csv("data.csv", *write_texts(300, signal=0.15))
    whole = {row["document"] for row in read_csv(twcat("audit", "data.csv").stdout)}
    brief = candidates.EFFORTS["normal"]._replace(held_out=20)
    monkeypatch.setitem(candidates.EFFORTS, "normal", brief)
    from_one = {row["document"] for row in read_csv(twcat("audit", "data.csv").stdout)}
    assert len(whole & from_one) > 0.6 * len(whole | from_one)


def test_duplicates_with_conflicting_labels_are_listed_with_each_other(twcat):
    texts, labels = write_texts(90, signal=0.6)
    other = next(label for label in labels if label != labels[4])
    write_csv("data.csv", [*texts, f" {texts[4].upper()}", texts[7]], [*labels, other, labels[7]])
    result = twcat("audit", "data.csv")
    rows = {row["document"]: (row["label"], row["suggested"]) for row in read_csv(result.stdout)}
    assert (rows["91"], rows["5"]) == ((other, labels[4]), (labels[4], other))
    assert "92" not in rows
    assert "conflicting labels: documents 5 = 91." in result.stderr


def test_it_finds_changed_labels_in_banking77(twcat, real_data):
    corpus = locate_corpus(CorpusSettings(name="banking77"), real_data("banking77")).read_part(
        test=False
    )
    rng, labels = np.random.RandomState(0), list(corpus.labels)
    changed = rng.choice(len(labels), len(labels) // 20, replace=False)
    for at in changed:
        labels[at] = rng.choice(sorted(set(corpus.labels) - {labels[at]}))
    write_csv("data.csv", corpus.documents, labels)
    rows = read_csv(twcat("audit", "data.csv", "--effort", "quick").stdout)[: len(changed)]
    assert np.isin([int(row["document"]) - 1 for row in rows], changed).mean() >= 0.8

"""Test that implausible texts and labels are an error, unless the user asked for them."""

import base64
import json
import random
import re
import shlex

import pytest
from reading_support import ROWS, format_lines, read, to_json_lines, write

TEXTS = [f"{text}, once more" * (1 + n // 8) for n, (text, _) in enumerate(ROWS * 2)]
LABELS = [label for _, label in ROWS] * 2
ODD_TEXTS = {
    "dates": [f"{n + 1} March 2024" for n in range(16)],
    "identifiers": [f"doc-{n * 7919}" for n in range(16)],
    "numbers": [f"{n * 1.37:.2f}" for n in range(16)],
    "nearly all alike": ["see the attached file"] * 15 + ["no comment on it"],
    "serialised objects": [json.dumps({"id": 1, "body": text}) for text in TEXTS],
    "whole tables": [f"id;note\n1;{text}\n2;other" for text in TEXTS],
    "binary or encoded data": [
        base64.b64encode(random.Random(n).randbytes(90)).decode() for n in range(16)
    ],
}
ODD_LABELS = {
    "every document has the label 'all'": [[label, "all"] for label in LABELS],
    "are serialised objects": [[{"id": n % 2, "name": x}] for n, x in enumerate(LABELS)],
    "are amounts": [n * 0.37 + 0.01 for n in range(16)],
    "are prose": [f"It is about {label}, says reader {n}" for n, label in enumerate(LABELS)],
}


def write_table(texts, labels=LABELS):
    """Write the texts and labels as JSON Lines, and return the path."""
    pairs = zip(texts, labels, strict=True)
    return write(to_json_lines({"text": text, "label": label} for text, label in pairs), "a.jsonl")


def write_folders(texts):
    """Write the texts into a folder per label, and return the path."""
    return write({f"{LABELS[n]}/{n}.txt": text for n, text in enumerate(texts)})


def inspect_and_override(twcat, path):
    """Return the error of `inspect`, and its stderr with the override that the error suggests."""
    refusal = twcat("inspect", path, code=2).stderr
    override = shlex.split(refusal.rpartition("anyway, pass ")[2])
    return refusal, twcat("inspect", path, *override).stderr


@pytest.mark.parametrize("layout", [write_table, write_folders])
@pytest.mark.parametrize("problem", ODD_TEXTS)
def test_odd_texts_stop_unless_asked_for(twcat, problem, layout):
    refusal, notice = inspect_and_override(twcat, layout(ODD_TEXTS[problem]))
    assert f"are {problem}, such as" in refusal
    assert re.search(f"Note: .*are {problem}", notice)


@pytest.mark.parametrize("problem", ODD_LABELS)
def test_odd_labels_stop_unless_asked_for(twcat, problem):
    refusal, notice = inspect_and_override(twcat, write_table(TEXTS, ODD_LABELS[problem]))
    assert problem in refusal
    assert re.search(f"Note: .*{problem}", notice)


def test_lines_are_checked_too(twcat):
    rows = zip(ODD_TEXTS["dates"], LABELS, strict=True)
    path = write(format_lines(rows, "__label__{label} {text}"), "a.txt")
    assert all("are dates" in output for output in inspect_and_override(twcat, path))


def test_a_constant_column_is_refused_as_the_label(twcat):
    path = write(format_lines(ROWS, "{text}\tweb", "text\tsource\n"), "a.tsv")
    assert "every document has the label 'web'" in inspect_and_override(twcat, path)[0]


@pytest.mark.parametrize(
    ("texts", "labels", "advice"),
    [
        (ODD_TEXTS["serialised objects"], LABELS, "--text text.body"),
        (TEXTS, ODD_LABELS["are serialised objects"], "--label label.name"),
    ],
)
def test_the_field_that_is_suggested_works(twcat, texts, labels, advice):
    assert f"as in {advice}." in twcat("inspect", write_table(texts, labels), code=2).stderr
    flag, name = advice.split()
    corpus = read("a.jsonl", **{flag[2:]: name})
    assert (corpus.documents, corpus.labels, corpus.notices) == (TEXTS, LABELS, ())


@pytest.mark.parametrize(
    "texts",
    [
        ["Okafor", "Ito", "Novak", "Silva", "Berg", "Haddad", "Kim", "Rossi"] * 2,
        ["yes please", "no thanks"] * 8,
        [f"Dear team,\n{text}\nYours, Kim" for text in TEXTS],
        [f"2024-03-{n + 1:02} 10:00 ERROR {text}" for n, text in enumerate(TEXTS)],
        [f"function f{n}() {{ return {n}; }}" for n in range(16)],
        [f"https://example.org/{text.split()[0]}/{n}" for n, text in enumerate(TEXTS)],
        ["".join(random.Random(n).choices("ACGT", k=90)) for n in range(16)],
    ],
    ids=["names", "answers", "letters", "logs", "code", "links", "genes"],
)
def test_unusual_texts_are_still_texts(texts):
    assert read(write_table(texts)).notices == ()


def test_long_labels_that_repeat_are_categories():
    answers = [f"Please see our page on {label} for this" for label in LABELS]
    assert read(write_table(TEXTS, answers)).notices == ()


def test_predict_stops_only_at_a_column_that_it_guessed(twcat, example_model):
    dates = "".join(f"{date}\n" for date in ODD_TEXTS["dates"])
    assert "are dates" in twcat("predict", example_model, stdin=dates).stderr
    write("when\n" + dates, "a.csv")
    assert "are dates" in twcat("predict", example_model, "a.csv", "--header", code=2).stderr
    assert twcat("predict", example_model, "a.csv", "--text", "when").stdout.count("\n") == 17

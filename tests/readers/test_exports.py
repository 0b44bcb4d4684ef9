"""Test the exports of labelling tools. The shapes follow each tool's documentation."""

import csv
import io
import json

import pytest
from reading_support import (
    ROWS,
    has_notice,
    read,
    read_to_predict,
    sorted_pairs,
    to_json_lines,
    write,
)

from twcat import TwcatError
from twcat.config.files import load_setups
from twcat.corpora.origin import CorpusOrigin

TEXTS = [text for text, _ in ROWS]
SEVERAL = [(label, "cheap")[: 1 + (n < 2)] for n, (_, label) in enumerate(ROWS)]


def dicts_to_csv(rows, names=None):
    """Return dicts as CSV text, with nested values written as JSON."""
    stream = io.StringIO()
    writer = csv.DictWriter(stream, names or list(rows[0]))
    writer.writeheader()
    for row in rows:
        writer.writerow(
            {k: json.dumps(v) if type(v) in (dict, list) else v for k, v in row.items()}
        )
    return stream.getvalue()


def make_annotation(*choices, control="verdict", **overrides):
    """Return a Label Studio annotation with these choices. `overrides` replace its fields."""
    result = [{"from_name": control, "type": "choices", "value": {"choices": list(choices)}}]
    return {"id": 7, "result": result, "was_cancelled": False, "lead_time": 2.5} | overrides


def write_tasks(annotations, key="annotations"):
    """Write a Label Studio JSON export with a list of annotations per text, and return the path."""
    items = [
        {"id": n, key: given, "drafts": [], "total_annotations": len(given), "project": 1}
        | {"predictions": [make_annotation("guessed")], "data": {"said": text, "label": "imported"}}
        for n, (text, given) in enumerate(zip(TEXTS, annotations, strict=True))
    ]
    return write(json.dumps(items), "a.json")


def make_flat_rows(labels):
    """Return the rows of a Label Studio JSON-MIN export, given the labels of each text."""
    return [
        {"said": text, "id": n, "verdict": {"choices": list(chosen)} if chosen[1:] else chosen[0]}
        | {"annotator": 1 + n % 2, "annotation_id": n, "created_at": "2025-01-01", "lead_time": n}
        for n, (text, chosen) in enumerate(zip(TEXTS, labels, strict=True))
    ]


@pytest.mark.parametrize("key", ["annotations", "completions"])
def test_label_studio_tasks(key):
    path = write_tasks([[make_annotation(label)] for _, label in ROWS], key)
    assert (sorted_pairs(read(path)), read(path).notices, read_to_predict(path)) == (
        sorted(ROWS),
        (),
        TEXTS,
    )


def test_label_studio_annotations_are_merged_by_vote():
    """Check majorities, ties, ground truth, and cancelled, missing and empty annotations."""
    a, b = make_annotation("a"), make_annotation("b")
    annotations = [
        [a, b, b],
        [a, b],
        [a, a, make_annotation("b", ground_truth=True)],
        [make_annotation("b", was_cancelled=True), a],
        [make_annotation("b", was_cancelled=True)],
        [],
        [make_annotation("a", "b"), make_annotation("b", "a")],
        [make_annotation()],
    ]
    corpus = read(write_tasks(annotations))
    assert dict(zip(corpus.positions, corpus.label_lists, strict=True)) == {
        1: ("b",), 3: ("b",), 4: ("a",), 7: ("a", "b"), 8: (),
    }  # fmt: skip
    assert has_notice(corpus, "disagree in 2 cases. The commonest answer was taken")
    assert has_notice(corpus, "2 cancelled annotations")


def test_label_studio_with_two_questions_asks_which():
    def both(n, label):
        second = make_annotation("ab"[n // 4], control="mood")
        return make_annotation(label, result=make_annotation(label)["result"] + second["result"])

    path = write_tasks([[both(n, label)] for n, (_, label) in enumerate(ROWS)])
    with pytest.raises(TwcatError, match="--label verdict or --label mood"):
        read(path)
    assert sorted_pairs(read(path, label="verdict")) == sorted(ROWS)


def test_label_studio_with_a_taxonomy_or_only_spans():
    def given(value):
        return write_tasks(
            [[make_annotation(result=[{"from_name": "t", "value": value(x)}])] for _, x in ROWS]
        )

    assert read(given(lambda x: {"taxonomy": [["life", x]]})).labels[0] == "life > food"
    with pytest.raises(TwcatError, match="no annotation has a choice"):
        read(given(lambda x: {"start": 0, "end": 3, "labels": [x]}))


@pytest.mark.parametrize("form", ["json", "csv", "sorted.csv"])
def test_label_studio_rows(form):
    rows = make_flat_rows(SEVERAL)
    rows += [rows[2] | {"annotation_id": 99}, {"said": "Not yet looked at by anyone", "id": 9}]
    names = sorted(rows[0]) if form == "sorted.csv" else None
    corpus = read(
        write(json.dumps(rows) if form == "json" else dicts_to_csv(rows, names), f"a.{form}")
    )
    assert (corpus.documents, corpus.label_lists) == (TEXTS, SEVERAL)


@pytest.mark.parametrize("extra", [{"Comments": ""}, {}])
def test_doccano(extra):
    labels = [*SEVERAL[:6], ("C#", "food"), ("C#",)]
    rows = [{"id": n, "text": TEXTS[n], "label": "#".join(x)} | extra for n, x in enumerate(labels)]
    assert read(write(dicts_to_csv(rows), "a.csv")).label_lists == labels
    shouted = [{name.upper(): cell for name, cell in row.items()} for row in rows]
    assert read(write(dicts_to_csv(shouted), "b.csv")).label_lists == labels
    assert read("a.csv", label_separator="none").labels[0] == "food#cheap"


def test_a_hash_in_another_table_is_part_of_the_label():
    rows = [{"id": n, "text": t, "label": f"{x}#price"} for n, (t, x) in enumerate(ROWS)]
    assert read(write(dicts_to_csv(rows), "a.csv")).labels[0] == "food#price"


def make_prodigy_row(text, label, answer):
    """Return a row of a Prodigy export, in which a label was proposed and answered."""
    return {"text": text, "label": label, "_input_hash": len(text), "answer": answer}


@pytest.mark.parametrize("options", [{}, {"label": "label"}])
def test_prodigy_learns_only_what_was_accepted(options):
    """Check that rejected, ignored and tied answers give no label."""
    items = [make_prodigy_row(text, label, "accept") for text, label in ROWS]
    items += [
        make_prodigy_row(TEXTS[0], "travel", "reject"),
        make_prodigy_row("Never accepted", "food", "reject"),
    ]
    items += [
        make_prodigy_row("Skipped", "food", "ignore"),
        make_prodigy_row("Disputed", "food", "accept"),
    ]
    items += [make_prodigy_row("Disputed", "food", "reject")]
    corpus = read(write(to_json_lines(items), "a.jsonl"), **options)
    assert sorted_pairs(corpus) == sorted(ROWS)
    assert has_notice(corpus, "did not use 4 answers")


def test_prodigy_with_one_label_has_two_categories():
    answers = ["accept", "reject"] * 3 + ["ignore"] * 2
    items = [
        make_prodigy_row(text, "food", answer) for text, answer in zip(TEXTS, answers, strict=True)
    ]
    assert read(write(to_json_lines(items), "a.jsonl")).labels == answers[:6]
    assert read("a.jsonl", label="label").labels == ["food"] * 3


def test_prodigy_choices():
    items = [
        {"text": text, "options": [{"id": "food"}], "accept": chosen, "answer": "accept"}
        for text, chosen in zip(TEXTS, SEVERAL, strict=True)
    ]
    items.append({"text": "Badly cut", "accept": ["food"], "answer": "reject"})
    assert read(write(to_json_lines(items), "a.jsonl")).label_lists == SEVERAL


@pytest.mark.parametrize("as_item", [lambda t, x: [t, x], lambda t, x: {"text": t, **x}])
def test_spacy(as_item):
    scores = [{name: float(name == label) for name in ("food", "travel")} for _, label in ROWS]
    items = [as_item(text, {"cats": cats}) for text, cats in zip(TEXTS, scores, strict=True)]
    corpus = read(write(json.dumps(items), "a.json"))
    assert (sorted_pairs(corpus), read_to_predict("a.json")) == (sorted(ROWS), TEXTS)
    assert corpus.aliases["food"] == "cats.food"


RASA = {
    "nlu.yml": """\
version: "3.1"
nlu:
- intent: no
  examples: |
    - not to [Oslo](city), thanks
    - not for [two]{"entity": "n", "value": "2"}
- synonym: Oslo
  examples: |
    - Christiania
- intent: book
  examples:
  - text: |
      a seat to [Bern][{"entity": "city"}, {"entity": "stop"}]
    metadata: {mood: calm}
  - text: one [sic] ticket
""",
    "nlu.md": """\
## intent:no
- not to [Oslo](city), thanks
- not for [two](n:2) <!-- a number -->

## synonym:Oslo
- Christiania

## intent:book
- a seat to [Bern](city)
- one [sic] ticket
""",
}
SAID = ["not to Oslo, thanks", "not for two", "a seat to Bern", "one [sic] ticket"]
INTENTS = ["no", "no", "book", "book"]
RASA["nlu.json"] = json.dumps(
    {
        "rasa_nlu_data": {
            "regex_features": [{"name": "n", "pattern": "[0-9]"}],
            "common_examples": [
                {"text": text, "intent": intent, "entities": []}
                for text, intent in zip(SAID, INTENTS, strict=True)
            ],
        }
    }
)


@pytest.mark.parametrize("name", RASA)
def test_rasa(name):
    corpus = read(write(RASA[name], name))
    assert (corpus.documents, corpus.labels, read_to_predict(name)) == (SAID, INTENTS, SAID)


def test_yaml_that_is_not_rasa_is_refused():
    with pytest.raises(TwcatError, match="has no intent with examples"):
        read(write("intents:\n  - greet\n", "domain.yml"))


def test_a_config_of_version_1_reads_an_export_as_it_did_and_says_so():
    """Check that an export stays a plain table unless the config sets `extract`."""
    write(
        to_json_lines(make_prodigy_row(t, x, "reject" if "a" in x else "accept") for t, x in ROWS),
        "a.jsonl",
    )

    def read_with(extra_settings):
        path = write(
            f"version: 1\nname: old\ncorpus: {{path: a.jsonl{extra_settings}}}\n", "old.yaml"
        )
        return CorpusOrigin(load_setups(str(path))[0].config.corpus, None).read()

    assert sorted_pairs(read_with("")) == sorted(ROWS)
    assert has_notice(read_with(""), "set corpus.extract to true")
    assert read_with(", extract: true").labels == ["food"] * 4

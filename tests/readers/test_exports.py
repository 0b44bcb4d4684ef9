"""What labelling tools export. The shapes follow each tool's documentation."""

import csv
import io
import json

import pytest
from reading_support import ROWS, json_lines, pairs, read, says, to_predict, write

from twcat import TwcatError
from twcat.config.files import load_setups
from twcat.corpora.origin import Origin

TEXTS = [text for text, _ in ROWS]
SEVERAL = [(label, "cheap")[: 1 + (n < 2)] for n, (_, label) in enumerate(ROWS)]


def as_csv(rows, names=None):
    stream = io.StringIO()
    writer = csv.DictWriter(stream, names or list(rows[0]))
    writer.writeheader()
    for row in rows:
        writer.writerow(
            {k: json.dumps(v) if type(v) in (dict, list) else v for k, v in row.items()}
        )
    return stream.getvalue()


def annotation(*choices, control="verdict", **more):
    result = [{"from_name": control, "type": "choices", "value": {"choices": list(choices)}}]
    return {"id": 7, "result": result, "was_cancelled": False, "lead_time": 2.5} | more


def tasks(annotations, key="annotations"):
    items = [
        {"id": n, key: own, "drafts": [], "total_annotations": len(own), "project": 1}
        | {"predictions": [annotation("guessed")], "data": {"said": text, "label": "imported"}}
        for n, (text, own) in enumerate(zip(TEXTS, annotations, strict=True))
    ]
    return write(json.dumps(items), "a.json")


def flat(labels):
    return [
        {"said": text, "id": n, "verdict": {"choices": list(own)} if own[1:] else own[0]}
        | {"annotator": 1 + n % 2, "annotation_id": n, "created_at": "2025-01-01", "lead_time": n}
        for n, (text, own) in enumerate(zip(TEXTS, labels, strict=True))
    ]


@pytest.mark.parametrize("key", ["annotations", "completions"])
def test_label_studio_tasks(key):
    path = tasks([[annotation(label)] for _, label in ROWS], key)
    assert (pairs(read(path)), read(path).notices, to_predict(path)) == (sorted(ROWS), (), TEXTS)


def test_label_studio_settles_its_annotations():
    a, b = annotation("a"), annotation("b")
    annotations = [
        [a, b, b],
        [a, b],
        [a, a, annotation("b", ground_truth=True)],
        [annotation("b", was_cancelled=True), a],
        [annotation("b", was_cancelled=True)],
        [],
        [annotation("a", "b"), annotation("b", "a")],
        [annotation()],
    ]
    corpus = read(tasks(annotations))
    assert dict(zip(corpus.positions, corpus.label_lists, strict=True)) == {
        1: ("b",), 3: ("b",), 4: ("a",), 7: ("a", "b"), 8: (),
    }  # fmt: skip
    assert says(corpus, "disagree in 2 cases. The commonest answer was taken")
    assert says(corpus, "2 cancelled annotations")


def test_label_studio_with_two_questions_asks_which():
    def both(n, label):
        second = annotation("ab"[n // 4], control="mood")
        return annotation(label, result=annotation(label)["result"] + second["result"])

    path = tasks([[both(n, label)] for n, (_, label) in enumerate(ROWS)])
    with pytest.raises(TwcatError, match="--label verdict or --label mood"):
        read(path)
    assert pairs(read(path, label="verdict")) == sorted(ROWS)


def test_label_studio_with_a_taxonomy_or_only_spans():
    def given(value):
        return tasks(
            [[annotation(result=[{"from_name": "t", "value": value(x)}])] for _, x in ROWS]
        )

    assert read(given(lambda x: {"taxonomy": [["life", x]]})).labels[0] == "life > food"
    with pytest.raises(TwcatError, match="no annotation has a choice"):
        read(given(lambda x: {"start": 0, "end": 3, "labels": [x]}))


@pytest.mark.parametrize("form", ["json", "csv", "sorted.csv"])
def test_label_studio_rows(form):
    rows = flat(SEVERAL)
    rows += [rows[2] | {"annotation_id": 99}, {"said": "Not yet looked at by anyone", "id": 9}]
    names = sorted(rows[0]) if form == "sorted.csv" else None
    corpus = read(write(json.dumps(rows) if form == "json" else as_csv(rows, names), f"a.{form}"))
    assert (corpus.documents, corpus.label_lists) == (TEXTS, SEVERAL)


@pytest.mark.parametrize("extra", [{"Comments": ""}, {}])
def test_doccano(extra):
    labels = [*SEVERAL[:6], ("C#", "food"), ("C#",)]
    rows = [{"id": n, "text": TEXTS[n], "label": "#".join(x)} | extra for n, x in enumerate(labels)]
    assert read(write(as_csv(rows), "a.csv")).label_lists == labels
    shouted = [{name.upper(): cell for name, cell in row.items()} for row in rows]
    assert read(write(as_csv(shouted), "b.csv")).label_lists == labels
    assert read("a.csv", label_separator="none").labels[0] == "food#cheap"


def test_a_hash_in_another_table_is_part_of_the_label():
    rows = [{"id": n, "text": t, "label": f"{x}#price"} for n, (t, x) in enumerate(ROWS)]
    assert read(write(as_csv(rows), "a.csv")).labels[0] == "food#price"


def asked(text, label, answer):
    return {"text": text, "label": label, "_input_hash": len(text), "answer": answer}


@pytest.mark.parametrize("options", [{}, {"label": "label"}])
def test_prodigy_learns_only_what_was_accepted(options):
    items = [asked(text, label, "accept") for text, label in ROWS]
    items += [asked(TEXTS[0], "travel", "reject"), asked("Never accepted", "food", "reject")]
    items += [asked("Skipped", "food", "ignore"), asked("Disputed", "food", "accept")]
    items += [asked("Disputed", "food", "reject")]
    corpus = read(write(json_lines(items), "a.jsonl"), **options)
    assert pairs(corpus) == sorted(ROWS)
    assert says(corpus, "learnt nothing from 4 answers")


def test_prodigy_with_one_label_has_two_categories():
    answers = ["accept", "reject"] * 3 + ["ignore"] * 2
    items = [asked(text, "food", answer) for text, answer in zip(TEXTS, answers, strict=True)]
    assert read(write(json_lines(items), "a.jsonl")).labels == answers[:6]
    assert read("a.jsonl", label="label").labels == ["food"] * 3


def test_prodigy_choices():
    items = [
        {"text": text, "options": [{"id": "food"}], "accept": own, "answer": "accept"}
        for text, own in zip(TEXTS, SEVERAL, strict=True)
    ]
    items.append({"text": "Badly cut", "accept": ["food"], "answer": "reject"})
    assert read(write(json_lines(items), "a.jsonl")).label_lists == SEVERAL


@pytest.mark.parametrize("as_item", [lambda t, x: [t, x], lambda t, x: {"text": t, **x}])
def test_spacy(as_item):
    scores = [{name: float(name == label) for name in ("food", "travel")} for _, label in ROWS]
    items = [as_item(text, {"cats": own}) for text, own in zip(TEXTS, scores, strict=True)]
    corpus = read(write(json.dumps(items), "a.json"))
    assert (pairs(corpus), to_predict("a.json")) == (sorted(ROWS), TEXTS)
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
    assert (corpus.documents, corpus.labels, to_predict(name)) == (SAID, INTENTS, SAID)


def test_yaml_that_is_not_rasa_is_refused():
    with pytest.raises(TwcatError, match="has no intent with examples"):
        read(write("intents:\n  - greet\n", "domain.yml"))


def test_a_config_of_version_1_reads_an_export_as_it_did_and_says_so():
    write(json_lines(asked(t, x, "reject" if "a" in x else "accept") for t, x in ROWS), "a.jsonl")

    def corpus(more):
        path = write(f"version: 1\nname: old\ncorpus: {{path: a.jsonl{more}}}\n", "old.yaml")
        return Origin(load_setups(str(path))[0].config.corpus, None).read()

    assert pairs(corpus("")) == sorted(ROWS)
    assert says(corpus(""), "set corpus.extract to true")
    assert corpus(", extract: true").labels == ["food"] * 4

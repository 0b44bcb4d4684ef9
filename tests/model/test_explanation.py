import pytest

from support import EXAMPLE, read_csv, write_csv, write_texts
from twcat import TextClassifier, load_model
from twcat.base.names import CLASSIFIERS
from twcat.model.explanation import term_contributions


@pytest.mark.parametrize("classifier", [name for name in CLASSIFIERS if name != "encoder"])
def test_explain(twcat, classifier):
    twcat(
        "train",
        EXAMPLE,
        "-o",
        "m.twcat",
        "--scheme",
        "tf.icf",
        "--stop-words",
        "english",
        "--classifier",
        classifier,
    )
    (row,) = read_csv(
        twcat("explain", "m.twcat", "--category", "delivery", "--format", "csv").stdout
    )
    assert "parcel" in row["terms"]
    first = read_csv(twcat("explain", "m.twcat", "parcel today", "--format", "csv").stdout)[0]
    assert (first["term"], first["speaks for"]) == ("parcel", "delivery")


def test_the_parts_of_a_decision_add_up_to_its_log_odds(example_model):
    text, model = "the app charged my card twice, unfortunatly", load_model(example_model)
    assert {member.view for member in model.members} == {"words", "characters"}
    scores = model.scorer.scores(model.vocabulary.count([text, ""]), compiled=False)
    of_text, of_nothing = model.calibration.logits(scores)
    lead = of_text - of_nothing
    parts = term_contributions(model, text, 0, 2)
    assert sum(parts.values()) == pytest.approx(lead[0] - lead[2], abs=1e-4)
    words = {*text.replace(",", " ,").split()}
    assert {word for term in parts for word in term.split()} == words


def test_the_parts_add_up_where_the_margins_bend():
    texts, labels = write_texts(2400, 4, signal=0.15, length=12)
    model = TextClassifier(effort="quick").fit(texts, labels).model_
    assert model.calibration.slope_changes.all()
    scores = model.scorer.scores(model.vocabulary.count([texts[0], ""]), compiled=False)
    of_text, of_nothing = model.calibration.logits(scores)
    lead = of_text - of_nothing
    total = sum(term_contributions(model, texts[0], 1, 3).values())
    assert total == pytest.approx(lead[1] - lead[3], abs=1e-3)


def test_a_misspelt_word_gets_the_share_of_its_character_ngrams(twcat, example_model):
    first = read_csv(twcat("explain", example_model, "parcells", "--format", "csv").stdout)[0]
    assert (first["term"], first["speaks for"]) == ("parcells", "delivery")


def test_words_are_shown_as_they_were_written(twcat):
    texts = ["ısıtıcı bozuk", "Ο καλός καιρός", "yeni ısıtıcı", "καλός φίλος"] * 2
    twcat("train", write_csv("data.csv", texts, ["tr", "el"] * 4), "-o", "m.twcat")
    shown = twcat("explain", "m.twcat").stdout
    assert "ısıtıcı" in shown and "καλός" in shown

import numpy as np
import pytest

from support import write_csv
from tiny_encoder import texts_of_meanings, write_encoder
from twcat import TextClassifier, load_model
from twcat.training.search.few_examples import names_as_texts

EXAMPLES = [
    ("It has still not come in the post", "card_arrival"),
    ("How much is a euro worth today?", "exchangeRate"),
    ("Somebody took my wallet on the bus", "lost-or-stolen"),
    ("When will the postman bring it?", "card_arrival"),
    ("What do I get for a dollar?", "exchangeRate"),
    ("A thief has my purse", "lost-or-stolen"),
]


@pytest.mark.parametrize("n_documents", [3, 4, 6])
def test_one_example_a_category_is_enough(twcat, n_documents):
    data = write_csv("t.csv", *zip(*EXAMPLES[:n_documents], strict=True))
    shown = twcat("train", data, "-o", "m").stdout
    assert f"on {n_documents} documents" in shown and "there is no estimate" in shown
    assert "macro-F1" not in shown
    model = load_model("m")
    # The last two are in no text, only in the names.
    texts = ["my wallet is gone", "the exchange rate", "arrival of a card"]
    assert model.predict(texts) == ["lost-or-stolen", "exchangeRate", "card_arrival"]
    assert model.predict_proba(["zzz"]).max() < 0.45


def test_with_several_labels_a_size_or_an_encoder():
    texts, labels = zip(*EXAMPLES[:3], strict=True)
    fitted = TextClassifier().fit([*texts, "stolen in the post"], [*zip(labels), labels[::2]])
    assert fitted.predict(["a euro"]) == [["exchangeRate"]]
    assert TextClassifier(max_size=0.006).fit(texts, labels).predict(texts).tolist() == [*labels]
    fitted = TextClassifier(encoder=write_encoder("tiny")).fit(*texts_of_meanings(3))
    new, truth = texts_of_meanings(200, seed=1)
    assert np.mean(fitted.predict(new) == truth) > 0.9


def test_what_needs_folds_says_so(twcat):
    data = write_csv("t.csv", *zip(*EXAMPLES[:3], strict=True))
    for command in ("compare", "audit"):
        assert "Add a second document to each category" in twcat(command, data, code=2).stderr


@pytest.mark.parametrize(
    ("names", "texts"),
    [
        (["card_arrival", "PINBlocked", "sci.med"], ["card arrival", "pin blocked", "sci med"]),
        (["体育", "财经"], ["体育", "财经"]),
        (["0", "1"], None),
        (["C01", "C02"], None),
        (["LABEL_0", "LABEL_1"], None),
    ],
)
def test_names_are_examples_only_if_they_are_words(names, texts):
    assert names_as_texts(names) == texts

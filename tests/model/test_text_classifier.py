import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.model_selection import cross_val_score

from support import EXAMPLE, write_texts
from twcat import TextClassifier, TwcatError

TEXTS, NAMES = write_texts(60, signal=0.5)
CODES = [int(name[-1]) for name in NAMES]
QUICK = TextClassifier(effort="quick", folds=2)


@pytest.mark.parametrize(
    "labels",
    [
        NAMES,
        [10 - 4 * code for code in CODES],
        np.array(CODES, dtype=np.uint8),
        [code == 1 for code in CODES],
        [code / 2 for code in CODES],
        [("a", "A", " a")[code] for code in CODES],
        pd.Series(NAMES, dtype="category"),
        pd.DataFrame({"label": pd.array(CODES, dtype="Int64")}),
    ],
)
def test_labels_come_back_in_their_own_type(labels):
    fitted = clone(QUICK).fit(pd.DataFrame({"text": TEXTS}), labels)
    expected, predicted = np.ravel(labels).tolist(), fitted.predict(pd.Series(TEXTS))
    assert predicted.tolist() == expected
    assert type(predicted.tolist()[0]) is type(expected[0])
    assert fitted.classes_.tolist() == sorted(set(expected))
    assert (fitted.classes_[fitted.predict_proba(TEXTS).argmax(axis=1)] == predicted).all()


def test_missing_labels_are_left_out_and_mixed_ones_refused():
    labels = pd.Series([pd.NA, *CODES[1:]], dtype="Int64")
    fitted = clone(QUICK).fit([*TEXTS[:-1], None], labels)
    assert (fitted.classes_.tolist(), fitted.model_.settings["documents"]) == ([0, 1, 2], 59)
    with pytest.raises(TwcatError, match="one type"):
        clone(QUICK).fit(TEXTS, ["1", *CODES[1:]])


def test_it_works_in_cross_val_score():
    assert cross_val_score(QUICK, TEXTS, NAMES, cv=3, error_score="raise").mean() > 0.9
    losses = cross_val_score(QUICK, TEXTS, CODES, cv=2, scoring="neg_log_loss", error_score="raise")
    assert losses.mean() > -0.5


def test_it_is_the_training_of_the_command_line(twcat, example_model):
    frame = pd.read_csv(EXAMPLE)
    fitted = pickle.loads(pickle.dumps(TextClassifier().fit(frame["text"], frame["label"])))
    fitted.save("m.twcat")
    assert (
        twcat("predict", "m.twcat", EXAMPLE).stdout
        == twcat("predict", example_model, EXAMPLE).stdout
    )


def test_a_scheme_may_be_a_function():
    def own_icf(s):
        return np.log(1 + s.n_categories / s.cf)

    own, built_in = (
        clone(QUICK).set_params(scheme=scheme).fit(TEXTS, NAMES) for scheme in (own_icf, "tf.icf")
    )
    np.testing.assert_allclose(own.predict_proba(TEXTS), built_in.predict_proba(TEXTS), atol=1e-5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"effort": "quik"}, "Did you mean 'quick'"),
        ({"C": -1}, "greater than 0"),
        ({"jobs": 0}, "jobs"),
    ],
)
def test_wrong_parameters(options, message):
    with pytest.raises(TwcatError, match=message):
        TextClassifier(**options).fit(TEXTS, NAMES)

"""`TextClassifier` with tables, weights and groups, and after a mistake."""

import numpy as np
import polars as pl
import pytest
import sklearn
from sklearn.model_selection import GroupKFold, cross_validate

import twcat
from support import write_texts
from tables import customers, tickets

TEXTS, LABELS = write_texts(120, signal=0.3)


def quick(**arguments):
    return twcat.TextClassifier(effort="quick", **arguments)


def test_pandas_and_polars_tables_give_one_model():
    train, test = tickets(), tickets(seed=1)
    ours = quick(text="body", features=["channel", "amount"]).fit(train, train["label"])
    table = pl.DataFrame(train.to_dict("list"))
    theirs = sklearn.clone(ours).fit(table, table["label"])
    np.testing.assert_array_equal(
        ours.predict_proba(test), theirs.predict_proba(test.iloc[:, ::-1])
    )
    assert ours.score(test, test["label"]) > 0.75
    with pytest.raises(twcat.TwcatError, match="'amount'"):
        ours.predict(test[["body", "channel"]])
    with pytest.raises(twcat.TwcatError, match="Did you mean 'body'"):
        quick(text="bodi").fit(train, train["label"])


def test_a_polars_column_of_lists_is_multi_label():
    lists = [
        [label, "long"] if len(text) > 100 else [label]
        for text, label in zip(TEXTS, LABELS, strict=True)
    ]
    fitted = quick().fit(pl.Series(TEXTS), pl.Series(lists))
    assert fitted.model_.multilabel and "long" in fitted.classes_
    assert fitted.predict(TEXTS) == quick().fit(TEXTS, lists).predict(TEXTS)
    given = [np.isin(fitted.classes_, own) for own in fitted.predict(TEXTS)]
    assert np.mean((fitted.decision_function(TEXTS) >= 0) == given) > 0.99


def test_a_failed_fit_leaves_the_model_and_names_an_argument():
    fitted = quick().fit(TEXTS, LABELS)
    before = fitted.predict(TEXTS).tolist()
    with pytest.raises(twcat.TwcatError, match=r"check y\b") as error:
        fitted.fit(TEXTS, [1] * len(TEXTS))
    assert "--" not in str(error.value) and fitted.predict(TEXTS).tolist() == before


def test_score_leaves_out_a_document_without_a_label():
    fitted = quick().fit(TEXTS, LABELS)
    right = fitted.predict(TEXTS[:2]).tolist()
    assert fitted.score(TEXTS[:5], [*right, "other", None, np.nan]) == pytest.approx(2 / 3)


@pytest.mark.parametrize("n_categories", [2, 3])
def test_the_decision_function_is_the_log_odds(n_categories):
    texts, labels = write_texts(120, n_categories, signal=0.1)
    fitted = quick().fit(texts, labels)
    p = fitted.predict_proba(texts)[:, -1 if n_categories == 2 else slice(None)]
    np.testing.assert_allclose(fitted.decision_function(texts), np.log(p / (1 - p)), atol=1e-3)


def test_groups_and_weights_are_routed():
    frame = customers(0)
    with sklearn.config_context(enable_metadata_routing=True):
        asking = quick().set_fit_request(groups=True, sample_weight=True)
        found = cross_validate(
            asking.set_score_request(sample_weight=False),
            frame["text"],
            frame["label"],
            cv=GroupKFold(2),
            params={"groups": frame["customer"], "sample_weight": np.ones(len(frame))},
            return_estimator=True,
        )
    assert all(x.model_.settings["cross_validation"]["micro_f1"] < 0.8 for x in found["estimator"])


def test_a_class_weight_is_a_sample_weight_by_label():
    texts, labels = write_texts(300, signal=0.08)
    weights = [5 if label == "topic1" else 1 for label in labels[:150]]
    by_class = quick(class_weight={"topic1": 5}).fit(texts[:150], labels[:150])
    by_sample = quick(class_weight="none").fit(texts[:150], labels[:150], sample_weight=weights)
    np.testing.assert_array_equal(by_class.predict_proba(texts), by_sample.predict_proba(texts))
    plain = quick().fit(texts[:150], labels[:150])
    n_given = [np.sum(x.predict(texts[150:]) == "topic1") for x in (by_class, plain)]
    assert n_given[0] > 1.3 * n_given[1]
    with pytest.raises(twcat.TwcatError, match="sample_weight has 2 items"):
        quick().fit(texts, labels, sample_weight=[1, 2])

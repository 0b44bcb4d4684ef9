"""Hold the values and rankings that Wang and Zhang published (arXiv:1012.2609).

They are only ever shown next to twcat's own results, and never take their place.
"""

import csv
from dataclasses import dataclass
from functools import cache
from pathlib import Path

CORPUS_TITLES = {"reuters52": "Reuters-52", "20ng": "20 Newsgroups", "la12": "la12"}


@dataclass(frozen=True)
class PublishedTable:
    """One of the paper's tables of scores."""

    number: int
    corpus: str
    task: str
    measure: str
    """This is the measure as the paper names it."""
    values: dict[tuple[str, str], float]
    """This maps each (scheme, classifier) to the published score."""

    @property
    def comparable_measure(self) -> str:
        """Return twcat's name, such as "macro_f1", for the score that this published table holds.

        The paper's binary "micro-F1" counts only true positives (§5.4), so it is "micro_recall".
        """
        if self.task == "binary" and self.measure == "micro_f1":
            return "micro_recall"
        return self.measure


@cache
def load_published_tables() -> dict[int, PublishedTable]:
    """Return the paper's tables of scores, which are Tables 5–14, by number."""
    tables: dict[int, PublishedTable] = {}
    with Path(__file__).with_name("published.csv").open(encoding="utf-8") as stream:
        for row in csv.DictReader(stream):
            number = int(row["table"])
            table = tables.setdefault(
                number, PublishedTable(number, row["corpus"], row["task"], row["metric"], {})
            )
            table.values[row["scheme"], row["classifier"]] = float(row["value"])
    return tables


CASE_STUDY_SCHEMES = (
    "icf-based", "tf.rf", "prob-based", "tf.logOR", "tf.chi2", "tf.gr", "tf.ig", "tf.icf", "tf.idf",
)  # fmt: skip
# Tables 3 and 4 each give a category and some terms' weights, in the order of the schemes above.
# The fourth value is the odds ratio without its logarithm.
CASE_STUDIES = {
    3: ("acq", {
        "acquir": (5.543, 3.335, 1.568, 30.524, 1191.792, 0.711, 0.167, 2.306, 0.887),
        "stake": (5.301, 3.206, 1.011, 23.161, 680.111, 0.427, 0.100, 2.788, 1.098),
        "payout": (1.0, 1.0, 0.0, 2.797, 89.462, 0.100, 0.023, 3.246, 2.397),
        "dividend": (1.540, 1.024, 4.207, 0.080, 184.795, 0.223, 0.052, 2.324, 1.791),
    }),
    4: ("earn", {
        "acquir": (1.357, 1.068, 0.001, 0.083, 416.694, 0.276, 0.095, 2.306, 0.887),
        "stake": (1.402, 1.079, 0.001, 0.104, 231.742, 0.163, 0.056, 2.788, 1.098),
        "payout": (13.508, 7.820, 3.004, 652.736, 239.146, 0.138, 0.047, 3.246, 2.397),
        "dividend": (9.544, 4.936, 2.052, 36.101, 557.825, 0.325, 0.112, 2.324, 1.791),
    }),
}  # fmt: skip

# These are the McNemar rankings of §6.1 and §6.2, by corpus, task and classifiers. `>>` means
# significantly better. §6.1 says "SVM" without naming the kernel, so its rankings apply to both.
_SVMS = ("svm-rbf", "svm-linear")
RANKINGS = {
    ("reuters52", "multiclass", _SVMS): "(tf.icf, tf.idf) >> tf >> idf",
    ("reuters52", "multiclass", ("knn",)): "tf.icf >> tf >> (tf.idf, idf)",
    ("reuters52", "multiclass", ("centroid",)): "(tf.icf, idf) >> tf.idf >> tf",
    ("20ng", "multiclass", _SVMS): "(tf.icf, tf.idf) >> (tf, idf)",
    ("20ng", "multiclass", ("knn",)): "tf.icf >> tf.idf >> idf >> tf",
    ("20ng", "multiclass", ("centroid",)): "(tf.icf, tf.idf) >> idf >> tf",
    ("la12", "multiclass", _SVMS): "(tf.icf, tf.idf) >> (tf, idf)",
    ("la12", "multiclass", ("knn",)): "(tf.icf, idf) >> tf.idf >> tf",
    ("la12", "multiclass", ("centroid",)): "tf.icf >> (idf, tf.idf) >> tf",
    ("reuters52", "binary", ("svm-linear",)): (
        "icf-based >> tf.rf >> (tf.icf, tf.idf, tf.logOR) >> (tf.ig, tf.gr) >> (tf.chi2, "
        "prob-based)"
    ),
    ("reuters52", "binary", ("knn",)): (
        "(icf-based, tf.rf) >> tf.chi2 >> (prob-based, tf.gr, "
        "tf.ig) >> tf.logOR >> tf.icf >> tf.idf"
    ),
    ("reuters52", "binary", ("centroid",)): (
        "(tf.icf, tf.idf, tf.rf, tf.chi2) >> (icf-based, tf.logOR, tf.gr, tf.ig) >> prob-based"
    ),
    ("20ng", "binary", ("svm-linear",)): (
        "icf-based >> (tf.idf, tf.logOR) >> (tf.icf, tf.rf) >> prob-based >> tf.chi2 "
        ">> (tf.ig, tf.gr)"
    ),
    ("20ng", "binary", ("knn",)): (
        "tf.icf >> tf.idf >> (tf.logOR, tf.rf) >> icf-based >> prob-based >> (tf.gr, tf.ig) "
        ">> tf.chi2"
    ),
    ("20ng", "binary", ("centroid",)): (
        "tf.logOR >> tf.idf >> tf.icf >> (icf-based, tf.rf, tf.chi2) >> (tf.gr, tf.ig, prob-based)"
    ),
    ("la12", "binary", ("svm-linear", "centroid")): (
        "icf-based >> (tf.rf, tf.icf, tf.idf) >> tf.logOR >> (tf.chi2, tf.ig, tf.gr) >> prob-based"
    ),
    ("la12", "binary", ("knn",)): (
        "icf-based >> (tf.rf, tf.icf) >> tf.idf >> (tf.chi2, tf.logOR) >> (tf.ig, tf.gr) "
        ">> prob-based"
    ),
}

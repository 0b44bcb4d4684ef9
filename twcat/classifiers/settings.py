"""Define the `classifiers` section of a config."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import AfterValidator, Field

from twcat.base.settings import NUMBER, Count, Positive, Settings

SearchGrid = Annotated[
    tuple[Positive, ...], Field(min_length=1), AfterValidator(lambda grid: tuple(sorted(set(grid))))
]


class LinearSvmSettings(Settings):
    """The settings of `svm-linear`: LIBSVM's one-against-one SVM with a linear kernel."""

    c: Positive = 1.0
    tolerance: Positive = 1e-3


class RbfSvmSettings(Settings):
    """The settings of `svm-rbf`, whose C and γ are chosen from grids by cross-validation."""

    c: SearchGrid = (2.0, 8.0, 32.0, 128.0)
    gamma: SearchGrid = (2.0**-5, 2.0**-3, 2.0**-1)
    folds: Annotated[int, Field(ge=2, le=100), NUMBER] = 5
    tolerance: Positive = 1e-3


class OneAgainstRestSettings(Settings):
    """The settings of `svm-ovr`: LIBLINEAR's linear SVM for each category against the rest."""

    c: Positive = 1.0
    class_weight: Literal["none", "balanced"] = "none"
    tolerance: Positive = 0.01  # LIBLINEAR's default is 0.1.


class KnnSettings(Settings):
    """The settings of `knn`: the number of neighbours, and how their votes are weighted."""

    k: Count = 10
    votes: Literal["similarity", "count"] = "similarity"


class NaiveBayesSettings(Settings):
    """The settings of `naive-bayes`. `alpha` is the additive smoothing."""

    alpha: Positive = 0.02  # The usual 1 would swamp the weights of vectors of length 1.


class BlendSettings(Settings):
    """The settings of `blend`, which searches for a weighted combination of classifiers."""

    effort: Literal["quick", "normal", "thorough"] = "normal"
    folds: Annotated[int, Field(ge=2, le=1000), NUMBER] = 5


class ClassifierSettings(Settings):
    """The settings of all classifiers, with one field for each."""

    svm_linear: LinearSvmSettings = LinearSvmSettings()
    svm_rbf: RbfSvmSettings = RbfSvmSettings()
    svm_ovr: OneAgainstRestSettings = OneAgainstRestSettings()
    knn: KnnSettings = KnnSettings()
    naive_bayes: NaiveBayesSettings = NaiveBayesSettings()
    blend: BlendSettings = BlendSettings()

    def get_settings(self, classifier: str) -> Any:
        """Return the settings of the classifier with this name, or None if it has no settings."""
        return getattr(self, classifier.replace("-", "_"), None)


@dataclass(frozen=True)
class ClassifierSpec:
    """A classifier's name, with everything besides the data that determines what it learns."""

    name: str
    settings: Any
    engine: str
    seed: int
    norm: str | None = "l2"
    """Only the reference kNN accepts None, because the other solvers need vectors of length 1."""

    def adapt_factors(self, factors: np.ndarray) -> np.ndarray:
        """Return a weighting scheme's factor for each term, in a form that this classifier can use.

        Naive Bayes treats weights as counts, so it gets their absolute values. Any other classifier
        gets the factors unchanged.
        """
        return np.abs(factors) if self.name == "naive-bayes" else factors

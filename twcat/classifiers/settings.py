"""The `classifiers` section of a config."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import AfterValidator, Field

from twcat.base.settings import NUMBER, Count, Positive, Settings

Grid = Annotated[
    tuple[Positive, ...], Field(min_length=1), AfterValidator(lambda grid: tuple(sorted(set(grid))))
]


class LinearSvmSettings(Settings):
    c: Positive = 1.0
    tolerance: Positive = 1e-3


class RbfSvmSettings(Settings):
    c: Grid = (2.0, 8.0, 32.0, 128.0)
    gamma: Grid = (2.0**-5, 2.0**-3, 2.0**-1)
    folds: Annotated[int, Field(ge=2, le=100), NUMBER] = 5
    tolerance: Positive = 1e-3


class OneAgainstRestSettings(Settings):
    c: Positive = 1.0
    class_weight: Literal["none", "balanced"] = "none"
    tolerance: Positive = 0.01  # LIBLINEAR's own default is 0.1


class KnnSettings(Settings):
    k: Count = 10
    votes: Literal["similarity", "count"] = "similarity"


class NaiveBayesSettings(Settings):
    alpha: Positive = 0.02  # the usual 1 would swamp the weights of vectors of length 1


class BlendSettings(Settings):
    effort: Literal["quick", "normal", "thorough"] = "normal"
    folds: Annotated[int, Field(ge=2, le=1000), NUMBER] = 5


class ClassifierSettings(Settings):
    svm_linear: LinearSvmSettings = LinearSvmSettings()
    svm_rbf: RbfSvmSettings = RbfSvmSettings()
    svm_ovr: OneAgainstRestSettings = OneAgainstRestSettings()
    knn: KnnSettings = KnnSettings()
    naive_bayes: NaiveBayesSettings = NaiveBayesSettings()
    blend: BlendSettings = BlendSettings()

    def of(self, classifier: str) -> Any:
        """The section of one classifier; None for one without settings."""
        return getattr(self, classifier.replace("-", "_"), None)


@dataclass(frozen=True)
class ClassifierSpec:
    """A classifier with all that decides what it learns."""

    name: str
    settings: Any
    engine: str
    seed: int
    norm: str | None = "l2"
    """None is for the plain kNN alone: the other solvers count on vectors of length 1."""

    def usable(self, factors: np.ndarray) -> np.ndarray:
        """Naive Bayes reads weights as counts, so it takes the magnitudes of negative ones."""
        return np.abs(factors) if self.name == "naive-bayes" else factors

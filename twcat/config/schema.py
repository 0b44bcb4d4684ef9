"""The whole config: its sections, their defaults, and the rules between them."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from twcat.base.names import (
    ALTERED_FOLDER,
    BASELINE,
    ENCODER,
    SCHEMELESS,
    TABLES_FOLDER,
    TASKS,
    classifier_name,
)
from twcat.base.settings import NUMBER, Count, Settings, Share
from twcat.classifiers.settings import ClassifierSettings
from twcat.corpora.settings import CorpusSettings
from twcat.readers.settings import STORED_LISTS
from twcat.text.settings import TermSettings
from twcat.weighting.scheme_names import scheme_name
from twcat.weighting.schemes import SCHEMES, FactorFunction
from twcat.weighting.settings import WeightingSettings

CONFIG_VERSION = 1
RESERVED_NAMES = (TABLES_FOLDER, ALTERED_FOLDER)


def _names(spell: Callable[[str], str]) -> Any:
    return BeforeValidator(
        lambda typed: (
            tuple(dict.fromkeys(spell(str(name)) for name in typed))
            if isinstance(typed, list | tuple)
            else (spell(str(typed)),)
        )
    )


class TaskSettings(Settings):
    schemes: Annotated[tuple[str, ...], Field(min_length=1), _names(scheme_name)] = tuple(SCHEMES)
    classifiers: Annotated[tuple[str, ...], Field(min_length=1), _names(classifier_name)] = (
        "svm-ovr",
        "knn",
        "centroid",
    )

    @property
    def single_classifiers(self) -> list[str]:
        """Those that meet each scheme."""
        return [name for name in self.classifiers if name not in SCHEMELESS]

    @property
    def schemeless(self) -> list[str]:
        """The others. Each is a search of its own."""
        return [name for name in self.classifiers if name in SCHEMELESS]

    def cells(self) -> list[tuple[str, str]]:
        """The pairs of a scheme and a classifier that get a score."""
        own = [(name, name) for name in self.schemeless]
        return [*product(self.schemes, self.single_classifiers), *own]


class Tasks(Settings):
    multiclass: TaskSettings | None = None
    binary: TaskSettings | None = None

    def chosen(self) -> dict[str, TaskSettings]:
        return {task: getattr(self, task) for task in TASKS if getattr(self, task)}

    @model_validator(mode="after")
    def _at_least_one(self) -> Self:
        if not self.chosen():
            raise ValueError("no task is left. Give multiclass, binary or both")
        return self


class SplitSettings(Settings):
    method: Literal["auto", "given", "folds", "stratified", "unstratified"] = "auto"
    trials: Annotated[int, Field(ge=1, le=1000), NUMBER] = 5
    test_share: Share = 0.25
    skew: Annotated[float, Field(ge=-5, le=5), NUMBER] = 0.0

    @model_validator(mode="after")
    def _enough_folds(self) -> Self:
        if self.method == "folds" and self.trials < 2:
            raise ValueError("cross-validation needs at least 2 trials (folds)")
        return self


class SampleSettings(Settings):
    documents: Count | None = None
    categories: Annotated[int, Field(ge=2), NUMBER] | None = None


def _sizes(typed: Any) -> tuple[int | str, ...]:
    sizes = typed if isinstance(typed, list | tuple) else [typed]
    if not sizes or not all(size == "all" or (type(size) is int and size > 0) for size in sizes):
        raise ValueError("give a number of terms, or a list such as [100, 1000, all]")
    return tuple(sorted(set(sizes), key=lambda size: math.inf if size == "all" else size))


class SelectionSettings(Settings):
    method: Literal["chi2", "ig", "df"] = "chi2"
    terms: Annotated[tuple[int | Literal["all"], ...], BeforeValidator(_sizes)]
    """Rising. A run's own scores are those of the last, and the others give it a curve."""


class SignificanceSettings(Settings):
    level: Share = 0.01
    pairs: Literal["true-category", "all"] = "true-category"
    against: Literal["all", "baseline"] = "all"


class ComparisonSettings(Settings):
    measure: Literal["macro_f1", "micro_f1"] = "macro_f1"
    level: Share = 0.05


class CaseStudySettings(Settings):
    categories: tuple[str, ...]
    terms: tuple[str, ...]
    stemming: Literal["none", "porter"] = "none"


def _folder_name(name: str) -> str:
    if not re.fullmatch(r"\w[\w.+-]*(/\w[\w.+-]*)*", name) or name.split("/")[0] in RESERVED_NAMES:
        raise ValueError(f"{name!r} cannot name a results folder. Use letters, digits and hyphens")
    return name


class Config(Settings):
    version: int = CONFIG_VERSION
    name: Annotated[str, AfterValidator(_folder_name)]
    description: str = ""
    seed: Annotated[int, Field(ge=0, lt=2**32), NUMBER] = 0
    corpus: CorpusSettings
    sample: SampleSettings = SampleSettings()
    terms: TermSettings = TermSettings()
    encoder: str | None = None
    split: SplitSettings = SplitSettings()
    selection: SelectionSettings | None = None
    weighting: WeightingSettings = WeightingSettings()
    tasks: Tasks = Tasks(multiclass=TaskSettings())
    classifiers: ClassifierSettings = ClassifierSettings()
    significance: SignificanceSettings = SignificanceSettings()
    comparison: ComparisonSettings | None = None
    case_study: CaseStudySettings | None = None
    details: bool = True

    @field_validator("version")
    @classmethod
    def _known_version(cls, version: int) -> int:
        if version != CONFIG_VERSION:
            raise ValueError(
                f"this twcat reads version {CONFIG_VERSION}, not {version}. Upgrade twcat"
            )
        return version

    @model_validator(mode="before")
    @classmethod
    def _as_first_read(cls, values: Any) -> Any:
        """Version 1 began with one label per cell and files as stored, and keeps its scores."""
        corpus = values.get("corpus") if isinstance(values, dict) and "version" in values else None
        if isinstance(corpus, dict) and corpus.get("path"):
            first_read = {"label_separator": STORED_LISTS, "extract": False}
            return values | {"corpus": {**first_read, **corpus}}
        return values

    @model_validator(mode="after")
    def _blend_has_its_own_way(self) -> Self:
        for name in self.tasks.binary.schemeless if self.tasks.binary else ():
            raise ValueError(f"{name} has no binary task. List it under tasks.multiclass")
        for name in self.tasks.multiclass.schemeless if self.tasks.multiclass else ():
            if self.selection:
                raise ValueError(f"{name} selects no terms. Leave out either it or selection")
            if name == ENCODER and not self.encoder:
                raise ValueError(
                    f"the classifier {ENCODER} needs one. Name it with that key, or --encoder"
                )
        return self

    @model_validator(mode="after")
    def _comparable(self) -> Self:
        if self.comparison is None:
            return self
        if not self.tasks.multiclass or BASELINE not in self.tasks.multiclass.schemes:
            raise ValueError(f"a comparison needs {BASELINE} among tasks.multiclass.schemes")
        if not self.tasks.multiclass.single_classifiers:
            raise ValueError("a comparison needs a classifier for the schemes, such as svm-ovr")
        if self.split.method.endswith("stratified") and self.split.trials > 1:
            raise ValueError(
                "a comparison needs test sets that do not overlap. Use split.method: folds"
            )
        return self


@dataclass(frozen=True)
class StudyPlace:
    """The study of several corpora that a run is part of."""

    name: str
    corpora: tuple[str, ...]
    """The folders of its runs."""
    added: str = ""
    """The one scheme of a run that `--scheme` adds to the study."""


@dataclass(frozen=True)
class Setup:
    """A checked config, with what its text alone does not say."""

    config: Config
    altered: tuple[str, ...] = ()
    """How it differs from the config that its name stands for."""
    folders: tuple[Path, ...] = (Path(),)
    """Where to look for the modules of users' schemes."""
    functions: Mapping[str, FactorFunction] = field(default_factory=dict)
    """Schemes passed from Python, by name."""
    study: StudyPlace | None = None
    adds_to: "Setup | None" = None
    """For an added scheme, the study's own run on this corpus."""

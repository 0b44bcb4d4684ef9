"""Define a config's sections, their defaults, and the rules between them.

`docs/configuration.md` explains every key.
"""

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
from twcat.weighting.scheme_names import normalise_scheme_name
from twcat.weighting.schemes import SCHEMES, FactorFunction
from twcat.weighting.settings import WeightingSettings

CONFIG_VERSION = 1
RESERVED_NAMES = (TABLES_FOLDER, ALTERED_FOLDER)


def _make_names_validator(canonicalize: Callable[[str], str]) -> Any:
    """Return a pydantic validator that turns one name or a list into a tuple of distinct names.

    `canonicalize` returns the standard spelling of a name.
    """

    def to_names(value: Any) -> tuple[str, ...]:
        """Return one name or a list of names as a tuple of distinct canonical names."""
        names = value if isinstance(value, list | tuple) else [value]
        return tuple(dict.fromkeys(canonicalize(str(name)) for name in names))

    return BeforeValidator(to_names)


_SchemeNames = Annotated[
    tuple[str, ...], Field(min_length=1), _make_names_validator(normalise_scheme_name)
]
_ClassifierNames = Annotated[
    tuple[str, ...], Field(min_length=1), _make_names_validator(classifier_name)
]


class TaskSettings(Settings):
    """The weighting schemes and the classifiers to try in one task."""

    schemes: _SchemeNames = tuple(SCHEMES)
    classifiers: _ClassifierNames = ("svm-ovr", "knn", "centroid")

    @property
    def per_scheme_classifiers(self) -> list[str]:
        """Return the classifiers, such as knn, that are trained once per weighting scheme."""
        return [name for name in self.classifiers if name not in SCHEMELESS]

    @property
    def schemeless_classifiers(self) -> list[str]:
        """Return the listed classifiers that are not paired with a term weighting such as tf.idf.

        These are "blend", the ensemble that `twcat train` builds, and "encoder", which classifies a
        pretrained sentence encoder's vectors.
        """
        return [name for name in self.classifiers if name in SCHEMELESS]

    def list_pairs(self) -> list[tuple[str, str]]:
        """Return every (weighting scheme, classifier) pair to score, such as ("tf.idf", "knn").

        A classifier that takes no scheme has its own name in both places, as in ("blend", "blend")
        for the ensemble that `twcat train` builds.
        """
        schemeless_pairs = [(name, name) for name in self.schemeless_classifiers]
        return [*product(self.schemes, self.per_scheme_classifiers), *schemeless_pairs]


class Tasks(Settings):
    """The `tasks` section. A task that is None is not run."""

    multiclass: TaskSettings | None = None
    """The multi-class task uses one weighting for all categories."""
    binary: TaskSettings | None = None
    """The binary task has a weighting and a yes-or-no classifier for each category."""

    def get_enabled(self) -> dict[str, TaskSettings]:
        """Return the settings of each kind of classification that the experiment is to run.

        The keys are "multiclass" (one class out of all), "binary" (each class against the rest) or
        both.
        """
        return {task: getattr(self, task) for task in TASKS if getattr(self, task)}

    @model_validator(mode="after")
    def _require_a_task(self) -> Self:
        """Return the config's `tasks` section, or raise `ValueError` if it has nothing to run.

        It needs the key `multiclass`, the key `binary` (each class against the rest), or both.
        """
        if not self.get_enabled():
            raise ValueError("no task is left to run. Give multiclass, binary or both")
        return self


class SplitSettings(Settings):
    """The `split` section, which divides the documents into training and test sets."""

    method: Literal["auto", "given", "folds", "stratified", "unstratified"] = "auto"
    """`given` is the corpus's own split. `auto` is `given` if there is one, and else `folds`."""
    trials: Annotated[int, Field(ge=1, le=1000), NUMBER] = 5
    """This is the number of folds or of random splits."""
    test_share: Share = 0.25
    skew: Annotated[float, Field(ge=-5, le=5), NUMBER] = 0.0
    """A category's test share is proportional to its size raised to this power."""

    @model_validator(mode="after")
    def _require_two_folds(self) -> Self:
        """Reject cross-validation with a single fold."""
        if self.method == "folds" and self.trials < 2:
            raise ValueError(f"cross-validation needs at least 2 trials (folds); got {self.trials}")
        return self


class SampleSettings(Settings):
    """The `sample` section, which caps the size of the corpus. None means no cap."""

    documents: Count | None = None
    categories: Annotated[int, Field(ge=2), NUMBER] | None = None


def _parse_selection_sizes(value: Any) -> tuple[int | str, ...]:
    """Return one vocabulary size, or a list of sizes, as an ascending tuple with "all" last."""
    sizes = value if isinstance(value, list | tuple) else [value]
    if not sizes or not all(size == "all" or (type(size) is int and size > 0) for size in sizes):
        raise ValueError("give a number of terms, or a list such as [100, 1000, all]")
    return tuple(sorted(set(sizes), key=lambda size: math.inf if size == "all" else size))


class SelectionSettings(Settings):
    """The `selection` section, which keeps only the top terms by a feature selection score."""

    method: Literal["chi2", "ig", "df"] = "chi2"
    terms: Annotated[tuple[int | Literal["all"], ...], BeforeValidator(_parse_selection_sizes)]
    """The numbers of terms to try, ascending. The run's main scores use the last number."""


class SignificanceSettings(Settings):
    """The `significance` section, which sets up McNemar's test between schemes."""

    level: Share = 0.01
    pairs: Literal["true-category", "all"] = "true-category"
    """The binary task tests each document's decision for its true category, or all decisions."""
    against: Literal["all", "baseline"] = "all"
    """Either every pair of schemes is tested, or each scheme against tf.idf only."""


class ComparisonSettings(Settings):
    """The `comparison` section, which makes a run rank the schemes and recommend one."""

    measure: Literal["macro_f1", "micro_f1"] = "macro_f1"
    level: Share = 0.05


class CaseStudySettings(Settings):
    """The `case_study` section, which makes a run record the weights of some terms."""

    categories: tuple[str, ...]
    terms: tuple[str, ...]
    stemming: Literal["none", "porter"] = "none"


def _check_run_name(name: str) -> str:
    """Return `name` if it can be a run's path under the results folder, or raise `ValueError`."""
    if not re.fullmatch(r"\w[\w.+-]*(/\w[\w.+-]*)*", name) or name.split("/")[0] in RESERVED_NAMES:
        raise ValueError(
            f"{name!r} cannot name a results folder. Use only letters, digits and hyphens, and "
            f"avoid the reserved names {' and '.join(RESERVED_NAMES)}"
        )
    return name


class Config(Settings):
    """All the settings of one run, which is one experiment on one corpus."""

    version: int = CONFIG_VERSION
    name: Annotated[str, AfterValidator(_check_run_name)]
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
    """This says whether the run also writes `categories.csv` and `confusions.csv`."""

    @field_validator("version")
    @classmethod
    def _check_version(cls, version: int) -> int:
        """Return the config's format version, or raise if this twcat cannot read it."""
        if version != CONFIG_VERSION:
            raise ValueError(
                f"this twcat reads configs of version {CONFIG_VERSION}, not {version}. "
                "Upgrade twcat"
            )
        return version

    @model_validator(mode="before")
    @classmethod
    def _apply_version_1_defaults(cls, values: Any) -> Any:
        """Give a config that states its `version` the first release's defaults for reading files.

        That release split no labels at separators and extracted no text from mail or HTML, and its
        configs must keep their scores. `values` is the config before validation, and is returned
        with those two defaults filled in if its corpus is a path.
        """
        states_version = isinstance(values, dict) and "version" in values
        corpus = values.get("corpus") if states_version else None
        if isinstance(corpus, dict) and corpus.get("path"):
            original_defaults = {"label_separator": STORED_LISTS, "extract": False}
            return values | {"corpus": {**original_defaults, **corpus}}
        return values

    @model_validator(mode="after")
    def _check_schemeless_classifiers(self) -> Self:
        """Return the config, or raise `ValueError` if it misuses "blend" or "encoder".

        "blend" is the ensemble that `twcat train` builds, and "encoder" classifies a pretrained
        sentence encoder's vectors. Neither works for binary (one class against the rest)
        classification or with feature selection, and "encoder" needs the `encoder` key to name a
        pretrained model.
        """
        if self.tasks.binary and self.tasks.binary.schemeless_classifiers:
            name = self.tasks.binary.schemeless_classifiers[0]
            raise ValueError(
                f"the classifier {name} has no binary task. List it under tasks.multiclass"
            )
        for name in self.tasks.multiclass.schemeless_classifiers if self.tasks.multiclass else ():
            if self.selection:
                raise ValueError(
                    f"the classifier {name} cannot be used with feature selection. Remove either "
                    "that classifier or the selection section"
                )
            if name == ENCODER and not self.encoder:
                raise ValueError(
                    f"the classifier {ENCODER} needs a pretrained encoder. Name one with the key "
                    "`encoder`, or with --encoder"
                )
        return self

    @model_validator(mode="after")
    def _check_comparison(self) -> Self:
        """Return the config, or raise `ValueError` if its `comparison` section cannot be run.

        A comparison tests each weighting scheme against tf.idf. It needs tf.idf and a classifier
        for it under `tasks.multiclass`, and test sets that do not overlap.
        """
        if self.comparison is None:
            return self
        if not self.tasks.multiclass or BASELINE not in self.tasks.multiclass.schemes:
            raise ValueError(f"a comparison needs {BASELINE} among tasks.multiclass.schemes")
        if not self.tasks.multiclass.per_scheme_classifiers:
            raise ValueError("a comparison needs a classifier for the schemes, such as svm-ovr")
        if self.split.method.endswith("stratified") and self.split.trials > 1:
            raise ValueError(
                "a comparison needs test sets that do not overlap. Use split.method: folds"
            )
        return self


@dataclass(frozen=True)
class StudyInfo:
    """The study that a run belongs to. A study is one experiment repeated on several corpora."""

    name: str
    corpora: tuple[str, ...]
    """These are the folder names of the study's runs, one for each corpus."""
    added: str = ""
    """This is the scheme that the run adds to the study with `--scheme`, or empty."""


@dataclass(frozen=True)
class RunSetup:
    """A validated config, together with the context that is needed to run it."""

    config: Config
    altered: tuple[str, ...] = ()
    """Each `key=value` is a difference from the config file or bundled config of this name."""
    folders: tuple[Path, ...] = (Path(),)
    """These folders are searched for the modules that define users' schemes."""
    functions: Mapping[str, FactorFunction] = field(default_factory=dict)
    """These are the schemes that were passed from Python as functions, by name."""
    study: StudyInfo | None = None
    adds_to: Self | None = None
    """If the run adds a scheme to a study, this is the study's own run on the same corpus."""

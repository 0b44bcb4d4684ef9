"""Let pickles from earlier releases find the classes that have since been moved or renamed.

A pickle names each class by its module and its name. New pickles name only public objects, so the
table below gains no rows. When a class in it moves again, change the right-hand side of its row.
The attributes of these classes are stored in the pickles too, and must keep their names.
"""

import sys
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# Both sides are relative to the package `twcat`.
CURRENT_NAMES = {
    "classifiers.fitted.Planes": "classifiers.fitted.LinearModel",
    "classifiers.knn.Neighbours": "classifiers.knn.KnnClassifier",
    "classifiers.local_policy.LocalPolicyClassifier": "LocalPolicyClassifier",
    "classifiers.local_policy._Constant": "classifiers.local_policy._ConstantClassifier",
    "classifiers.pairwise.PairKernels": "classifiers.pairwise.OneVsOneRbfSvm",
    "classifiers.pairwise.PairPlanes": "classifiers.pairwise.OneVsOneLinearSvm",
    "classifiers.per_label.LabelKernels": "classifiers.per_label.MultilabelRbfSvm",
    "classifiers.per_label.LabelNeighbours": "classifiers.per_label.MultilabelKnn",
    "classifiers.sparse_planes.SparsePlanes": "classifiers.sparse_linear.SparseLinearModel",
    "errors.TwcatError": "TwcatError",
    "model.calibration.PerLabel": "model.calibration.PerLabelCalibration",
    "model.calibration.Softmax": "model.calibration.SoftmaxCalibration",
    "model.estimator.TextClassifier": "TextClassifier",
    "model.label_form.LabelForm": "training.label_form.LabelForm",
    "model.members.Member": "model.members.Member",
    "model.members.Scorer": "model.members.MemberScorer",
    # Taken from `storage`, because importing that module lets the model be pickled again.
    "model.model.Model": "model.storage.Model",
    "model.storage.load_model": "load_model",
    "text.settings.Tokenizing": "text.settings.TokenizerSettings",
    "text.tokens.Tokenizer": "text.tokens.Tokenizer",
    "text.vocabulary.Vocabulary": "text.vocabulary.Vocabulary",
    "weighting.statistics.TermStatistics": "TermStatistics",
    "weighting.transformer.TermWeighter": "TermWeighter",
    "weighting.weights.Weights": "weighting.weights.TermWeights",
}
_OLD_MODULES = {f"twcat.{old_name}".rpartition(".")[0] for old_name in CURRENT_NAMES}


def enable_old_names() -> None:
    """Install an import hook with which old pickles find classes that were moved or renamed.

    No module is imported until a pickle asks for it.
    """
    sys.meta_path.insert(0, _OldModuleFinder())


def _find_current_object(module_name: str, name: str) -> Any:
    """Return the moved or renamed object that an earlier release had as `module_name.name`.

    It raises `AttributeError` if no such object is listed in `CURRENT_NAMES`, the table of renamed
    objects.
    """
    old_name = f"{module_name}.{name}".removeprefix("twcat.")
    if CURRENT_NAMES.get(old_name, old_name) == old_name:
        raise AttributeError(f"module {module_name!r} has no attribute {name!r}")
    current_module, _, current_name = f"twcat.{CURRENT_NAMES[old_name]}".rpartition(".")
    return getattr(import_module(current_module), current_name)


class _OldModuleFinder:
    """An import hook that handles only the modules which old pickles name."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        """Return an import spec for a module that old pickles name, or None for any other.

        The spec's loader adds the module's old class names. A module that no longer exists is
        created empty.
        """
        if name not in _OLD_MODULES:
            return None
        other_finders = (x for x in sys.meta_path if not isinstance(x, _OldModuleFinder))
        specs = (finder.find_spec(name, path, target) for finder in other_finders)
        spec = next(filter(None, specs), ModuleSpec(name, None))
        spec.loader = _OldNameLoader(spec.loader)  # type: ignore[assignment]
        return spec


class _OldNameLoader:
    """A loader that runs the module's code, if it still exists, and adds the old names to it."""

    def __init__(self, usual_loader: Any) -> None:
        self._usual_loader = usual_loader

    def create_module(self, spec: ModuleSpec) -> None:
        """Leave it to Python to create the empty module."""

    def exec_module(self, module: Any) -> None:
        """Run the module's code, and give it a `__getattr__` that looks up old names."""
        if self._usual_loader:
            module.__loader__ = module.__spec__.loader = self._usual_loader
            self._usual_loader.exec_module(module)
        module.__getattr__ = partial(_find_current_object, module.__name__)

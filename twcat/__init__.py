"""Term weighting for text categorization. The names in `__all__` are the public API."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from twcat.base.old_names import enable_old_names
from twcat.version import __version__ as __version__

if TYPE_CHECKING:
    from twcat.base.errors import TwcatError
    from twcat.classifiers.local_policy import LocalPolicyClassifier
    from twcat.model.storage import load_model
    from twcat.results.loading import load_results
    from twcat.training.estimator import TextClassifier
    from twcat.weighting.statistics import TermStatistics
    from twcat.weighting.transformer import TermWeighter
    from twcat.workflows.compare import compare

__all__ = [
    "LocalPolicyClassifier",
    "TermStatistics",
    "TermWeighter",
    "TextClassifier",
    "TwcatError",
    "compare",
    "load_model",
    "load_results",
]

# Each name is imported on first use, so that the command line starts without scikit-learn.
_DEFINING_MODULES = {
    "LocalPolicyClassifier": "twcat.classifiers.local_policy",
    "TermStatistics": "twcat.weighting.statistics",
    "TermWeighter": "twcat.weighting.transformer",
    "TextClassifier": "twcat.training.estimator",
    "TwcatError": "twcat.base.errors",
    "compare": "twcat.workflows.compare",
    "load_model": "twcat.model.storage",
    "load_results": "twcat.results.loading",
}

enable_old_names()


def __getattr__(name: str) -> Any:
    if name not in _DEFINING_MODULES:
        raise AttributeError(f"module 'twcat' has no attribute {name!r}")
    return getattr(import_module(_DEFINING_MODULES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]

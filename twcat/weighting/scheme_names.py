"""The names of schemes: built in, with a tf scaling, or a user's `module:function`."""

from twcat.base.errors import TwcatError
from twcat.base.names import canonical_name
from twcat.weighting.local import TF_SCALINGS
from twcat.weighting.schemes import SCHEMES, FactorFunction

_ALIASES = {
    "tf.χ2": "tf.chi2",
    "tf.χ²": "tf.chi2",
    "tf.bns": "bns",
    "delta": "delta.tf.idf",
    "delta.idf": "delta.tf.idf",
    **{name[3:]: name for name in SCHEMES if name.startswith("tf.") and name[3:] not in SCHEMES},
}


def scheme_name(typed: str) -> str:
    """The proper spelling of `SCHEME`, `SCHEME@TF` or `module:function`. Imports nothing."""
    name, _, tf = typed.partition("@")
    if not is_custom(name):
        name = canonical_name("scheme", name, SCHEMES, _ALIASES)
    elif not all(part.isidentifier() for part in name.replace(":", ".", 1).split(".")):
        raise TwcatError(f"{name!r} does not name a function. Write it as module:function.")
    return f"{name}@{canonical_name('tf scaling', tf, TF_SCALINGS)}" if tf else name


def is_custom(name: str) -> bool:
    return ":" in name


def function_name(function: FactorFunction) -> str:
    """The `module:function` name under which a function passed from Python appears."""
    name = getattr(function, "__name__", type(function).__name__).strip("<>")
    return f"{getattr(function, '__module__', None) or 'python'}:{name}"

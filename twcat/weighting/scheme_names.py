"""Parse the names of schemes: `SCHEME`, `SCHEME@TF` or a user's `module:function`."""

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
    # The prefix `tf.` may be left out, unless the rest names another scheme.
    **{name[3:]: name for name in SCHEMES if name.startswith("tf.") and name[3:] not in SCHEMES},
}


def normalise_scheme_name(text: str) -> str:
    """Return the standard spelling of a weighting scheme's name, such as `tf.chi2` for `chi2`.

    The name may end in a scaling of the counts, such as `@log`, and may be a user's
    `module:function`, which is not imported. Raise `TwcatError` if the name is unknown or
    malformed.
    """
    name, _, tf = text.partition("@")
    if not is_custom_scheme(name):
        name = canonical_name("scheme", name, SCHEMES, _ALIASES)
    elif not all(part.isidentifier() for part in name.replace(":", ".", 1).split(".")):
        raise TwcatError(
            f"{name!r} is not a valid name for a custom scheme. Write it as module:function."
        )
    return f"{name}@{canonical_name('tf scaling', tf, TF_SCALINGS)}" if tf else name


def is_custom_scheme(name: str) -> bool:
    """Return whether a weighting scheme's name refers to a user's code, as `module:function`."""
    return ":" in name


def get_function_name(function: FactorFunction) -> str:
    """Return `module:function`, the display name of a user's own term weighting function."""
    name = getattr(function, "__name__", type(function).__name__).strip("<>")
    return f"{getattr(function, '__module__', None) or 'python'}:{name}"

"""Find the weighting scheme that a user names, whether it is built in or the user's function."""

import sys
from collections.abc import Mapping, Sequence
from dataclasses import replace
from importlib import import_module, invalidate_caches
from pathlib import Path

from twcat.base.errors import TwcatError
from twcat.weighting.scheme_names import get_function_name, normalise_scheme_name
from twcat.weighting.schemes import SCHEME_VARIANTS, SCHEMES, FactorFunction, Scheme
from twcat.weighting.settings import WeightingSettings


def find_scheme(
    requested: str | FactorFunction,
    settings: WeightingSettings,
    functions: Mapping[str, FactorFunction] | None = None,
    folders: Sequence[Path] = (),
) -> Scheme:
    """Return the term weighting scheme that `requested` names, or wrap a user's function as one.

    A name is a built-in one such as `tf.idf`, or `module:function`, and may end in a scaling of the
    counts such as `@log`. A `module:function` is looked up in `functions`, or else imported,
    searching `folders` first. `settings` can select another version of a built-in formula, and the
    scaling of counts if the name gives none. Raise `TwcatError` if the scheme cannot be found.
    """
    if callable(requested):
        tf = ""
        scheme = Scheme(get_function_name(requested), requested)
    else:
        name, _, tf = normalise_scheme_name(str(requested)).partition("@")
        if name in SCHEMES:
            scheme = _apply_variant(SCHEMES[name], settings)
        else:
            function = (functions or {}).get(name) or _import_function(name, folders)
            scheme = Scheme(name, function)
    tf = tf or settings.tf
    return scheme if tf == "default" else replace(scheme, local=tf)


def _apply_variant(scheme: Scheme, settings: WeightingSettings) -> Scheme:
    """Return the weighting scheme with the version of its formula that `settings` selects.

    For example, `settings.log_odds = "add-half"` smooths the counts of the log odds ratio. A scheme
    with no alternative selected is returned unchanged.
    """
    if scheme.name not in SCHEME_VARIANTS:
        return scheme
    setting_name, variants = SCHEME_VARIANTS[scheme.name]
    variant = getattr(settings, setting_name)
    if variant not in variants:
        return scheme
    return replace(scheme, name=f"{scheme.name} ({variant})", function=variants[variant])


def _import_function(name: str, folders: Sequence[Path]) -> FactorFunction:
    """Import and return the function named `module:function`, searching `folders` first.

    Raise `TwcatError` if the import fails or the object is not callable.
    """
    module, _, attribute = name.partition(":")
    original_path = sys.path.copy()
    sys.path[:0] = [str(folder.resolve()) for folder in folders]
    invalidate_caches()
    # Python checks cached bytecode only by the source's size and its modification time in whole
    # seconds, so it can miss a quick edit.
    original_bytecode_flag = sys.dont_write_bytecode
    sys.dont_write_bytecode = True
    try:
        function = getattr(import_module(module), attribute)
    except Exception as error:
        raise TwcatError(
            f"cannot load the scheme {name}: {type(error).__name__}: {error}. The module must be "
            "in the config's folder, in the current folder, or on PYTHONPATH."
        ) from error
    finally:
        sys.path[:] = original_path
        sys.dont_write_bytecode = original_bytecode_flag
    if not callable(function):
        raise TwcatError(
            f"the scheme {name} is not a function, but of type {type(function).__name__}. Name a "
            "function that takes a twcat.TermStatistics and returns the term factors."
        )
    return function

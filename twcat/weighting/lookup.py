"""Find the scheme that a user names: built in, or a function of their own."""

import sys
from collections.abc import Mapping, Sequence
from dataclasses import replace
from importlib import import_module, invalidate_caches
from pathlib import Path

from twcat.base.errors import TwcatError
from twcat.weighting.scheme_names import function_name, scheme_name
from twcat.weighting.schemes import READINGS, SCHEMES, FactorFunction, Scheme
from twcat.weighting.settings import WeightingSettings


def find_scheme(
    wanted: str | FactorFunction,
    settings: WeightingSettings,
    functions: Mapping[str, FactorFunction] | None = None,
    folders: Sequence[Path] = (),
) -> Scheme:
    """`functions` holds those passed from Python; `folders` are searched for users' modules."""
    if callable(wanted):
        name, tf, found = "", "", Scheme(function_name(wanted), wanted)
    else:
        name, _, tf = scheme_name(str(wanted)).partition("@")
        found = SCHEMES.get(name) or Scheme(
            name, (functions or {}).get(name) or _import_function(name, folders)
        )
    if name in READINGS:
        key, readings = READINGS[name]
        if (reading := getattr(settings, key)) in readings:
            found = replace(found, name=f"{name} ({reading})", function=readings[reading])
    tf = tf or settings.tf
    return found if tf == "default" else replace(found, local=tf)


def _import_function(name: str, folders: Sequence[Path]) -> FactorFunction:
    module, _, attribute = name.partition(":")
    search_path = sys.path.copy()
    sys.path[:0] = [str(folder.resolve()) for folder in folders]
    invalidate_caches()
    # Python judges bytecode by the second and the size, so it can miss a quick edit.
    writes_no_bytecode, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    try:
        function = getattr(import_module(module), attribute)
    except Exception as error:
        raise TwcatError(
            f"cannot load the scheme {name}: {type(error).__name__}: {error}. The module must be "
            "beside the config, in the current folder, or on PYTHONPATH."
        ) from error
    finally:
        sys.path[:], sys.dont_write_bytecode = search_path, writes_no_bytecode
    if not callable(function):
        raise TwcatError(
            f"the scheme {name} is not a function. Name one that takes the statistics."
        )
    return function

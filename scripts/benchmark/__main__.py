"""Measure twcat and other tools side by side, and print the figures as Markdown tables.

Run it as `python -m scripts.benchmark [PART...]`. It needs the real corpora in TWCAT_DATA, and the
benchmark extra. All parts together take about three hours.
"""

import argparse
import os
import platform
from collections.abc import Callable, Iterable
from pathlib import Path

from scripts.benchmark import (
    accuracy,
    beside,
    comparing,
    encoder,
    large_data,
    predicting,
    runs,
    scaling,
    serving,
    solvers,
)
from twcat.base.table import Table
from twcat.encoders.locate import is_hub_name
from twcat.experiment.cache import library_versions
from twcat.report.formats import render_markdown
from twcat.runtime.threads import usable_cores

PARTS: dict[str, Callable[[argparse.Namespace], Iterable[Table]]] = {
    "runs": lambda arguments: [runs.measure(arguments.keep_cache)],
    "solvers": lambda _: solvers.measure(),
    "scaling": lambda _: scaling.measure(),
    "accuracy": lambda _: accuracy.measure_single_label(),
    "multi-label": lambda _: accuracy.measure_multilabel(),
    "autotune": lambda _: accuracy.measure_against_autotune(),
    "large-data": lambda arguments: large_data.measure(arguments.beside),
    "cores": lambda _: large_data.measure_cores(),
    "dask": lambda _: large_data.measure_resuming_and_dask(),
    "compare": lambda _: comparing.measure(),
    "predict": lambda _: predicting.measure(),
    "serve": lambda _: serving.measure(),
    "encoder": lambda arguments: encoder.measure(arguments.encoder),
}


def main() -> None:
    """Run the parts that the command line names, or else all of them, and print their tables."""
    arguments = _parse_arguments()
    # The commands run in temporary folders, so this path must be absolute.
    os.environ["TWCAT_DATA"] = str(Path(os.environ.get("TWCAT_DATA", "data")).resolve())
    print(f"{_describe_machine()}\n")
    if arguments.beside and not arguments.parts:
        print(render_markdown(beside.measure(arguments.beside)))
        return
    for part in arguments.parts or PARTS:
        for table in PARTS[part](arguments):
            print(render_markdown(table), flush=True)


def _parse_arguments() -> argparse.Namespace:
    """Parse and check the command line, and make the path of an encoder's folder absolute."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parser.add_argument(
        "--keep-cache", type=Path, help="copy the cache of the paper's runs to this new folder"
    )
    parser.add_argument("--beside", metavar="COMMIT", help="also measure this commit's twcat")
    parser.add_argument("--encoder", metavar="FOLDER|NAME", default="all-MiniLM-L6-v2")
    arguments = parser.parse_args()
    if not is_hub_name(arguments.encoder):
        arguments.encoder = str(Path(arguments.encoder).resolve())
    if unknown_parts := set(arguments.parts) - set(PARTS):
        parser.error(f"unknown part: {', '.join(unknown_parts)}")
    return arguments


def _describe_machine() -> str:
    """Return a line with the cores, the processor type, and the versions that affect speed."""
    versions = [f"{name} {library_versions()[name]}" for name in ("scikit-learn", "numba", "numpy")]
    python = f"Python {platform.python_version()}"
    return ", ".join([f"{usable_cores()} cores", platform.machine(), python, *versions])


if __name__ == "__main__":
    main()

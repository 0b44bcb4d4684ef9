"""Measure twcat against its peers, side by side, and print the figures as Markdown.

    python -m scripts.benchmark [PART...]

Needs the real corpora in TWCAT_DATA, and the benchmark extra. All parts take some three hours.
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
    "runs": lambda told: [runs.measure(told.keep_cache)],
    "solvers": lambda _: solvers.measure(),
    "scaling": lambda _: scaling.measure(),
    "accuracy": lambda _: accuracy.single_label(),
    "multi-label": lambda _: accuracy.several_labels(),
    "autotune": lambda _: accuracy.beside_autotune(),
    "large-data": lambda told: large_data.measure(told.beside),
    "cores": lambda _: large_data.by_cores(),
    "dask": lambda _: large_data.interrupted_and_on_dask(),
    "compare": lambda _: comparing.measure(),
    "predict": lambda _: predicting.measure(),
    "serve": lambda _: serving.measure(),
    "encoder": lambda told: encoder.measure(told.encoder),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parser.add_argument(
        "--keep-cache", type=Path, help="leave the full run's cache in this new folder"
    )
    parser.add_argument("--beside", metavar="COMMIT", help="also measure this commit's twcat")
    parser.add_argument("--encoder", metavar="FOLDER|NAME", default="all-MiniLM-L6-v2")
    arguments = parser.parse_args()
    if not is_hub_name(arguments.encoder):
        arguments.encoder = str(Path(arguments.encoder).resolve())
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"unknown part: {', '.join(unknown)}")
    parts = arguments.parts or (() if arguments.beside else PARTS)
    os.environ["TWCAT_DATA"] = str(Path(os.environ.get("TWCAT_DATA", "data")).resolve())
    versions = ", ".join(
        f"{name} {library_versions()[name]}" for name in ("scikit-learn", "numba", "numpy")
    )
    print(
        f"{usable_cores()} cores, {platform.machine()}, Python {platform.python_version()}, "
        f"{versions}\n"
    )

    for part in parts:
        for table in PARTS[part](arguments):
            print(render_markdown(table), flush=True)
    if arguments.beside and not parts:
        print(render_markdown(beside.measure(arguments.beside)))


if __name__ == "__main__":
    main()

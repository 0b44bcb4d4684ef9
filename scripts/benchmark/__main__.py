"""Measure twcat against its peers, side by side, and print the figures as Markdown.

    python -m scripts.benchmark [PART...]

Needs the real corpora in TWCAT_DATA, and the benchmark extra. All parts take some three hours.
"""

import argparse
import os
import platform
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
from twcat.cores import usable_cores
from twcat.encoders.locate import is_name
from twcat.experiment.cache import library_versions
from twcat.report.formats import markdown

PARTS = (
    "runs", "solvers", "scaling", "accuracy", "multi-label", "large-data", "compare", "predict",
    "serve", "encoder", "autotune", "cores", "dask",
)  # fmt: skip


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parser.add_argument(
        "--keep-cache", type=Path, help="leave the full run's cache in this new folder"
    )
    parser.add_argument("--beside", metavar="COMMIT", help="also measure this commit's twcat")
    parser.add_argument("--encoder", metavar="FOLDER|NAME", default="all-MiniLM-L6-v2")
    arguments = parser.parse_args()
    told = arguments.encoder
    told = told if is_name(told) else str(Path(told).resolve())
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

    for part, measure in (
        ("runs", lambda: [runs.measure(arguments.keep_cache)]),
        ("solvers", solvers.measure),
        ("scaling", scaling.measure),
        ("accuracy", accuracy.single_label),
        ("multi-label", accuracy.several_labels),
        ("autotune", accuracy.beside_autotune),
        ("large-data", lambda: large_data.measure(arguments.beside)),
        ("cores", large_data.by_cores),
        ("dask", large_data.interrupted_and_on_dask),
        ("compare", comparing.measure),
        ("predict", predicting.measure),
        ("serve", serving.measure),
        ("encoder", lambda: encoder.measure(told)),
    ):
        for table in measure() if part in parts else ():
            print(markdown(table), flush=True)
    if arguments.beside and not parts:
        print(markdown(beside.measure(arguments.beside)))


if __name__ == "__main__":
    main()

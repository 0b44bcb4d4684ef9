"""Generated data and small helpers for the tests."""

import csv
import io
import sys
import tarfile
from functools import cache
from pathlib import Path

import numpy as np
from scipy.sparse import csr_matrix

ROOT = Path(__file__).resolve().parents[1]
EXAMPLE = ROOT / "data" / "example.csv"
TWCAT = [sys.executable, "-m", "twcat"]


def draw_counts(sizes, n_terms=300, length=25, signal=0.25, seed=0):
    """Return counts and labels of documents that mix common words with their category's own."""
    counts, labels = _draw_counts_once(tuple(sizes), n_terms, length, signal, seed)
    return counts.copy(), labels.copy()


@cache
def _draw_counts_once(sizes, n_terms, length, signal, seed):
    rng = np.random.RandomState(seed)
    common = 1 / np.arange(1, n_terms + 1)
    topics = np.random.RandomState(0).dirichlet(np.full(n_terms, 0.05), len(sizes))
    labels = rng.permutation(np.repeat(np.arange(len(sizes)), sizes))
    mixtures = (1 - signal) * common / common.sum() + signal * topics
    rows = [rng.multinomial(1 + rng.poisson(length), mixtures[label]) for label in labels]
    return csr_matrix(np.array(rows, dtype=float)), labels


def write_texts(n_documents, n_categories=3, **style):
    counts, labels = draw_counts([n_documents // n_categories] * n_categories, **style)
    texts = [
        " ".join(
            f"w{term}" for term, n in zip(row.indices, row.data, strict=True) for _ in range(int(n))
        )
        for row in counts
    ]
    return texts, [f"topic{label}" for label in labels]


def write_csv(path, texts, labels):
    with Path(path).open("w", newline="", encoding="utf-8") as stream:
        csv.writer(stream).writerows([("text", "label"), *zip(texts, labels, strict=True)])
    return Path(path)


def read_csv(source):
    text = source if isinstance(source, str) and "\n" in source else Path(source).read_text("utf-8")
    return list(csv.DictReader(io.StringIO(text, newline="")))


def write_tar(path, files, mode="w:gz"):
    with tarfile.open(path, mode) as tar:
        for name, content in files.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(content)
            tar.addfile(entry, io.BytesIO(content))
    return Path(path)


def write_tree(folder, files):
    for name, content in files.items():
        (Path(folder) / name).parent.mkdir(parents=True, exist_ok=True)
        (Path(folder) / name).write_bytes(content)
    return Path(folder)


def snapshot(folder):
    files = (path for path in Path(folder).rglob("*") if path.is_file())
    return {str(path.relative_to(folder)): path.read_bytes() for path in files}

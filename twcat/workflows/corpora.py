"""Carry out `twcat corpora`: list the known corpora, and say which have been downloaded."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from twcat.base.table import Table, simple_table
from twcat.corpora.catalog import CORPORA, find_local_copies


def describe_corpora(data_dir: Path) -> dict[str, dict[str, Any]]:
    """Return each known corpus's title, size, credit and path in `data_dir` (if any), by name."""
    copies = find_local_copies(CORPORA, data_dir)
    return {
        name: {
            "title": corpus.title,
            "documents": corpus.n_documents,
            "test_documents": corpus.n_test,
            "categories": corpus.n_categories,
            "present": name in copies,
            "path": str(copies[name].path) if name in copies else None,
            "credit": corpus.credit,
        }
        for name, corpus in CORPORA.items()
    }


def make_corpora_table(corpora: Mapping[str, Mapping[str, Any]], data_dir: Path) -> Table:
    """Return the result of `describe_corpora` as a table with a row for each corpus."""
    rows = [
        [
            name,
            corpus["documents"],
            corpus["test_documents"] or "",
            corpus["categories"],
            "yes" if corpus["present"] else "no",
            corpus["credit"],
        ]
        for name, corpus in corpora.items()
    ]
    columns = ["name", "documents", "test", "categories", "present", "credit"]
    note = "To download a corpus, run `twcat download NAME`."
    return simple_table(f"Corpora in {data_dir}", columns, rows, [note])

"""Carry out `twcat corpora`: list the known corpora, and say which have been downloaded."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from twcat.base.table import Table, simple_table
from twcat.corpora.catalog import CORPORA, find_local_copies


def describe_corpora(data_dir: Path) -> dict[str, dict[str, Any]]:
    """Return a dict for each public corpus that twcat can download, by the corpus's name.

    It has the title, the numbers of documents and categories, whom to credit, and whether and where
    the corpus is present in `data_dir`.
    """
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
    """Return a table of the public corpora, with their sizes and whether each is in `data_dir`.

    `corpora` is the result of `describe_corpora`.
    """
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

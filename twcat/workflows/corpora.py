"""`twcat corpora`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from twcat.base.table import Table, simple_table
from twcat.corpora.catalog import CORPORA, find_copies


def describe_corpora(data_dir: Path) -> dict[str, dict[str, Any]]:
    copies = find_copies(CORPORA, data_dir)
    return {
        name: {
            "title": known.title,
            "documents": known.n_documents,
            "test_documents": known.n_test,
            "categories": known.n_categories,
            "present": name in copies,
            "path": str(copies[name].path) if name in copies else None,
            "credit": known.credit,
        }
        for name, known in CORPORA.items()
    }


def corpora_table(corpora: Mapping[str, Mapping[str, Any]], data_dir: Path) -> Table:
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
    return simple_table(
        f"Corpora in {data_dir}", columns, rows, ["`twcat download NAME` fetches one."]
    )

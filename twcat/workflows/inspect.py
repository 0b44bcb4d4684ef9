"""Carry out `twcat inspect` and `twcat weights`, which look at data without training anything."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

from twcat.base.errors import abridge, excerpt
from twcat.base.progress import log
from twcat.base.table import Block, Table
from twcat.config.changes import config_from_options, with_changes
from twcat.config.files import list_bundled_configs, load_setups
from twcat.config.schema import RunSetup
from twcat.corpora.origin import CorpusOrigin, locate_corpus
from twcat.experiment.cache import Cache
from twcat.experiment.preprocess import DatasetSpec, build_dataset, load_dataset
from twcat.paper.published import CASE_STUDY_SCHEMES
from twcat.paper.tables import make_weights_table
from twcat.readers.columns.table import get_label_columns
from twcat.readers.corpus import format_document
from twcat.readers.side_columns import SIDE_ROLES
from twcat.results.term_weights import compute_term_weights
from twcat.text.settings import TokenizerSettings
from twcat.weighting.scheme_names import normalise_scheme_name

_N_EXAMPLES = 5
_EXAMPLE_CHARACTERS = 500
_PLAIN_WORDS = {"True": "yes", "False": "no", "\t": "tab"}


def inspect_data(origin: CorpusOrigin) -> dict[str, Any]:
    """Read labelled data, and return the summary that `twcat inspect --format json` prints.

    It says how the data was read, and has the numbers of documents, duplicates and terms, each
    category's size, and the first few documents.
    """
    corpus = origin.read()
    for notice in corpus.notices:
        log.warning("%s", notice)
    dataset = build_dataset(corpus, DatasetSpec(tokenizing=TokenizerSettings()), jobs=None)
    sizes = Counter(chain.from_iterable(corpus.labels_by_document()))
    largest_first = sorted(sizes, key=lambda name: (-sizes[name], name))
    first_copy_labels = dataset.membership[dataset.duplicates]
    n_conflicting_labels = (dataset.membership != first_copy_labels).getnnz(axis=1)
    labels_per_document = sizes.total() / len(corpus.labels)
    examples = zip(corpus.documents[:_N_EXAMPLES], corpus.labels_by_document(), strict=False)

    facts: dict[str, Any] = {"documents": len(corpus.labels)}
    if corpus.is_test:
        facts["test_documents"] = sum(corpus.is_test)
    facts |= corpus.facts
    facts["multilabel"] = dataset.multilabel
    if dataset.multilabel:
        facts["labels_per_document"] = round(labels_per_document, 2)
    return facts | {
        "without_terms": int((dataset.counts.getnnz(axis=1) == 0).sum()),
        "duplicates": dataset.n_duplicates,
        "duplicates_with_another_label": int((n_conflicting_labels > 0).sum()),
        "terms": len(dataset.terms),
        "categories": {name: sizes[name] for name in largest_first},
        "column_kinds": dict(corpus.column_kinds),
        "examples": [
            {"text": format_document(document)[:_EXAMPLE_CHARACTERS], "labels": list(labels)}
            for document, labels in examples
        ],
    }


def make_data_table(title: str, facts: Mapping[str, Any]) -> Table:
    """Return the table that `twcat inspect` prints about labelled data.

    `facts` is the summary from `inspect_data`. The table shows how the data was read, each column's
    role, the first documents and the categories' sizes.
    """
    fact_rows = [
        [key.replace("_", " "), _format_fact(len(value) if key == "categories" else value)]
        for key, value in facts.items()
        if key not in ("column_kinds", "examples")
    ]
    roles = dict.fromkeys(get_label_columns(facts), "label")
    roles |= dict.fromkeys(facts.get("text_columns", ()), "text")
    roles |= dict.fromkeys(facts.get("feature_columns", ()), "feature")
    roles |= {facts[f"{role}_column"]: role for role in SIDE_ROLES if f"{role}_column" in facts}
    column_rows = [
        [name, kind, roles.get(name, "not used")] for name, kind in facts["column_kinds"].items()
    ]
    example_rows = [
        [abridge(example["labels"]), excerpt(example["text"], 80)] for example in facts["examples"]
    ]
    blocks = [
        Block("As read", ["fact", "value"], fact_rows),
        Block("Columns", ["column", "kind", "role"], column_rows),
        Block("First documents", ["label", "text"], example_rows),
        Block("Categories", ["category", "documents"], list(facts["categories"].items())),
    ]
    return Table(title, [block for block in blocks if block.rows])


def _format_fact(value: Any) -> str:
    """Return a value as short readable text, such as "yes" for True or "a, b" for a list."""
    if isinstance(value, list):
        return abridge(value, 12)
    if isinstance(value, dict):
        return "; ".join(
            f"{key.replace('_', ' ')}: {_format_fact(inner)}" for key, inner in value.items()
        )
    return _PLAIN_WORDS.get(str(value), str(value))


def compute_weights_table(
    corpus: Mapping[str, Any],
    category: str,
    terms: Sequence[str],
    schemes: Sequence[str],
    stem: bool | None,
    top: int,
    data_dir: Path,
    cache: Cache,
) -> Table:
    """Return the table of `twcat weights`: each scheme's factor for some terms in one category.

    A factor is what a scheme multiplies a term's frequency by, such as its idf. `corpus` holds the
    data's name or path, and how to read it. Without `terms`, the `top` terms by the first scheme
    are shown. A corpus that has a bundled config is read as that config says, and if `stem` is None
    it is stemmed as that config's `case_study` section says.
    """
    if corpus.get("name") in list_bundled_configs():
        (setup,) = load_setups(corpus["name"])
    else:
        setup = RunSetup(config_from_options({"name": "weights", "corpus": corpus}))
    if stem is None:
        case_study = setup.config.case_study
        stem = case_study is not None and case_study.stemming == "porter"
    config = with_changes(setup.config, {"terms.stemming": "porter" if stem else "none"})
    setup = replace(setup, config=config)
    origin = locate_corpus(config.corpus, data_dir)
    dataset = load_dataset(origin, config, cache)
    scheme_names = list(dict.fromkeys(map(normalise_scheme_name, schemes or CASE_STUDY_SCHEMES)))
    distinct_terms = list(dict.fromkeys(terms))
    rows = list(
        compute_term_weights(setup, dataset, cache, category, distinct_terms, scheme_names, top)
    )
    selection = "weights of" if terms else f"by {scheme_names[0]}, the top"
    noun = "stemmed terms" if stem else "terms"
    return make_weights_table(
        f"{origin.source_name}, category {category}: {selection} {noun}", rows
    )

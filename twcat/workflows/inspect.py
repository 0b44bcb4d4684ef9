"""`twcat inspect` and `twcat weights`: look at data without training anything."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

from twcat.base.errors import abridge, excerpt
from twcat.base.progress import log
from twcat.base.table import Block, Table
from twcat.config.changes import from_options, with_changes
from twcat.config.files import bundled_configs, load_setups
from twcat.config.schema import Setup
from twcat.corpora.origin import Origin, locate_corpus
from twcat.experiment.cache import Cache
from twcat.experiment.dataset import count_corpus
from twcat.experiment.preprocess import preprocess
from twcat.paper.published import CASE_STUDY_SCHEMES
from twcat.paper.tables import weights_table
from twcat.readers.columns.table import label_columns
from twcat.readers.corpus import as_text
from twcat.readers.side_columns import SIDE_ROLES
from twcat.results.term_weights import term_weights
from twcat.text.settings import TokenizerSettings
from twcat.weighting.scheme_names import scheme_name

_EXAMPLES = 5
_EXAMPLE_CHARACTERS = 500


def inspect_data(origin: Origin) -> dict[str, Any]:
    corpus = origin.read()
    for notice in corpus.notices:
        log.warning("%s", notice)
    dataset = count_corpus(corpus, TokenizerSettings(), jobs=None)
    sizes = Counter(chain.from_iterable(corpus.labels_by_document()))
    differs_from_first = (dataset.membership != dataset.membership[dataset.duplicates]).getnnz(
        axis=1
    )
    per_document = sizes.total() / len(corpus.labels)
    return {
        "documents": len(corpus.labels),
        **({"test_documents": sum(corpus.is_test)} if corpus.is_test else {}),
        **corpus.facts,
        "multilabel": dataset.multilabel,
        **({"labels_per_document": round(per_document, 2)} if dataset.multilabel else {}),
        "without_terms": int((dataset.counts.getnnz(axis=1) == 0).sum()),
        "duplicates": dataset.n_duplicates,
        "duplicates_with_another_label": int((differs_from_first > 0).sum()),
        "terms": len(dataset.terms),
        "categories": {
            name: sizes[name] for name in sorted(sizes, key=lambda name: (-sizes[name], name))
        },
        "column_kinds": dict(corpus.column_kinds),
        "examples": [
            {"text": as_text(document)[:_EXAMPLE_CHARACTERS], "labels": list(labels)}
            for document, labels in zip(
                corpus.documents[:_EXAMPLES], corpus.labels_by_document(), strict=False
            )
        ],
    }


def inspection_table(place: str, facts: Mapping[str, Any]) -> Table:
    def shown(value: Any) -> str:
        if isinstance(value, list):
            return abridge(value, 12)
        if isinstance(value, dict):
            return "; ".join(
                f"{key.replace('_', ' ')}: {shown(inner)}" for key, inner in value.items()
            )
        return {"True": "yes", "False": "no", "\t": "tab"}.get(str(value), str(value))

    rows = [
        [key.replace("_", " "), shown(len(value) if key == "categories" else value)]
        for key, value in facts.items()
        if key not in ("column_kinds", "examples")
    ]
    roles = dict.fromkeys(label_columns(facts), "label")
    roles |= dict.fromkeys(facts.get("text_columns", ()), "text")
    roles |= dict.fromkeys(facts.get("feature_columns", ()), "feature")
    roles |= {facts[f"{role}_column"]: role for role in SIDE_ROLES if f"{role}_column" in facts}
    columns = [
        [name, kind, roles.get(name, "not used")] for name, kind in facts["column_kinds"].items()
    ]
    examples = [[abridge(x["labels"]), excerpt(x["text"], 80)] for x in facts["examples"]]
    blocks = [
        Block("As read", ["fact", "value"], rows),
        Block("Columns", ["column", "kind", "role"], columns),
        Block("First documents", ["label", "text"], examples),
        Block("Categories", ["category", "documents"], list(facts["categories"].items())),
    ]
    return Table(place, [block for block in blocks if block.rows])


def category_weights(
    corpus: Mapping[str, Any],
    category: str,
    terms: Sequence[str],
    schemes: Sequence[str],
    stem: bool | None,
    top: int,
    data_dir: Path,
    cache: Cache,
) -> Table:
    """One of the paper's corpora is read as its config says, and stemmed as its case study is."""
    if corpus.get("name") in bundled_configs():
        (setup,) = load_setups(corpus["name"])
    else:
        setup = Setup(from_options({"name": "weights", "corpus": corpus}))
    study = setup.config.case_study
    stem = (study is not None and study.stemming == "porter") if stem is None else stem
    setup = replace(
        setup, config=with_changes(setup.config, {"terms.stemming": "porter" if stem else "none"})
    )
    origin = locate_corpus(setup.config.corpus, data_dir)
    dataset = preprocess(origin, setup.config, cache)
    names = list(dict.fromkeys(map(scheme_name, schemes or CASE_STUDY_SCHEMES)))
    rows = list(
        term_weights(setup, dataset, cache, category, list(dict.fromkeys(terms)), names, top)
    )
    what = "weights of" if terms else f"by {names[0]}, the top"
    return weights_table(
        f"{origin.place}, category {category}: {what} {'stemmed ' * stem}terms", rows
    )

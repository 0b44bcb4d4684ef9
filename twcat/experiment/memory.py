"""Estimate what a run needs, and refuse one that cannot fit before it starts."""

from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from pathlib import Path

import psutil

from twcat.base.errors import RunError, plural
from twcat.base.limits import MIB
from twcat.base.progress import log
from twcat.classifiers.fitted import KERNEL_BYTES
from twcat.readers.corpus import Document
from twcat.readers.sampling import sample_evenly
from twcat.runtime.threads import usable_cores
from twcat.text.tokens import Tokenizer

_INTERPRETER_BYTES = 250 * MIB
# a, b, c, d, occurrences, and the temporaries of the longest formula.
_STATISTICS_TABLES = 12
_PLANE_TABLES = 4
# From the peaks of `train --jobs 1` on generated texts. The entries are before any cut.
_BLEND_BYTES, _BYTES_PER_ENTRY, _BYTES_PER_DOCUMENT = 500 * MIB, 16, 400
_SAMPLED_DOCUMENTS, _ALWAYS_FITTING_CHARACTERS = 200, 5_000_000
_SMALL_SHARE = 0.2
_CURES = "Cut the vocabulary (terms.max_terms, terms.min_count), or use a larger machine."


def free_bytes() -> int:
    free = psutil.virtual_memory().available
    for limit in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            free = min(free, int(Path(limit).read_text()) - psutil.Process().memory_info().rss)
    return free


def check_statistics_fit(
    n_categories: int, n_terms: int, n_tables: int = _STATISTICS_TABLES, cure: str | None = None
) -> None:
    """For dense tables of categories × terms."""
    needed, free = 8 * n_tables * n_categories * n_terms, min(free_bytes(), _address_space())
    if needed > free:
        raise _too_large(
            f"{n_categories:,} categories × {n_terms:,} terms need", needed, free, cure or _CURES
        )


def affordable_workers(
    wanted: int | None,
    n_documents: int,
    n_entries: int,
    n_categories: int,
    n_terms: int,
    classifiers: Collection[str],
    has_dense_planes: bool,
    cure: str = _CURES,
) -> int:
    """As many workers as were asked for, or as there are cores, but no more than fit."""
    each = _INTERPRETER_BYTES + 72 * n_entries + 16 * n_categories * n_documents
    if has_pairs := bool({"svm-linear", "svm-rbf"} & set(classifiers)):
        each += 2 * min(KERNEL_BYTES, 8 * n_documents**2) + 500 * n_categories**2
    if has_pairs or has_dense_planes:
        check_statistics_fit(n_categories, n_terms, _PLANE_TABLES, cure)
        each += 8 * _PLANE_TABLES * n_categories * n_terms
    free = free_bytes()
    fitting = free // each
    if each > _address_space():
        raise _too_large("one worker needs", each, _address_space(), cure)
    if fitting < 1:
        raise _too_large("this run needs", each, free, cure)
    return _at_most(wanted, fitting)


def check_blend_fits(documents: Sequence[Document], tokenizer: Tokenizer) -> None:
    """Before anything is counted, from the distinct terms of a few of the documents."""
    sample = sample_evenly(documents, _SAMPLED_DOCUMENTS)
    if sum(map(len, sample)) * len(documents) < _ALWAYS_FITTING_CHARACTERS * len(sample):
        return
    bags = (set(tokenizer(x)) if isinstance(x, str) else x for x in sample)
    n_entries = sum(map(len, bags)) * len(documents) // len(sample)
    needed = _BLEND_BYTES + _BYTES_PER_ENTRY * n_entries + _BYTES_PER_DOCUMENT * len(documents)
    if needed > (free := min(free_bytes(), _address_space())):
        n_fitting = len(documents) * max(0, free - _BLEND_BYTES) // (needed - _BLEND_BYTES)
        cures = [f"train on {int(float(f'{0.9 * n_fitting:.2g}')):,} of them"] * (n_fitting > 100)
        cures += ["pass --ngrams 1"] * (tokenizer.settings.ngrams > 1)
        cure = ", or ".join(["Use a machine with more memory", *cures])
        raise _too_large(f"{len(documents):,} documents need", needed, free, f"{cure}.")


def affordable_threads(wanted: int | None, n_entries: int, n_documents: int) -> int:
    """For the fits of a model. They share one selection of the counts, and each weights that."""
    each = 200 * MIB + 8 * n_entries + 250 * n_documents
    return _at_most(wanted, max(1, (free_bytes() - 10 * n_entries) // each))


def is_small_load(process_ids: Iterable[int]) -> bool:
    """Whether these processes hold so little memory that ending them would hardly make room."""
    try:
        held = sum(psutil.Process(process_id).memory_info().rss for process_id in process_ids)
    except psutil.Error:
        return False
    return held < _SMALL_SHARE * free_bytes()


def _at_most(wanted: int | None, fitting: int) -> int:
    if wanted and fitting < wanted:
        log.warning("Memory allows %s, not %s.", plural(fitting, "worker"), wanted)
    return min(wanted or usable_cores(), fitting)


def _address_space() -> int:
    """What `ulimit -v` allows each process."""
    with suppress(AttributeError):  # not every system has it
        limit, _ = psutil.Process().rlimit(psutil.RLIMIT_AS)
        if limit != psutil.RLIM_INFINITY:
            return limit
    return 2**62


def _too_large(what: str, needed: int, free: int, cure: str) -> RunError:
    return RunError(
        f"not enough memory: {what} about {needed / 2**30:.1f} GiB, and {free / 2**30:.1f} GiB "
        f"is available. {cure}"
    )

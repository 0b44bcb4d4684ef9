"""Estimate the memory that a run needs, and refuse one that cannot fit before it starts."""

from collections.abc import Collection, Sequence

from twcat.base.errors import RunError, plural
from twcat.base.limits import MIB
from twcat.base.progress import log
from twcat.classifiers.fitted import MAX_KERNEL_BYTES
from twcat.readers.corpus import Document
from twcat.readers.sampling import sample_evenly
from twcat.runtime.memory import address_space_limit, free_bytes
from twcat.runtime.threads import usable_cores
from twcat.text.tokens import Tokenizer

_WORKER_BASE_BYTES = 250 * MIB
# The statistics take tables for a, b, c, d, the occurrences, and the longest formula's temporaries.
_STATISTICS_TABLES = 12
_COEFFICIENT_TABLES = 4
# These three were fitted to the peak memory of `train --jobs 1` on generated texts.
_BLEND_BASE_BYTES = 500 * MIB
_BLEND_BYTES_PER_ENTRY = 16
_BLEND_BYTES_PER_DOCUMENT = 400
_SAMPLED_DOCUMENTS = 200
_ALWAYS_FITTING_CHARACTERS = 5_000_000
_DEFAULT_HINT = "Cut the vocabulary (terms.max_terms, terms.min_count), or use a larger machine."


def check_dense_tables_fit(
    n_categories: int, n_terms: int, n_tables: int = _STATISTICS_TABLES, hint: str | None = None
) -> None:
    """Raise `RunError` if this many categories × terms tables of float64 do not fit in memory.

    `hint` replaces the advice at the end of the message.
    """
    needed = 8 * n_tables * n_categories * n_terms
    available = _available_bytes()
    if needed > available:
        subject = f"{n_categories:,} categories × {n_terms:,} terms need"
        raise _memory_error(subject, needed, available, hint or _DEFAULT_HINT)


def affordable_workers(
    requested: int | None,
    *,
    n_documents: int,
    n_entries: int,
    n_categories: int,
    n_terms: int,
    classifiers: Collection[str],
    has_dense_coefficients: bool,
    hint: str = _DEFAULT_HINT,
) -> int:
    """Return how many workers may fit these classifiers at once without exhausting the memory.

    It is at most `requested`, or else the number of cores. `n_entries` is the number of non-zero
    term counts. `has_dense_coefficients` says whether the solver holds dense categories × terms
    tables. If not even one worker fits, it raises a `RunError` that ends with `hint`.
    """
    bytes_per_worker = _WORKER_BASE_BYTES + 72 * n_entries + 16 * n_categories * n_documents
    is_one_vs_one = bool({"svm-linear", "svm-rbf"} & set(classifiers))
    if is_one_vs_one:
        bytes_per_worker += 2 * min(MAX_KERNEL_BYTES, 8 * n_documents**2) + 500 * n_categories**2
    if is_one_vs_one or has_dense_coefficients:
        check_dense_tables_fit(n_categories, n_terms, _COEFFICIENT_TABLES, hint)
        bytes_per_worker += 8 * _COEFFICIENT_TABLES * n_categories * n_terms
    available = _available_bytes()
    if bytes_per_worker > available:
        raise _memory_error("this run needs", bytes_per_worker, available, hint)
    return _limit_workers(requested, available // bytes_per_worker)


def affordable_blend_workers(requested: int | None, n_entries: int, n_documents: int) -> int:
    """Return how many threads may fit linear classifiers at once within memory: at least one.

    It is at most `requested`, or else the number of cores. The threads share one selection of the
    `n_entries` non-zero term counts, and each holds a weighted copy of it.
    """
    bytes_per_worker = 200 * MIB + 8 * n_entries + 250 * n_documents
    return _limit_workers(requested, max(1, (free_bytes() - 10 * n_entries) // bytes_per_worker))


def check_blend_fits(documents: Sequence[Document], tokenizer: Tokenizer) -> None:
    """Raise `RunError` if training on these documents would need more memory than there is.

    The estimate comes from the distinct terms of a sample, so nothing needs to be counted first.
    """
    sample = sample_evenly(documents, _SAMPLED_DOCUMENTS)
    if sum(map(len, sample)) * len(documents) < _ALWAYS_FITTING_CHARACTERS * len(sample):
        return
    term_sets = (set(tokenizer(text)) if isinstance(text, str) else text for text in sample)
    n_entries = sum(map(len, term_sets)) * len(documents) // len(sample)
    data_bytes = _BLEND_BYTES_PER_ENTRY * n_entries + _BLEND_BYTES_PER_DOCUMENT * len(documents)
    needed = _BLEND_BASE_BYTES + data_bytes
    available = _available_bytes()
    if needed <= available:
        return
    hints = ["Use a machine with more memory"]
    n_fitting = len(documents) * max(0, available - _BLEND_BASE_BYTES) // data_bytes
    if n_fitting > 100:
        n_suggested = int(float(f"{0.9 * n_fitting:.2g}"))  # rounded to two significant digits
        hints.append(f"train on {n_suggested:,} of them")
    if tokenizer.settings.ngrams > 1:
        hints.append("pass --ngrams 1")
    hint = ", or ".join(hints) + "."
    raise _memory_error(f"{len(documents):,} documents need", needed, available, hint)


def _available_bytes() -> int:
    """Return the free memory, or the process's limit on its address space if that is lower."""
    return min(free_bytes(), address_space_limit())


def _limit_workers(requested: int | None, n_fitting: int) -> int:
    """Return `requested`, or else the number of cores, but at most `n_fitting`.

    `n_fitting` is how many workers the memory holds. A warning says so if it is below `requested`.
    """
    if requested and n_fitting < requested:
        log.warning(
            "There is memory for only %s, so --jobs is lowered from %s.",
            plural(n_fitting, "worker"),
            requested,
        )
    return min(requested or usable_cores(), n_fitting)


def _memory_error(subject: str, needed_bytes: int, available_bytes: int, hint: str) -> RunError:
    """Build the error for too little memory. `subject` is a phrase such as "this run needs"."""
    return RunError(
        f"not enough memory: {subject} about {needed_bytes / 2**30:.1f} GiB, and "
        f"{available_bytes / 2**30:.1f} GiB is available. {hint}"
    )

"""Texts to vectors."""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

import numpy as np

from twcat.base.errors import TwcatError
from twcat.encoders.folder import read_folder
from twcat.runtime.threads import usable_cores

if TYPE_CHECKING:
    from twcat.encoders.network import Network

MISSING_EXTRA = "an encoder needs the encoder extra: pip install 'twcat[encoder]'"
# Enough to fill the matrix products, and few enough to stay in the processor's cache.
_BATCH_TOKENS = 512
_THREADS_FROM_TEXTS = 8


@dataclass(frozen=True)
class EncoderReference:
    """What a model keeps of its encoder."""

    name: str
    revision: str | None
    """The commit on the hub. None for a folder of the user's."""
    digest: str
    folder: str | None
    """Where the user's folder was."""


class TextEncoder(Protocol):
    reference: EncoderReference

    def encode(self, texts: Sequence[str]) -> np.ndarray:
        """Texts × dimensions."""


class Encoder:
    def __init__(self, folder: Path, name: str | None = None, revision: str | None = None) -> None:
        """With a name and a revision, the folder is in the hub's cache."""
        self._folder, whole = read_folder(folder), folder.resolve()
        place = None if revision else str(whole)
        self.reference = EncoderReference(name or whole.name, revision, self._folder.digest, place)

    def encode(self, texts: Sequence[str]) -> np.ndarray:
        """Texts × dimensions."""
        distinct = list(dict.fromkeys(texts))
        n_threads = usable_cores() if len(distinct) >= _THREADS_FROM_TEXTS else 1
        vectors = {
            distinct[row]: vector
            for rows, batch in self.batches(distinct, n_threads)
            for row, vector in zip(rows, batch, strict=True)
        }
        return np.array([vectors[text] for text in texts])

    def batches(
        self, texts: Sequence[str], n_threads: int
    ) -> Iterator[tuple[list[int], np.ndarray]]:
        """Some rows and their vectors, until each text has had its turn."""
        ids, batches = self.network.token_ids(texts), []
        by_length = sorted(range(len(ids)), key=lambda row: len(ids[row]))
        for length, group in groupby(by_length, lambda row: len(ids[row])):
            size = 1 if self._folder.scales_by_batch else max(1, _BATCH_TOKENS // length)
            rows = list(group)
            batches += [rows[at : at + size] for at in range(0, len(rows), size)]

        def encoded(rows: list[int]) -> tuple[list[int], np.ndarray]:
            return rows, self.network.vectors([ids[row] for row in rows])

        if n_threads == 1:
            yield from map(encoded, batches)
            return
        pool = ThreadPoolExecutor(n_threads)
        try:
            yield from pool.map(encoded, batches)
        finally:
            pool.shutdown(cancel_futures=True)

    @cached_property
    def network(self) -> "Network":
        try:
            from twcat.encoders.network import Network
        except ImportError as error:
            raise TwcatError(MISSING_EXTRA) from error
        return Network(self._folder)

"""Encode texts as vectors, in batches and on several threads."""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

import numpy as np

from twcat.base.errors import TwcatError
from twcat.encoders.folder import read_encoder_folder
from twcat.runtime.threads import usable_cores

if TYPE_CHECKING:
    from twcat.encoders.network import EncoderNetwork

MISSING_EXTRA_MESSAGE = (
    "using an encoder needs optional packages. Run: pip install 'twcat[encoder]'"
)
# This is large enough for efficient matrix products, and small enough for the processor's cache.
_BATCH_TOKENS = 512
_MIN_TEXTS_FOR_THREADS = 8


@dataclass(frozen=True)
class EncoderReference:
    """What a model stores to find and recognise its encoder, whose weights it does not store."""

    name: str
    revision: str | None
    """This is the commit on the Hugging Face hub, or None for a local folder."""
    digest: str
    """This SHA-256 covers the encoder's network, tokenizer and settings."""
    folder: str | None
    """This is the path that a local folder had at training time, or None for a hub encoder."""


class TextEncoder(Protocol):
    """The interface of anything that turns texts into vectors with a known encoder."""

    reference: EncoderReference

    def encode(self, texts: Sequence[str]) -> np.ndarray:
        """Return the vectors of the texts, as an array of texts × dimensions."""


class Encoder:
    """A sentence encoder in a sentence-transformers folder, whose network loads on first use."""

    def __init__(self, folder: Path, name: str | None = None, revision: str | None = None) -> None:
        """Read the settings of the sentence encoder in `folder`, without loading its network.

        If the folder was downloaded from the Hugging Face hub, pass its `name` and `revision`
        there.
        """
        self._folder = read_encoder_folder(folder)
        absolute_path = folder.resolve()
        self.reference = EncoderReference(
            name=name or absolute_path.name,
            revision=revision,
            digest=self._folder.digest,
            folder=None if revision else str(absolute_path),
        )

    def encode(self, texts: Sequence[str]) -> np.ndarray:
        """Return the texts × dimensions array of vectors, encoding each distinct text once."""
        distinct = list(dict.fromkeys(texts))
        n_threads = usable_cores() if len(distinct) >= _MIN_TEXTS_FOR_THREADS else 1
        vectors = {
            distinct[row]: vector
            for rows, batch in self.encode_in_batches(distinct, n_threads)
            for row, vector in zip(rows, batch, strict=True)
        }
        return np.array([vectors[text] for text in texts])

    def encode_in_batches(
        self, texts: Sequence[str], n_threads: int
    ) -> Iterator[tuple[list[int], np.ndarray]]:
        """Encode the texts in batches, and yield each batch's indices in `texts` and its vectors.

        Each text is in exactly one batch. The batches come in order of their number of tokens.
        """
        token_ids = self.network.tokenize(texts)
        batches = self._group_into_batches(token_ids)

        def encode_batch(rows: list[int]) -> tuple[list[int], np.ndarray]:
            """Return `rows` together with the vectors of the texts at those indices."""
            return rows, self.network.encode_tokens([token_ids[row] for row in rows])

        if n_threads == 1:
            yield from map(encode_batch, batches)
            return
        pool = ThreadPoolExecutor(n_threads)
        try:
            yield from pool.map(encode_batch, batches)
        finally:
            pool.shutdown(cancel_futures=True)

    def _group_into_batches(self, token_ids: list[list[int]]) -> list[list[int]]:
        """Divide the texts' indices into batches whose texts have the same number of tokens."""
        batches = []
        by_length = sorted(range(len(token_ids)), key=lambda row: len(token_ids[row]))
        for length, group in groupby(by_length, lambda row: len(token_ids[row])):
            # If the network quantises by batch, a text's vector would depend on the other texts.
            size = 1 if self._folder.quantises_by_batch else max(1, _BATCH_TOKENS // length)
            rows = list(group)
            batches += [rows[start : start + size] for start in range(0, len(rows), size)]
        return batches

    @cached_property
    def network(self) -> "EncoderNetwork":
        """Load and return the ONNX network. Raise `TwcatError` if its packages are missing."""
        try:
            from twcat.encoders.network import EncoderNetwork
        except ImportError as error:
            raise TwcatError(MISSING_EXTRA_MESSAGE) from error
        return EncoderNetwork(self._folder)

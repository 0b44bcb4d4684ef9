"""Encode each distinct training text only once, and keep its vector in the cache."""

import hashlib
from collections.abc import Sequence
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version

import numpy as np

from twcat.base.errors import RunError
from twcat.base.progress import progress_bar
from twcat.encoders.encoder import Encoder
from twcat.encoders.locate import EncoderSource, open_encoder
from twcat.experiment.cache import Cache, digest
from twcat.runtime.threads import usable_cores

# A killed run loses at most this many vectors. It is also enough to batch texts of equal length.
_TEXTS_PER_ENTRY = 2000
_KEY_PREFIX_LENGTH = 16


class CachedEncoder:
    """A sentence encoder that looks texts up by their hash before it encodes them.

    Any corpus that shares texts with an earlier one reuses their vectors. Each group of texts has
    two cache entries: their vectors, and a small index of their hashes. The keys of the indexes
    start with a prefix that identifies the encoder.
    """

    def __init__(self, encoder: Encoder, cache: Cache, n_threads: int | None) -> None:
        self.encoder = encoder
        self.reference = encoder.reference
        self._cache = cache
        self._n_threads = n_threads or usable_cores()
        runtime_version = ""
        with suppress(PackageNotFoundError):
            runtime_version = version("onnxruntime")
        self._key_prefix = digest(encoder.reference.digest, runtime_version)[:_KEY_PREFIX_LENGTH]
        self._vectors_by_hash: dict[str, np.ndarray] = {}

    def encode(self, texts: Sequence[str]) -> np.ndarray:
        """Return a vector for each text, computing only those that are in no cache."""
        hashes = [_hash_text(text) for text in texts]
        missing = {
            text_hash: text
            for text_hash, text in zip(hashes, texts, strict=True)
            if text_hash not in self._vectors_by_hash
        }
        if missing:
            self._load_from_cache(missing)
        if missing:
            self._compute_and_store(missing)
        return np.array([self._vectors_by_hash[text_hash] for text_hash in hashes])

    def _load_from_cache(self, texts_by_hash: dict[str, str]) -> None:
        """Load into memory the cached vectors of these texts; remove those texts from the dict."""
        for index_key in self._cache.keys("vectors", self._key_prefix):
            stored_hashes = (self._cache.get("vectors", index_key) or {}).get("hashes", [])
            if texts_by_hash.keys().isdisjoint(stored_hashes):
                continue
            if entry := self._cache.get("vectors", digest(index_key)):
                for text_hash, vector in zip(stored_hashes, entry["vectors"], strict=True):
                    if texts_by_hash.pop(text_hash, None) is not None:
                        self._vectors_by_hash[text_hash] = vector

    def _compute_and_store(self, texts_by_hash: dict[str, str]) -> None:
        """Encode the texts, keep their vectors in memory, and cache them a group at a time."""
        all_hashes = list(texts_by_hash)
        with progress_bar("Encoding", len(all_hashes), unit="text", smoothing=0) as bar:
            for start in range(0, len(all_hashes), _TEXTS_PER_ENTRY):
                hashes = all_hashes[start : start + _TEXTS_PER_ENTRY]
                texts = [texts_by_hash[text_hash] for text_hash in hashes]
                for rows, vectors in self.encoder.encode_in_batches(texts, self._n_threads):
                    self._vectors_by_hash |= zip(
                        (hashes[row] for row in rows), vectors, strict=True
                    )
                    bar.update(len(rows))
                self._store(hashes)

    def _store(self, hashes: list[str]) -> None:
        """Write the in-memory vectors of the texts with these hashes to the disk cache.

        The list of hashes is written last, as the index by which the vectors are found again.
        """
        index_key = self._key_prefix + digest(hashes)[_KEY_PREFIX_LENGTH:]
        with suppress(RunError):  # training warns about an unwritable cache later
            self._cache.prepare()
            vectors = np.array([self._vectors_by_hash[text_hash] for text_hash in hashes])
            self._cache.put("vectors", digest(index_key), {"vectors": vectors})
            self._cache.put("vectors", index_key, {"hashes": hashes})


def open_cached_encoder(
    source: EncoderSource | None, cache: Cache, n_threads: int | None
) -> CachedEncoder | None:
    """Open a sentence encoder, wrapped so that it keeps each text's vector in the cache.

    `source` is the encoder's name or folder. Without one, the result is None.
    """
    return CachedEncoder(open_encoder(source), cache, n_threads) if source else None


def _hash_text(text: str) -> str:
    """Return a short hash that identifies the text."""
    return hashlib.blake2b(text.encode(errors="surrogatepass"), digest_size=12).hexdigest()

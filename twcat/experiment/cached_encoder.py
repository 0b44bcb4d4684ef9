"""Training texts as an encoder's vectors: each distinct one once, and kept in the cache."""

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

# What a killed run loses at most, and enough texts that many have the same length.
_TEXTS_PER_ENTRY = 2000
_PREFIX_DIGITS = 16


class CachedEncoder:
    """An entry holds some texts' vectors, so any corpus or part that shares texts finds them.

    Beside it lies an index: their hashes alone, under a key with the encoder's own prefix.
    """

    def __init__(self, encoder: Encoder, cache: Cache, n_threads: int | None) -> None:
        self.encoder, self.reference = encoder, encoder.reference
        self._cache, self._n_threads = cache, n_threads or usable_cores()
        runtime = ""
        with suppress(PackageNotFoundError):
            runtime = version("onnxruntime")
        self._prefix = digest(encoder.reference.digest, runtime)[:_PREFIX_DIGITS]
        self._known: dict[str, np.ndarray] = {}

    def encode(self, texts: Sequence[str]) -> np.ndarray:
        hashes = [_hash(text) for text in texts]
        missing = {own: x for own, x in zip(hashes, texts, strict=True) if own not in self._known}
        for key in self._cache.keys("vectors", self._prefix) if missing else ():
            held = (self._cache.get("vectors", key) or {}).get("hashes", [])
            if not missing.keys().isdisjoint(held) and (
                x := self._cache.get("vectors", digest(key))
            ):
                pairs = zip(held, x["vectors"], strict=True)
                self._known |= {
                    own: row for own, row in pairs if missing.pop(own, None) is not None
                }
        if missing:
            self._compute(missing)
        return np.array([self._known[own] for own in hashes])

    def _compute(self, texts: dict[str, str]) -> None:
        hashes = list(texts)
        with progress_bar("Encoding", len(texts), unit="text", smoothing=0) as bar:
            for start in range(0, len(hashes), _TEXTS_PER_ENTRY):
                some = hashes[start : start + _TEXTS_PER_ENTRY]
                for rows, vectors in self.encoder.batches(
                    [texts[x] for x in some], self._n_threads
                ):
                    self._known |= zip((some[row] for row in rows), vectors, strict=True)
                    bar.update(len(rows))
                self._store(some)

    def _store(self, hashes: list[str]) -> None:
        key = self._prefix + digest(hashes)[_PREFIX_DIGITS:]
        with suppress(RunError):  # the search says so if the cache cannot be written
            self._cache.prepare()
            vectors = np.array([self._known[own] for own in hashes])
            self._cache.put("vectors", digest(key), {"vectors": vectors})
            self._cache.put("vectors", key, {"hashes": hashes})


def cached_encoder(
    told: EncoderSource | None, cache: Cache, n_threads: int | None
) -> CachedEncoder | None:
    return CachedEncoder(open_encoder(told), cache, n_threads) if told else None


def _hash(text: str) -> str:
    return hashlib.blake2b(text.encode(errors="surrogatepass"), digest_size=12).hexdigest()

"""An encoder's tokenizer and its ONNX network. Only this module imports the extra's libraries."""

import json
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import onnxruntime
import tokenizers

from twcat.base.errors import TwcatError, abridge
from twcat.encoders.folder import EncoderFolder
from twcat.encoders.pooling import POOLINGS

# Far more than any token takes, so that a huge text is not tokenised for its first few words.
_CHARACTERS_PER_TOKEN = 100
_TOKEN_OUTPUTS = ("last_hidden_state", "token_embeddings")
_INPUTS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "input_ids": lambda ids: ids,
    "attention_mask": np.ones_like,
    "token_type_ids": np.zeros_like,
    "position_ids": lambda ids: np.tile(np.arange(ids.shape[1]), (len(ids), 1)),
}


class Network:
    """Threads may share one."""

    def __init__(self, folder: EncoderFolder) -> None:
        self._settings, self._path = folder.settings, folder.network
        options = onnxruntime.SessionOptions()
        # Each batch gets one thread, so that the number of cores cannot change a sum's order.
        options.intra_op_num_threads = options.inter_op_num_threads = 1
        options.log_severity_level = 4
        onnxruntime.disable_telemetry_events()
        try:
            self._tokenizer, special = _tokenizer(folder)
            self._session = onnxruntime.InferenceSession(
                folder.network, options, providers=["CPUExecutionProvider"]
            )
        except Exception as error:  # neither library has a base class for its errors
            raise self._unusable(str(error)) from error
        self._inputs = {x.name: x.type for x in self._session.get_inputs()}
        if unknown := self._inputs.keys() - _INPUTS.keys():
            raise self._unusable(f"it needs the inputs {abridge(sorted(unknown))}")
        outputs = [output.name for output in self._session.get_outputs()]
        self._output = next((name for name in _TOKEN_OUTPUTS if name in outputs), outputs[0])
        self._first_pooled = 0
        if self._settings.prompt and not self._settings.pools_prompt:
            (ids,) = self.token_ids([""])
            self._first_pooled = len(ids) - (ids[-1] in special)

    def token_ids(self, texts: Sequence[str]) -> list[list[int]]:
        own, most = self._settings, self._settings.max_tokens * _CHARACTERS_PER_TOKEN
        whole = [(own.prompt + text[:most]).encode(errors="replace").decode() for text in texts]
        cased = map(str.lower, whole) if own.lower_case else whole
        return [list(self._tokenizer.encode(text).ids) or [0] for text in cased]

    def vectors(self, token_ids: Sequence[list[int]]) -> np.ndarray:
        """For texts of one length. Without padding, no text's vector depends on the others."""
        ids, own = np.array(token_ids), self._settings
        feed = {
            name: _INPUTS[name](ids).astype(np.int32 if "int32" in kind else np.int64)
            for name, kind in self._inputs.items()
        }
        try:
            (tokens,) = self._session.run([self._output], feed)
        except Exception as error:
            raise self._unusable(str(error)) from error
        if tokens.ndim != 3 or not np.isfinite(tokens).all():
            raise self._unusable("it gives no vector for each token")
        tokens, first = tokens.astype(np.float32), min(self._first_pooled, ids.shape[1] - 1)
        vectors = np.hstack([POOLINGS[name](tokens, first) for name in own.poolings])
        if own.normalises:
            vectors /= np.linalg.norm(vectors, axis=1, keepdims=True).clip(1e-12)
        return vectors[:, : own.n_dimensions]

    def _unusable(self, why: str) -> TwcatError:
        return TwcatError(
            f"the encoder {self._path} cannot be run: {why[:300].rstrip('.')}. Get its folder "
            "again, or choose another."
        )


def _tokenizer(folder: EncoderFolder) -> tuple[Any, set[int]]:
    """It, and its special tokens. The limits go into its JSON, which all versions read alike."""
    values = json.loads(folder.tokenizer.read_bytes())
    values["padding"] = None
    values["truncation"] = {
        "max_length": folder.settings.max_tokens,
        "direction": "Right",
        "strategy": "LongestFirst",
        "stride": 0,
    }
    tokenizer: Any = tokenizers.Tokenizer.from_str(json.dumps(values))
    special = {token["id"] for token in values.get("added_tokens", ()) if token["special"]}
    return tokenizer.compile() if hasattr(tokenizer, "compile") else tokenizer, special  # from 1.0

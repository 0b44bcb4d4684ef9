"""Run an encoder's tokenizer and ONNX network. Only this module imports those two libraries."""

import json
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import onnxruntime
import tokenizers

from twcat.base.errors import TwcatError, abridge
from twcat.encoders.folder import EncoderFolder
from twcat.encoders.pooling import POOLINGS

# Texts are cut to this many characters per allowed token, which is far more than a token takes.
# A huge text then need not be tokenized in full when only its first words are used.
_CHARACTERS_PER_TOKEN = 100
_TOKEN_OUTPUTS = ("last_hidden_state", "token_embeddings")
_INPUT_BUILDERS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "input_ids": lambda ids: ids,
    "attention_mask": np.ones_like,
    "token_type_ids": np.zeros_like,
    "position_ids": lambda ids: np.tile(np.arange(ids.shape[1]), (len(ids), 1)),
}


class EncoderNetwork:
    """An encoder's tokenizer and ONNX network, loaded and ready to run. Threads may share it."""

    def __init__(self, folder: EncoderFolder) -> None:
        """Load the folder's tokenizer and ONNX network, or raise `TwcatError` if unusable."""
        self._settings = folder.settings
        self._path = folder.network
        options = onnxruntime.SessionOptions()
        # Each batch gets one thread, so that the number of cores cannot change a sum's order.
        options.intra_op_num_threads = options.inter_op_num_threads = 1
        options.log_severity_level = 4
        onnxruntime.disable_telemetry_events()
        try:
            self._tokenizer, special_ids = _load_tokenizer(folder)
            self._session = onnxruntime.InferenceSession(
                folder.network, options, providers=["CPUExecutionProvider"]
            )
        except Exception as error:  # Neither library has a base class for its errors.
            raise self._build_error(str(error)) from error
        self._input_types = {node.name: node.type for node in self._session.get_inputs()}
        if unknown := self._input_types.keys() - _INPUT_BUILDERS.keys():
            raise self._build_error(
                f"it needs the inputs {abridge(sorted(unknown))}, which twcat cannot provide"
            )
        outputs = [output.name for output in self._session.get_outputs()]
        self._output_name = next((name for name in _TOKEN_OUTPUTS if name in outputs), outputs[0])
        self._first_pooled_token = 0
        if self._settings.prompt and not self._settings.pools_prompt:
            (ids,) = self.tokenize([""])
            # The pooling skips the prompt's tokens, but not the special token that ends a text.
            self._first_pooled_token = len(ids) - (ids[-1] in special_ids)

    def tokenize(self, texts: Sequence[str]) -> list[list[int]]:
        """Return each text's token ids, cut off at the sentence encoder's token limit.

        If the encoder has a prompt, such as `query: `, that is first put in front of each text.
        """
        settings = self._settings
        max_characters = settings.max_tokens * _CHARACTERS_PER_TOKEN
        token_ids = []
        for text in texts:
            # The round trip through UTF-8 replaces lone surrogates, which the tokenizer rejects.
            prompted = (settings.prompt + text[:max_characters]).encode(errors="replace").decode()
            if settings.lower_case:
                prompted = prompted.lower()
            token_ids.append(list(self._tokenizer.encode(prompted).ids) or [0])
        return token_ids

    def encode_tokens(self, token_ids: Sequence[list[int]]) -> np.ndarray:
        """Run the network on texts with equally many tokens, and return one vector per text.

        No padding is needed, so a text's vector does not depend on the other texts. Raise
        `TwcatError` if the network fails.
        """
        ids = np.array(token_ids)
        settings = self._settings
        feed = {
            name: _INPUT_BUILDERS[name](ids).astype(np.int32 if "int32" in input_type else np.int64)
            for name, input_type in self._input_types.items()
        }
        try:
            (token_vectors,) = self._session.run([self._output_name], feed)
        except Exception as error:
            raise self._build_error(str(error)) from error
        if token_vectors.ndim != 3 or not np.isfinite(token_vectors).all():
            raise self._build_error("its output is not one finite vector for each token")
        token_vectors = token_vectors.astype(np.float32)
        first = min(self._first_pooled_token, ids.shape[1] - 1)
        vectors = np.hstack([POOLINGS[name](token_vectors, first) for name in settings.poolings])
        if settings.normalises:
            vectors /= np.linalg.norm(vectors, axis=1, keepdims=True).clip(1e-12)
        return vectors[:, : settings.n_dimensions]

    def _build_error(self, reason: str) -> TwcatError:
        """Return the error which says that this encoder cannot be run, and why."""
        return TwcatError(
            f"the encoder {self._path} cannot be run: {reason[:300].rstrip('.')}. Download or copy "
            "its folder again, or choose another encoder."
        )


def _load_tokenizer(folder: EncoderFolder) -> tuple[Any, set[int]]:
    """Return the encoder's tokenizer, set to truncate but not pad, and its special token ids.

    The limits are written into the tokenizer's JSON, because all versions of the library read that
    alike.
    """
    config = json.loads(folder.tokenizer.read_bytes())
    config["padding"] = None
    config["truncation"] = {
        "max_length": folder.settings.max_tokens,
        "direction": "Right",
        "strategy": "LongestFirst",
        "stride": 0,
    }
    tokenizer: Any = tokenizers.Tokenizer.from_str(json.dumps(config))
    special_ids = {token["id"] for token in config.get("added_tokens", ()) if token["special"]}
    if hasattr(tokenizer, "compile"):  # This step exists from version 1.0 of `tokenizers`.
        tokenizer = tokenizer.compile()
    return tokenizer, special_ids

"""A sentence-transformers folder as it is published. No code in it is run."""

import hashlib
import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from twcat.base.errors import TwcatError, abridge
from twcat.encoders.pooling import POOLINGS

ONNX_FILES = ("onnx/model.onnx", "model.onnx")
_MODULES = ["Transformer", "Pooling", "Normalize"]
# Before version 6, each pooling had a switch of its own. Several are joined in this order.
_POOLING_SWITCHES = {
    "cls_token": "cls",
    "max_tokens": "max",
    "mean_tokens": "mean",
    "mean_sqrt_len_tokens": "mean_sqrt_len_tokens",
    "weightedmean_tokens": "weightedmean",
    "lasttoken": "lasttoken",
}
_USUAL_MAX_TOKENS = 512


@dataclass(frozen=True)
class EncoderSettings:
    max_tokens: int
    lower_case: bool
    prompt: str
    pools_prompt: bool
    poolings: tuple[str, ...]
    normalises: bool
    n_dimensions: int | None
    """To keep, of an encoder whose vectors may be cut short."""


@dataclass(frozen=True)
class EncoderFolder:
    network: Path
    tokenizer: Path
    settings: EncoderSettings
    digest: str
    """SHA-256 of all that decides a vector: the network, the tokenizer and the settings."""
    scales_by_batch: bool
    """Whether the network quantises its activations, by the range that they have in a batch."""


def read_folder(folder: Path) -> EncoderFolder:
    try:
        return _read(folder)
    except TwcatError:
        raise
    except (OSError, ValueError, LookupError, TypeError, AttributeError) as error:
        raise TwcatError(
            f"the encoder in {folder} cannot be read: {error}. Get the folder again."
        ) from error


def _read(folder: Path) -> EncoderFolder:
    if not (folder / "modules.json").is_file():
        raise TwcatError(
            f"{folder} has no modules.json, so it is no sentence-transformers folder. Pass the "
            "folder of a model that has one."
        )
    modules = _json(folder / "modules.json")
    kinds = [_kind(module["type"]) for module in modules]
    if kinds not in (_MODULES, _MODULES[:2]):
        odd = [kind for kind in kinds if kind not in _MODULES] or kinds
        raise TwcatError(
            f"{folder} has the modules {abridge(odd)}. twcat runs only {', '.join(_MODULES)}, in "
            "that order. Choose another encoder."
        )
    own, pooling = (folder / module["path"] for module in modules[:2])
    network = next((own / name for name in ONNX_FILES if (own / name).is_file()), None)
    if network is None or not (own / "tokenizer.json").is_file():
        raise TwcatError(
            f"{own} has no {'tokenizer.json' if network else ONNX_FILES[0]}. Choose an encoder "
            "that is published with it, or export it: load the encoder in sentence-transformers "
            "with backend='onnx', and save it."
        )
    settings = _settings(folder, own, _json(pooling / "config.json"), "Normalize" in kinds)
    graph = network.read_bytes()
    digest = hashlib.sha256(json.dumps(asdict(settings), sort_keys=True).encode() + graph)
    # A large network keeps its weights in files beside the graph, which names them.
    beside = [x for x in network.parent.iterdir() if x != network and x.name.encode() in graph]
    for path in (own / "tokenizer.json", *sorted(filter(Path.is_file, beside))):
        with path.open("rb") as stream:
            digest.update(hashlib.file_digest(stream, "sha256").digest())
    return EncoderFolder(
        network, own / "tokenizer.json", settings, digest.hexdigest(), b"DynamicQuantize" in graph
    )


def _kind(module_type: str) -> str:
    """A class of the same name from another package is another module."""
    is_theirs = module_type.startswith("sentence_transformers.")
    return module_type.rpartition(".")[2] if is_theirs else module_type


def _settings(folder: Path, own: Path, pooling: Any, normalises: bool) -> EncoderSettings:
    whole = _json(folder / "config_sentence_transformers.json", {})
    named = (path for path in sorted(own.glob("sentence_*_config.json")))
    transformer = _json(next(named, own / "sentence_bert_config.json"), {})
    limits = (
        _json(own / "tokenizer_config.json", {}).get("model_max_length"),
        _json(own / "config.json", {}).get("max_position_embeddings"),
    )
    known_limits = [limit for limit in limits if limit and 0 < limit < 10**6]
    poolings = pooling.get("pooling_mode") or [
        name for switch, name in _POOLING_SWITCHES.items() if pooling.get(f"pooling_mode_{switch}")
    ]
    poolings = [poolings] if isinstance(poolings, str) else poolings or ["mean"]
    if unknown := set(poolings) - set(POOLINGS):
        raise TwcatError(
            f"{folder} pools by {abridge(unknown)}, which twcat lacks. Choose another."
        )
    prompts = {name.casefold(): text for name, text in (whole.get("prompts") or {}).items()}
    prompt_name = (whole.get("default_prompt_name") or "classification").casefold()
    return EncoderSettings(
        int(transformer.get("max_seq_length") or min(known_limits, default=_USUAL_MAX_TOKENS)),
        bool(transformer.get("do_lower_case")),
        str(prompts.get(prompt_name) or ""),
        bool(pooling.get("include_prompt", True)),
        tuple(poolings),
        normalises,
        whole.get("truncate_dim"),
    )


def _json(path: Path, if_absent: Any = None) -> Any:
    if if_absent is not None and not path.exists():
        return if_absent
    try:
        return json.loads(path.read_bytes())
    except ValueError as error:
        raise TwcatError(f"{path} is no JSON: {error}. Get the encoder's folder again.") from None

"""Read the settings of a published sentence-transformers folder, without running its code."""

import hashlib
import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from twcat.base.errors import TwcatError, abridge
from twcat.encoders.pooling import POOLINGS

ONNX_FILES = ("onnx/model.onnx", "model.onnx")
_SUPPORTED_MODULES = ["Transformer", "Pooling", "Normalize"]
# Before sentence-transformers 6, each pooling had a separate switch in the config. The results of
# several poolings are concatenated in this order.
_POOLING_SWITCHES = {
    "cls_token": "cls",
    "max_tokens": "max",
    "mean_tokens": "mean",
    "mean_sqrt_len_tokens": "mean_sqrt_len_tokens",
    "weightedmean_tokens": "weightedmean",
    "lasttoken": "lasttoken",
}
_DEFAULT_MAX_TOKENS = 512


@dataclass(frozen=True)
class EncoderSettings:
    """The settings that affect an encoder's vectors.

    The names of the fields are part of the encoder's digest, which stored models check.
    """

    max_tokens: int
    lower_case: bool
    prompt: str
    """This text is put before every input text."""
    pools_prompt: bool
    """This says whether the prompt's tokens are included in the pooling."""
    poolings: tuple[str, ...]
    normalises: bool
    n_dimensions: int | None
    """Vectors are truncated to this many dimensions, or kept complete if it is None."""


@dataclass(frozen=True)
class EncoderFolder:
    """The files and settings of an encoder. `network` and `tokenizer` are the files' paths."""

    network: Path
    tokenizer: Path
    settings: EncoderSettings
    digest: str
    """This SHA-256 covers all that affects a vector: the network, tokenizer and settings."""
    quantises_by_batch: bool
    """This says whether the network quantises activations by their range within a batch."""


def read_encoder_folder(folder: Path) -> EncoderFolder:
    """Return the file paths, settings and SHA-256 of the sentence-transformers model in `folder`.

    Raise `TwcatError` if the folder is damaged, or holds a kind of encoder that twcat cannot run.
    """
    try:
        return _parse_folder(folder)
    except TwcatError:
        raise
    except (OSError, ValueError, LookupError, TypeError, AttributeError) as error:
        raise TwcatError(
            f"the encoder in {folder} cannot be read: {error}. Download or copy the folder again."
        ) from error


def _parse_folder(folder: Path) -> EncoderFolder:
    """Return the file paths, settings and SHA-256 of the sentence-transformers model in `folder`.

    A damaged file may raise any error.
    """
    if not (folder / "modules.json").is_file():
        raise TwcatError(
            f"{folder} has no modules.json, so it is not a sentence-transformers folder. Pass the "
            "folder of a model saved by sentence-transformers, in which that file lists the "
            "model's modules."
        )
    modules = _read_json(folder / "modules.json")
    kinds = [_get_module_kind(module["type"]) for module in modules]
    if kinds not in (_SUPPORTED_MODULES, _SUPPORTED_MODULES[:2]):
        unsupported = [kind for kind in kinds if kind not in _SUPPORTED_MODULES] or kinds
        raise TwcatError(
            f"the encoder in {folder} has the modules {abridge(unsupported)}, but twcat can run "
            "only Transformer, Pooling and optionally Normalize, in that order. Choose another "
            "encoder."
        )
    transformer_folder = folder / modules[0]["path"]
    pooling_folder = folder / modules[1]["path"]
    network, tokenizer = _find_network_and_tokenizer(transformer_folder)
    pooling_config = _read_json(pooling_folder / "config.json")
    settings = _read_settings(folder, transformer_folder, pooling_config, "Normalize" in kinds)
    graph = network.read_bytes()
    digest = _compute_digest(settings, graph, network, tokenizer)
    return EncoderFolder(network, tokenizer, settings, digest, b"DynamicQuantize" in graph)


def _find_network_and_tokenizer(transformer_folder: Path) -> tuple[Path, Path]:
    """Return the paths of the ONNX file and `tokenizer.json`, or raise `TwcatError` if absent."""
    candidates = (transformer_folder / name for name in ONNX_FILES)
    network = next(filter(Path.is_file, candidates), None)
    tokenizer = transformer_folder / "tokenizer.json"
    if network is None or not tokenizer.is_file():
        missing = "tokenizer.json" if network else ONNX_FILES[0]
        raise TwcatError(
            f"{transformer_folder} has no {missing}. Choose an encoder that is published with "
            "this file, or export it: load the encoder in sentence-transformers with "
            "backend='onnx', and save it."
        )
    return network, tokenizer


def _compute_digest(settings: EncoderSettings, graph: bytes, network: Path, tokenizer: Path) -> str:
    """Return the SHA-256, in hexadecimal, of an encoder's settings, network and tokenizer.

    `graph` is the content of the file `network`.
    """
    digest = hashlib.sha256(json.dumps(asdict(settings), sort_keys=True).encode() + graph)
    # A large network keeps its weights in neighbouring files, which the graph names.
    weight_files = [
        path
        for path in network.parent.iterdir()
        if path != network and path.name.encode() in graph and path.is_file()
    ]
    for path in (tokenizer, *sorted(weight_files)):
        with path.open("rb") as stream:
            digest.update(hashlib.file_digest(stream, "sha256").digest())
    return digest.hexdigest()


def _get_module_kind(module_type: str) -> str:
    """Return the class name of a sentence-transformers module, or the full name of any other.

    A class with the same name from another package may behave differently, so it must not match.
    """
    is_built_in = module_type.startswith("sentence_transformers.")
    return module_type.rpartition(".")[2] if is_built_in else module_type


def _read_settings(
    folder: Path, transformer_folder: Path, pooling_config: Any, normalises: bool
) -> EncoderSettings:
    """Return the settings that affect an encoder's vectors, such as its token limit and prompt.

    They are read from the config files in the encoder's `folder` and in its transformer's folder.
    `pooling_config` is the parsed config of the pooling module, and `normalises` says whether the
    encoder scales its vectors to length 1.
    """
    model_config = _read_json(folder / "config_sentence_transformers.json", {})
    config_paths = sorted(transformer_folder.glob("sentence_*_config.json"))
    default_path = transformer_folder / "sentence_bert_config.json"
    transformer_config = _read_json(config_paths[0] if config_paths else default_path, {})
    limits = (
        _read_json(transformer_folder / "tokenizer_config.json", {}).get("model_max_length"),
        _read_json(transformer_folder / "config.json", {}).get("max_position_embeddings"),
    )
    # A tokenizer without a limit gives a huge number instead.
    known_limits = [limit for limit in limits if limit and 0 < limit < 10**6]
    default_limit = min(known_limits, default=_DEFAULT_MAX_TOKENS)
    poolings = _get_pooling_names(folder, pooling_config)
    prompts = {name.casefold(): text for name, text in (model_config.get("prompts") or {}).items()}
    prompt_name = (model_config.get("default_prompt_name") or "classification").casefold()
    return EncoderSettings(
        max_tokens=int(transformer_config.get("max_seq_length") or default_limit),
        lower_case=bool(transformer_config.get("do_lower_case")),
        prompt=str(prompts.get(prompt_name) or ""),
        pools_prompt=bool(pooling_config.get("include_prompt", True)),
        poolings=tuple(poolings),
        normalises=normalises,
        n_dimensions=model_config.get("truncate_dim"),
    )


def _get_pooling_names(folder: Path, pooling_config: Any) -> list[str]:
    """Return the names, such as `mean`, of the ways in which an encoder pools its token vectors.

    `pooling_config` is the parsed config of its pooling module. Raise `TwcatError`, naming
    `folder`, if one of them is not supported.
    """
    switched_on = [
        name
        for switch, name in _POOLING_SWITCHES.items()
        if pooling_config.get(f"pooling_mode_{switch}")
    ]
    poolings = pooling_config.get("pooling_mode") or switched_on or ["mean"]
    if isinstance(poolings, str):
        poolings = [poolings]
    if unknown := set(poolings) - set(POOLINGS):
        raise TwcatError(
            f"the encoder in {folder} uses the pooling mode {abridge(unknown)}, but twcat supports "
            f"only {', '.join(POOLINGS)}. Choose another encoder."
        )
    return poolings


def _read_json(path: Path, default: Any = None) -> Any:
    """Return the parsed JSON file, or `default` if one is given and the file does not exist.

    Raise `TwcatError` if the file is not valid JSON.
    """
    if default is not None and not path.exists():
        return default
    try:
        return json.loads(path.read_bytes())
    except ValueError as error:
        raise TwcatError(
            f"{path} is not valid JSON: {error}. Download or copy the encoder's folder again."
        ) from None

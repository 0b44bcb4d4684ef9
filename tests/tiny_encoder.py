"""A sentence-transformers folder small enough to work out by hand, and texts that it understands.

The words `a0` to `a199` mean one thing, `b0` to `b199` another, and so on up to `d`.
"""

import json
from pathlib import Path

import numpy as np
import onnx
from onnx import TensorProto, helper, numpy_helper

SPECIAL = ["[PAD]", "[UNK]", "[CLS]", "[SEP]"]
WORDS = [*SPECIAL, "query", "the", *(f"{kind}{n}" for kind in "abcd" for n in range(200))]
LABELS = {"a": "apples", "b": "boats", "c": "cars"}


def word_vectors(seed=0):
    """Return the embedding table, in which words of one meaning lie close together."""
    table = 0.25 * np.random.RandomState(seed).randn(len(WORDS), 8).astype(np.float32)
    table[6:] += np.repeat(np.eye(4, 8, dtype=np.float32), 200, axis=0)
    return table


def token_vectors(words):
    """Return what the network gives: each word's vector plus half of the text's mean."""
    vectors = word_vectors()[[WORDS.index(word) for word in ("[CLS]", *words, "[SEP]")]]
    return vectors + vectors.mean(axis=0) / 2


def texts_of_meanings(n, seed=0, kinds="abc"):
    """Return `n` texts and their labels. Each has two random words, so most words are unseen."""
    rng = np.random.RandomState(seed)
    text_kinds = [kinds[index % len(kinds)] for index in range(n)]
    texts = [f"the {kind}{rng.randint(200)} {kind}{rng.randint(200)}" for kind in text_kinds]
    return texts, [LABELS.get(kind) for kind in text_kinds]


def write_encoder(folder, seed=0, normalise=True, **files):
    """Write a tiny sentence-transformers folder and return its path.

    The keywords `pooling`, `transformer` and `model_config` give the keys of those config files.
    """
    folder = Path(folder)
    kinds = {"": "Transformer", "1_Pooling": "Pooling", "2_Normalize": "Normalize"}
    contents = {
        "modules.json": [
            {"path": path, "type": f"sentence_transformers.models.{kind}"}
            for path, kind in list(kinds.items())[: 2 + normalise]
        ],
        "1_Pooling/config.json": files.get("pooling", {"pooling_mode_mean_tokens": True}),
        "sentence_bert_config.json": {"max_seq_length": 8, **files.get("transformer", {})},
        "config_sentence_transformers.json": files.get("model_config", {}),
        "tokenizer.json": _tokenizer(),
    }
    for name, content in contents.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(json.dumps(content))
    (folder / "onnx").mkdir(exist_ok=True)
    onnx.save(_network(seed), folder / "onnx" / "model.onnx")
    return folder


def _network(seed):
    """Return an ONNX network that adds half of the text's mean vector to each word's vector."""
    nodes = [
        helper.make_node("Gather", ["table", "input_ids"], ["words"]),
        helper.make_node("ReduceMean", ["words"], ["mean"], axes=[1]),  # so padding would show
        helper.make_node("Mul", ["mean", "half"], ["context"]),
        helper.make_node("Add", ["words", "context"], ["last_hidden_state"]),
    ]
    graph = helper.make_graph(
        nodes,
        "tiny",
        [
            helper.make_tensor_value_info(name, TensorProto.INT64, ["texts", "tokens"])
            for name in ("input_ids", "attention_mask")
        ],
        [helper.make_tensor_value_info("last_hidden_state", TensorProto.FLOAT, None)],
        [
            numpy_helper.from_array(word_vectors(seed), "table"),
            numpy_helper.from_array(np.array(0.5, np.float32), "half"),
        ],
    )
    return helper.make_model(graph, ir_version=8, opset_imports=[helper.make_opsetid("", 13)])


def _tokenizer():
    """Return the content of a `tokenizer.json` with limits that twcat must override."""
    flags = dict.fromkeys(("single_word", "lstrip", "rstrip", "normalized"), False)
    return {
        "version": "1.0",
        "truncation": {"max_length": 4, "strategy": "LongestFirst", "stride": 0},
        "padding": {
            "strategy": {"Fixed": 12},
            "direction": "Right",
            "pad_id": 0,
            "pad_type_id": 0,
            "pad_token": "[PAD]",
        },
        "added_tokens": [
            {"id": index, "content": token, "special": True, **flags}
            for index, token in enumerate(SPECIAL)
        ],
        "pre_tokenizer": {"type": "WhitespaceSplit"},
        "post_processor": {"type": "BertProcessing", "cls": ["[CLS]", 2], "sep": ["[SEP]", 3]},
        "model": {
            "type": "WordLevel",
            "vocab": {word: index for index, word in enumerate(WORDS)},
            "unk_token": "[UNK]",
        },
    }

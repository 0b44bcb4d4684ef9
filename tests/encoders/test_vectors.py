import json
import sys
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest

from support import ROOT
from tiny_encoder import texts_of_meanings, token_vectors, write_encoder
from twcat import TwcatError
from twcat.encoders.locate import open_encoder
from twcat.encoders.network import EncoderNetwork
from twcat.experiment.cache import Cache
from twcat.experiment.cached_encoder import CachedEncoder

REAL = ROOT.parent / "shared" / "encoders" / "all-MiniLM-L6-v2"
TOKENS = token_vectors(["the", "a1", "b2"])


def vector(text, **files):
    return open_encoder(write_encoder("e", **files)).encode([text])[0]


@pytest.mark.parametrize(
    ("pooling", "expected"),
    [
        ({"pooling_mode_mean_tokens": True}, TOKENS.mean(axis=0)),
        ({"pooling_mode_lasttoken": True}, TOKENS[-1]),
        ({"pooling_mode_mean_sqrt_len_tokens": True}, TOKENS.sum(axis=0) / 5**0.5),
        ({"pooling_mode": "weightedmean"}, np.arange(1, 6) @ TOKENS / 15),
        (
            {"pooling_mode_max_tokens": True, "pooling_mode_cls_token": True},
            np.append(TOKENS[0], TOKENS.max(axis=0)),
        ),
    ],
)
def test_the_folder_says_how_to_pool_and_whether_to_normalise(pooling, expected):
    assert vector("the a1 b2", pooling=pooling, normalise=False) == pytest.approx(
        expected, abs=1e-6
    )
    unit = expected / np.linalg.norm(expected)
    assert vector("the a1 b2", pooling=pooling) == pytest.approx(unit, abs=1e-6)


def test_the_folder_gives_the_prompt_the_case_and_the_length():
    model_config = {
        "prompts": {"search": "query ", "other": "the "},
        "default_prompt_name": "search",
    }
    files = {
        "model_config": model_config,
        "transformer": {"max_seq_length": 5, "do_lower_case": True},
    }
    tokens = token_vectors(["query", "a1", "b2"])
    assert vector("A1 b2 c3", normalise=False, **files) == pytest.approx(tokens.mean(0), abs=1e-6)
    without = vector("A1 b2 c3", normalise=False, pooling={"include_prompt": False}, **files)
    assert without == pytest.approx(tokens[2:].mean(axis=0), abs=1e-6)


@pytest.mark.parametrize("is_real", [False, True])
def test_a_vector_does_not_depend_on_its_batch(is_real):
    if is_real and not REAL.is_dir():
        pytest.skip("the real encoder is not beside the checkout")
    encoder = open_encoder(REAL if is_real else write_encoder("e"))
    texts = ["a1", "the a1 b2", "b2 the c3", "", "a1", "lone \ud800", "c3 " * 400]
    alone = np.vstack([encoder.encode([text]) for text in texts])
    np.testing.assert_array_equal(encoder.encode(texts), alone)
    np.testing.assert_array_equal(CachedEncoder(encoder, Cache(None), 2).encode(texts), alone)


def test_each_distinct_text_is_encoded_once_for_any_corpus_that_has_it():
    """The cache holds vectors by text and encoder, so only new texts reach the network."""
    texts, folder = list(dict.fromkeys(texts_of_meanings(60)[0])), write_encoder("e")

    def n_encoded(some, folder=folder):
        encoder = CachedEncoder(open_encoder(folder), Cache(Path("cache")), 1)
        with patch.object(
            EncoderNetwork, "encode_tokens", autospec=True, side_effect=EncoderNetwork.encode_tokens
        ) as spy:
            vectors = encoder.encode(some)
        np.testing.assert_array_equal(vectors, encoder.encoder.encode(some))
        return sum(len(call.args[1]) for call in spy.call_args_list)

    assert n_encoded(texts[:30] * 2) == 30
    assert n_encoded(texts[40:10:-1]) == 11
    assert n_encoded(texts[:30], write_encoder("other", seed=1)) == 30


def spoil(name, content):
    def change(folder):
        (folder / name).unlink() if content is None else (folder / name).write_text(content)

    return change


def with_module(kind):
    def change(folder):
        modules = json.loads((folder / "modules.json").read_text())
        modules.insert(2, {"path": "2_More", "type": kind})
        (folder / "modules.json").write_text(json.dumps(modules))

    return change


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (with_module("sentence_transformers.models.Dense"), "has the modules Dense"),
        (with_module("custom_st.Normalize"), "custom_st.Normalize"),
        (spoil("modules.json", None), "no modules.json"),
        (spoil("modules.json", "[1]"), "cannot be read"),
        (spoil("onnx/model.onnx", None), "no onnx/model.onnx.*export it"),
        (spoil("onnx/model.onnx", "version https://git-lfs"), "model.onnx cannot be run"),
        (
            spoil("1_Pooling/config.json", '{"pooling_mode": "median"}'),
            "uses the pooling mode median",
        ),
        (spoil("1_Pooling/config.json", "{"), "config.json is not valid JSON"),
    ],
)
def test_a_folder_that_cannot_be_used_is_refused_by_name(change, message):
    change(write_encoder("e"))
    with pytest.raises(TwcatError, match=message):
        open_encoder("e").encode(["a1"])


def test_a_mistyped_folder_is_not_taken_for_a_name(monkeypatch):
    monkeypatch.setitem(sys.modules, "huggingface_hub", None)
    write_encoder("encoders/tiny")
    for source in ("encoders/tinny", "./tiny", Path("tiny")):
        with pytest.raises(TwcatError, match="is not a folder"):
            open_encoder(source)


def test_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "onnxruntime", None)
    with pytest.raises(TwcatError, match=r"twcat\[encoder\]"):
        open_encoder(write_encoder("e"))

import json
import signal
import socket
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from serving import serving

from support import EXAMPLE, ROOT, read_csv, write_csv
from tables import QUICK, saved, tickets
from twcat.base import limits

TEXTS = [*(row["text"] for row in read_csv(EXAMPLE)[:30]), "", "<b>naïve</b> 中文"]


@pytest.fixture(scope="module")
def server(example_model):
    with serving(example_model) as running_server:
        yield running_server


def predict_with_command(twcat, model, data, top=None, min_score=None):
    options = [*["--top", top] * bool(top), *["--min-score", min_score] * bool(min_score)]
    lines = twcat("predict", model, data, "--format", "jsonl", *options).stdout.splitlines()
    return [
        {key: x for key, x in json.loads(line).items() if key.startswith(("predicted", "score"))}
        for line in lines
    ]


OPTIONS = ({}, {"top": 3}, {"min_score": 0.9}, {"top": 9, "min_score": 0.01})


def test_it_answers_as_the_commands_do(twcat, model, server):
    data = write_csv("t.csv", TEXTS, ["x"] * len(TEXTS))
    for options in OPTIONS:
        expected = (200, {"predictions": predict_with_command(twcat, model, data, **options)})
        assert server.ask("/predict", {"texts": TEXTS, **options}) == expected
        assert server.ask("/predict", {"rows": read_csv(data), **options}) == expected
    assert server.ask("/predict", {"texts": []}) == (200, {"predictions": []})
    explained = json.loads(twcat("explain", model, TEXTS[0], "--format", "json").stdout)
    assert explained["terms"] and server.ask("/explain", {"text": TEXTS[0]}) == (200, explained)
    assert server.ask("/explain", {"text": "half \ud800 a pair"})[0] == 200


def test_with_several_labels_and_with_an_old_model(twcat):
    data = write_csv("t.csv", TEXTS, ["x"] * len(TEXTS))
    for model in (
        ROOT / "tests/stored/v2/several-labels.twcat",
        ROOT / "tests/stored/v1-knn.twcat",
    ):
        with serving(model) as server:
            for options in OPTIONS:
                _, reply = server.ask("/predict", {"texts": TEXTS, **options})
                assert reply["predictions"] == predict_with_command(twcat, model, data, **options)


def test_rows_with_features(twcat):
    features = ("--feature", "channel", "--feature", "amount", "--label", "label")
    twcat("train", saved(tickets(), "train.csv"), *features, "-o", "m", *QUICK)
    frame = tickets(30, seed=1).astype({"channel": object})
    frame.loc[0, "channel"] = None
    rows = frame.rename(columns={"body": "Body"}).assign(extra=[{"a": 1}] * 30).to_dict("records")
    with serving("m") as server:
        _, reply = server.ask("/predict", {"rows": rows})
        assert reply["predictions"] == predict_with_command(twcat, "m", saved(frame, "t.csv"))
        assert server.ask("/model")[1]["columns"]["features"] == ["channel", "amount"]
        terms = server.ask("/explain", {"row": rows[1]})[1]["terms"]
        assert any(item["term"].startswith("channel = ") for item in terms)
        status, reply = server.ask("/predict", {"rows": [rows[0], {"body": "x", "channel": "web"}]})
        assert status == 422 and "row 1 has no 'amount'" in reply["detail"]


def test_it_describes_itself(server):
    assert server.ask("/health") == (200, {"status": "ok"})
    assert "delivery" in server.ask("/model")[1]["categories"]
    description = server.ask("/openapi.json")[1]
    assert set(description["paths"]) == {"/predict", "/explain", "/model", "/health"}
    assert "min_score" in description["components"]["schemas"]["PredictRequest"]["properties"]


@pytest.mark.parametrize(
    ("path", "body", "status", "cause"),
    [
        ("/predict", b'{"texts": [', 400, "not valid JSON"),
        ("/predict", b'{"texts', 400, "unterminated string starting at character 2. Send"),
        ("/predict", b"[" * 100_000, 400, "body"),
        ("/predict", b'{"texts": ["\xff"]}', 400, "body"),
        ("/predict", ["a"], 422, "The body must be a JSON object"),
        ("/predict", {"text": 1}, 422, '"text" is unknown. The accepted keys are "texts", "rows"'),
        ("/explain", {"txet": "a"}, 422, 'The accepted keys are "text", "row", "category"'),
        ("/predict", {}, 422, 'either "texts" or "rows"'),
        ("/predict", {"texts": "a"}, 422, "texts: Input should be a valid list"),
        ("/predict", {"texts": ["a", 3]}, 422, "texts.1"),
        ("/predict", {"texts": ["a"], "tpo": 1}, 422, "tpo"),
        ("/predict", {"texts": ["a"], "top": 0}, 422, "top"),
        ("/predict", {"texts": ["a"], "min_score": 80}, 422, "min_score must be a probability"),
        ("/predict", {"rows": [{"a": "b", "c": "d"}]}, 422, "no 'text'"),
        ("/predict", {"rows": [{"text": {"a": 1}}]}, 422, "is an object"),
        ("/predict", {"texts": ["a"] * 1001}, 413, "limit of 1,000"),
        ("/explain", {"text": "a", "category": "biling"}, 422, "Did you mean 'billing'"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_bad_input_names_its_cause(server, path, body, status, cause):
    reply = server.ask(path, body)
    assert reply[0] == status and cause in reply[1]["detail"]


def start_request(server, length):
    """Start a request, but do not send its body yet."""
    connection = server.connect()
    connection.putrequest("POST", "/predict")
    connection.putheader("Content-Length", length)
    connection.endheaders()
    return connection


def test_a_large_body_is_refused_before_it_is_read(server):
    assert start_request(server, limits.BODY_BYTES + 1).getresponse().status == 413
    connection = server.connect()
    connection.request("POST", "/predict", iter([b" " * limits.MIB] * 5))  # of no stated length
    assert connection.getresponse().status == 413


def test_too_many_waiting_requests_get_a_503(server):
    body = b'{"texts": ["a"]}'
    waiting = [start_request(server, len(body)) for _ in range(limits.WAITING_REQUESTS)]
    assert server.ask("/health")[0] == 200
    assert server.ask("/predict", body)[0] == 503
    for connection in waiting:
        connection.send(body)
    assert {connection.getresponse().status for connection in waiting} == {200}
    assert server.ask("/predict", body)[0] == 200


def test_many_clients_get_their_own_answers(server):
    expected = server.ask("/predict", {"texts": TEXTS})[1]["predictions"]
    with ThreadPoolExecutor(16) as pool:
        replies = pool.map(lambda text: server.ask("/predict", {"texts": [text]})[1], TEXTS * 10)
    assert [item["predictions"][0] for item in replies] == expected * 10


def test_on_loopback_a_foreign_host_is_refused(server):
    for host in ("evil.example", "localhost.evil.example", "evil.example@localhost", "["):
        assert server.ask("/model", Host=host)[0] == 403
    for host in ("localhost:80", "[::1]:8000", "LOCALHOST"):
        assert server.ask("/model", Host=host)[0] == 200


def test_another_address_needs_a_token(twcat, model, monkeypatch):
    monkeypatch.delenv("TWCAT_TOKEN", raising=False)
    assert "TWCAT_TOKEN" in twcat("serve", model, "--host", "0.0.0.0", code=2).stderr
    with serving(model, token="sésame") as server:
        for wrong in ({}, {"Authorization": "Bearer sesame"}, {"Authorization": "Bearer"}):
            assert server.ask("/predict", {"texts": ["a"]}, **wrong)[0] == 401
        assert server.ask("/model", Authorization="Bearer sésame".encode())[0] == 200
        assert server.ask("/health")[0] == 200


def test_sigterm_finishes_the_request_under_way_and_no_text_is_logged(model):
    body = b'{"texts": ["my secret parcel"]}'
    with serving(model) as server:
        connection = start_request(server, len(body))
        server.ask("/predict?secret", {"texts": ["secret", 1]})
        server.process.send_signal(signal.SIGTERM)
        time.sleep(0.5)
        connection.send(body)
        assert b"delivery" in connection.getresponse().read()
        assert server.process.wait(30) == 0 and server.process.stderr.read() == ""


def test_what_keeps_it_from_starting_is_named(twcat, model, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert "another --port" in twcat("serve", model, "--port", port, code=1).stderr
    monkeypatch.setitem(sys.modules, "twcat.service.server", None)
    assert "twcat[serve]" in twcat("serve", model, code=2).stderr

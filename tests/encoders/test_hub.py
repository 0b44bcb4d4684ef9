"""An encoder by name, from a mock of the Hugging Face hub on loopback."""

import hashlib
import json
import os
import subprocess
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import unquote, urlparse

import pytest

from support import TWCAT, snapshot, write_csv
from tiny_encoder import texts_of_meanings, write_encoder

NAME, COMMIT = "acme/tiny", "ab" * 20


@pytest.fixture
def hub():
    """Serve a mock Hugging Face hub on localhost, and yield a function that runs twcat on it."""
    files = snapshot(write_encoder("published")) | {"custom.py": b"raise SystemExit"}
    requested_paths = []

    class Handler(BaseHTTPRequestHandler):
        """A handler that serves one published encoder, and records the requested paths."""

        def do_GET(self):
            """Answer with the repository's file list, its metadata, one of its files, or a 404."""
            path = unquote(urlparse(self.path).path)
            requested_paths.append(path)
            body = files.get(path.partition("/resolve/")[2].partition("/")[2])
            if path.startswith(f"/api/models/{NAME}/tree/"):
                body = json.dumps(
                    [
                        {"type": "file", "path": x, "size": len(y), "oid": _oid(y)}
                        for x, y in files.items()
                    ]
                ).encode()
            elif path.startswith(f"/api/models/{NAME}"):
                siblings = [{"rfilename": name} for name in files]
                body = json.dumps({"id": NAME, "sha": COMMIT, "siblings": siblings}).encode()
            self.send_response(404 if body is None else 200)
            self.send_header("X-Repo-Commit", COMMIT)
            self.send_header("ETag", f'"{_oid(body or b"")}"')
            self.send_header("Content-Length", str(len(body or b"")))
            self.end_headers()
            if self.command == "GET":
                self.wfile.write(body or b"")

        do_HEAD = do_GET

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()

        def twcat(*arguments, home="home", code=0):
            """Run twcat against the mock hub, and return the result and the requested paths."""
            hub_variables = {
                "HF_ENDPOINT": f"http://127.0.0.1:{server.server_port}",
                "HF_HOME": str(Path(home).resolve()),
                "HF_HUB_DISABLE_TELEMETRY": "1",
                "HF_HUB_DISABLE_XET": "1",
            }
            other_variables = {
                key: value for key, value in os.environ.items() if not key.startswith("HF_")
            }
            requested_paths.clear()
            result = subprocess.run(
                [*TWCAT, *map(str, arguments)],
                env=other_variables | hub_variables,
                capture_output=True,
                text=True,
            )
            assert result.returncode == code, result.stderr
            return result, list(requested_paths)

        yield twcat
        server.shutdown()


def _oid(content):
    return hashlib.sha1(b"blob %d\0%s" % (len(content), content)).hexdigest()


def test_a_name_is_fetched_only_when_it_is_given(hub):
    data = write_csv("t.csv", *texts_of_meanings(60))
    _, requested_paths = hub("train", data, "--encoder", NAME, "--characters", 0, "-o", "m")
    assert any(path.endswith("model.onnx") for path in requested_paths)
    assert not any(path.endswith("custom.py") for path in requested_paths)
    answers, requested_paths = hub("predict", "m", data)
    assert not requested_paths
    result, requested_paths = hub("predict", "m", data, home="elsewhere", code=2)
    assert not requested_paths and f"--encoder {NAME}@{COMMIT} to fetch it" in result.stderr
    again, requested_paths = hub("predict", "m", data, "--encoder", NAME, home="elsewhere")
    assert again.stdout == answers.stdout and all("/main" not in path for path in requested_paths)
    result, _ = hub("predict", "m", data, "--encoder", "acme/absent", code=2)
    assert "could not be fetched" in result.stderr and "Traceback" not in result.stderr

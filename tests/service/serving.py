"""Start a real `twcat serve` on loopback for the tests."""

import json
import os
import subprocess
from contextlib import contextmanager
from http.client import HTTPConnection

from support import TWCAT


class Server:
    def __init__(self, process):
        self.process = process
        stderr_text = ""  # a notice may come first, such as that loops are being compiled
        while not (announcement := process.stderr.readline()).startswith("Serving"):
            assert announcement, stderr_text
            stderr_text += announcement
        self.port = int(announcement.rpartition(":")[2])

    def connect(self):
        return HTTPConnection("127.0.0.1", self.port, timeout=60)

    def ask(self, path, body=None, **headers):
        """Return the response's status and JSON. A body that is not bytes is sent as JSON."""
        connection = self.connect()
        content = body if isinstance(body, bytes | None) else json.dumps(body)
        connection.request("GET" if body is None else "POST", path, content, headers)
        response = connection.getresponse()
        reply = response.status, json.loads(response.read())
        connection.close()
        return reply


@contextmanager
def serving(model, *options, token=""):
    command = [*TWCAT, "serve", str(model), "--port", "0", *options]
    environment = os.environ | {"TWCAT_TOKEN": token}
    with subprocess.Popen(command, env=environment, stderr=subprocess.PIPE, text=True) as process:
        try:
            yield Server(process)
        finally:
            process.terminate()

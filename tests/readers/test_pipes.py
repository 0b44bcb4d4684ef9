"""Test that a pipe which stays open has each line read before it sends the next."""

import gzip
import json
import os
import threading
import zlib
from itertools import chain
from pathlib import Path

import pytest

from twcat.readers import pipes
from twcat.readers.opening import open_records
from twcat.readers.records import ReadContext
from twcat.readers.settings import ReadOptions

pytestmark = pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
TEXTS = ["soup of the day", "a café, by the lake", "night train"]


def send_one_by_one(messages, **options):
    """Send each message only once the reader waits, and return the texts read at each wait."""
    os.mkfifo("pipe")
    waits = []
    texts = []
    stalls = []
    is_waiting = threading.Semaphore(0)

    def before_waiting():
        if texts:
            waits.append(list(texts))
            is_waiting.release()

    def write():
        with Path("pipe").open("wb", buffering=0) as pipe:
            for message in messages:
                pipe.write(message)
                if not is_waiting.acquire(timeout=10):
                    return stalls.append(message)
        return None

    writer = threading.Thread(target=write)
    writer.start()
    context = ReadContext(ReadOptions(**options), needs_labels=False, before_waiting=before_waiting)
    with open_records(Path("pipe"), context) as records:
        for record in records.rows:
            texts.append(record.document)
    writer.join()
    assert not stalls
    return waits


def compress_line_by_line(lines):
    """Return one gzip stream as a block per line, each of which can be decompressed on arrival."""
    packer = zlib.compressobj(wbits=31)
    *first, last = [packer.compress(line) + packer.flush(zlib.Z_SYNC_FLUSH) for line in lines]
    return [*first, last + packer.flush()]


def encode_lines(form, start="", encoding="utf-8"):
    """Return `TEXTS` formatted by `form` and encoded, with `start` before the first."""
    first, *others = map(form, TEXTS)
    return [line.encode(encoding) for line in (start + first, *others)]


CONVERSATIONS = {
    "lines": encode_lines("{}\n".format),
    "crlf": encode_lines("{}\r\n".format),
    "utf-16": encode_lines("{}\n".format, "\ufeff", "utf-16-le"),
    "cp1252": encode_lines("{}\n".format, encoding="cp1252"),
    "gzip": compress_line_by_line(encode_lines("{}\n".format)),
    "jsonl": encode_lines(lambda text: json.dumps({"id": 1, "text": text}) + "\n"),
    "jsonl-spaced": encode_lines(lambda text: json.dumps({"text": text}) + "\n\n"),
    "csv": encode_lines('1,"{}"\n\n'.format, "id,text\n"),
    "tabs": encode_lines("x\t{}\n".format),
    "fasttext": encode_lines("__label__x {}\n".format),
}


@pytest.mark.parametrize("name", CONVERSATIONS)
def test_each_line_is_read_before_the_next_is_sent(name, monkeypatch):
    monkeypatch.setattr(pipes, "IDLE_SECONDS", 0.01)
    assert send_one_by_one(CONVERSATIONS[name]) == [TEXTS[:1], TEXTS[:2], TEXTS]


def test_an_incomplete_row_does_not_delay_the_complete_ones(monkeypatch):
    monkeypatch.setattr(pipes, "IDLE_SECONDS", 0.01)
    waits = send_one_by_one([b'id,text\n1,one\n2,"two\n', b'more"\n3,thr', b"ee\n"])
    assert waits == [["one"], ["one", "two\nmore"], ["one", "two\nmore", "three"]]


def test_one_stray_line_does_not_turn_a_pipe_into_a_code_page(monkeypatch):
    monkeypatch.setattr(pipes, "IDLE_SECONDS", 0.01)
    waits = send_one_by_one(["да\n".encode(), "café\n".encode("cp1252"), "нет\n".encode()])
    assert waits[-1] == ["да", "café", "нет"]


def test_a_file_through_a_pipe_is_judged_on_the_full_sample(twcat):
    items = chain([{"text": "word " * 70_000, "label": "a"}], [{"text": "x", "label": "b", "n": 1}])
    content = "".join(json.dumps(item) + "\n" for item in items).encode()
    for stdin in (content, gzip.compress(content)):
        facts = json.loads(twcat("inspect", "-", "--format", "json", stdin=stdin).stdout)
        assert facts["columns"] == ["text", "label", "n"]

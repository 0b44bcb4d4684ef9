"""A pipe that stays open gets an answer to each line before it sends the next."""

import gzip
import json
import os
import threading
import zlib
from itertools import chain
from pathlib import Path

import pytest

from twcat.readers import pipes
from twcat.readers.formats import open_records
from twcat.readers.records import ReadContext
from twcat.readers.settings import ReadOptions

pytestmark = pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
TEXTS = ["soup of the day", "a café, by the lake", "night train"]


def converse(messages, **options):
    """Send each message only once the reader waits. Gives the texts that it had at each wait."""
    os.mkfifo("pipe")
    waits, texts, is_waiting, stalls = [], [], threading.Semaphore(0), []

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
    reading = ReadContext(ReadOptions(**options), labelled=False, before_waiting=before_waiting)
    with open_records(Path("pipe"), reading) as records:
        for record in records.rows:
            texts.append(record.document)
    writer.join()
    assert not stalls
    return waits


def flushed_gzip(lines):
    packer = zlib.compressobj(wbits=31)
    *first, last = [packer.compress(line) + packer.flush(zlib.Z_SYNC_FLUSH) for line in lines]
    return [*first, last + packer.flush()]


def lines(form, start="", encoding="utf-8"):
    return [(start * (not at) + form(text)).encode(encoding) for at, text in enumerate(TEXTS)]


CONVERSATIONS = {
    "lines": lines("{}\n".format),
    "crlf": lines("{}\r\n".format),
    "utf-16": lines("{}\n".format, "\ufeff", "utf-16-le"),
    "cp1252": lines("{}\n".format, encoding="cp1252"),
    "gzip": flushed_gzip(lines("{}\n".format)),
    "jsonl": lines(lambda text: json.dumps({"id": 1, "text": text}) + "\n"),
    "jsonl-spaced": lines(lambda text: json.dumps({"text": text}) + "\n\n"),
    "csv": lines('1,"{}"\n\n'.format, "id,text\n"),
    "tabs": lines("x\t{}\n".format),
    "fasttext": lines("__label__x {}\n".format),
}


@pytest.mark.parametrize("name", CONVERSATIONS)
def test_each_line_is_read_before_the_next_is_sent(name, monkeypatch):
    monkeypatch.setattr(pipes, "IDLE_SECONDS", 0.01)
    assert converse(CONVERSATIONS[name]) == [TEXTS[:1], TEXTS[:2], TEXTS]


def test_half_a_line_or_half_a_row_holds_back_nothing_that_is_whole(monkeypatch):
    monkeypatch.setattr(pipes, "IDLE_SECONDS", 0.01)
    waits = converse([b'id,text\n1,one\n2,"two\n', b'more"\n3,thr', b"ee\n"])
    assert waits == [["one"], ["one", "two\nmore"], ["one", "two\nmore", "three"]]


def test_one_stray_line_does_not_turn_a_pipe_into_a_code_page(monkeypatch):
    monkeypatch.setattr(pipes, "IDLE_SECONDS", 0.01)
    waits = converse(["да\n".encode(), "café\n".encode("cp1252"), "нет\n".encode()])
    assert waits[-1] == ["да", "café", "нет"]


def test_a_file_through_a_pipe_is_judged_on_the_full_sample(twcat):
    items = chain([{"text": "word " * 70_000, "label": "a"}], [{"text": "x", "label": "b", "n": 1}])
    content = "".join(json.dumps(item) + "\n" for item in items).encode()
    for stdin in (content, gzip.compress(content)):
        facts = json.loads(twcat("inspect", "-", "--format", "json", stdin=stdin).stdout)
        assert facts["columns"] == ["text", "label", "n"]

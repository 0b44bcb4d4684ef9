"""The corpora that are described as data: their downloads, their copies and their real sizes."""

import hashlib
import json
import shutil
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest

from support import snapshot, write_tar, write_tree
from twcat.corpora import catalog
from twcat.corpora.catalog import CORPORA, find_local_copy
from twcat.corpora.entries import ENTRIES, CorpusEntry
from twcat.readers.labelled import read_labelled
from twcat.readers.settings import ReadOptions

FILES = {
    "train.csv": b"text,kind,mood\nhot soup,food,glad\nlate bus,travel,sad\nstale bun,food,sad\n",
    "test.csv": b"text,kind,mood\nfast ferry,travel,glad\n",
}
TREE = {f"{part}/{label}/1": b"some words" for part in ("training", "test") for label in "ab"}


@pytest.fixture
def served(monkeypatch):
    """Make `banking77` and `ohsumed` mean the files above, as served from the folder `site`."""

    class Quiet(SimpleHTTPRequestHandler):
        def log_message(self, *_):
            pass

    site = write_tree("site", FILES)
    repository = {f"repo/data/wanted/{name}": text for name, text in TREE.items()}
    write_tar(site / "repo.tar.gz", repository | {"repo/data/other/test/c/1": b"other"})
    sums = {name: hashlib.sha256(content).hexdigest() for name, content in FILES.items()}
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Quiet, directory=site.resolve())) as httpd:
        threading.Thread(target=httpd.serve_forever, args=(0.01,), daemon=True).start()
        address = f"http://127.0.0.1:{httpd.server_port}/"
        for name, entry in {
            "banking77": CorpusEntry("Two files", "", 3, 1, 2, address, {"label": "kind"}, sums),
            "ohsumed": CorpusEntry(
                "A folder", "", 2, 2, 2, address + "repo.tar.gz", folder="wanted"
            ),
        }.items():
            monkeypatch.setitem(CORPORA, name, catalog._make_known_corpus(name, entry))
        yield site
        httpd.shutdown()


def list_corpora(twcat):
    corpora = json.loads(twcat("corpora", "--format", "json").stdout)
    return [name for name, corpus in corpora.items() if corpus["present"]]


def test_an_entry_is_downloaded_listed_and_read(twcat, served):
    assert list_corpora(twcat) == []
    twcat("download", "banking77", "ohsumed")
    assert list_corpora(twcat) == ["ohsumed", "banking77"]
    assert snapshot("data/banking77") == FILES
    corpus = find_local_copy("ohsumed", Path("data")).read()
    assert (corpus.labels, sum(corpus.is_test)) == (list("abab"), 2)
    assert "| banking77" in twcat("corpora").stdout


def test_reading_options_replace_those_of_an_entry(twcat, served):
    for options, expected in (([], "food"), (["--label", "mood"], "glad")):
        facts = json.loads(twcat("inspect", "banking77", "--format", "json", *options).stdout)
        assert facts["categories"][expected] == 2


def test_one_wrong_file_leaves_none(twcat, served):
    (served / "test.csv").write_text("changed")
    stderr = twcat("download", "banking77", code=1).stderr
    assert "wrong checksum" in stderr
    assert f"Put train.csv, test.csv into {Path('data/banking77').resolve()}" in stderr
    assert snapshot("data") == {}


def test_an_archive_without_a_checksum_must_hold_the_corpus(twcat, served):
    write_tar(served / "repo.tar.gz", {"wanted/a/1": b"one", "wanted/b/1": b"two"})
    assert "the download is not A folder" in twcat("download", "ohsumed", code=1).stderr
    assert snapshot("data") == {}


def test_files_of_the_same_names_are_not_a_copy(twcat, served):
    write_tree("data/mine", dict.fromkeys(FILES, FILES["train.csv"]))
    assert list_corpora(twcat) == []
    write_tree("data/theirs/deep", FILES)
    assert list_corpora(twcat) == ["banking77"]


def test_from_takes_the_right_folder_of_a_repository(twcat, served):
    write_tree("repo/a", dict.fromkeys(FILES, FILES["train.csv"]))
    write_tree("repo/b", FILES)
    twcat("download", "banking77", "--from", shutil.make_archive("repo", "zip", "repo"))
    assert snapshot("data/banking77") == FILES
    twcat("download", "ohsumed", "--from", write_tree("wanted", TREE))
    assert len(find_local_copy("ohsumed", Path("data")).read().labels) == 4


# The sizes that their publishers give, and the answer to what reading the raw files asks.
@pytest.mark.parametrize(
    ("name", "sizes", "answer"),
    [
        ("ohsumed", (3357, 4043, 23), {}),
        ("mr", (7108, 3554, 2), {}),
        ("trec6", (5452, 500, 6), {"label": "coarse"}),
        ("banking77", (10003, 3080, 77), {}),
        ("clinc150", (15000, 4500, 150), {"part": ["train", "test"]}),
        ("tweeteval-emotion", (3257, 1421, 4), {}),
        ("thucnews", (10000, 10000, 10), {}),
        ("korean-hate", (7896, 471, 3), {"label": "hate"}),
    ],
)
def test_the_real_corpora_by_name_and_from_their_raw_files(real_data, name, sizes, answer):
    copy = find_local_copy(name, real_data(name))
    corpus = copy.read()
    n_test = sum(corpus.is_test)
    assert (len(corpus.labels) - n_test, n_test, len(set(corpus.labels))) == sizes
    assert (ENTRIES[name].training, ENTRIES[name].test, ENTRIES[name].categories) == sizes
    if copy.path.name == copy.source.file_name:
        raw = read_labelled(copy.path, ReadOptions(**answer))
        assert (raw.documents, raw.labels, raw.is_test) == (
            corpus.documents,
            corpus.labels,
            corpus.is_test,
        )

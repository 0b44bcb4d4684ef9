"""Each guard, in a process of its own under a cap on memory and time."""

import gzip
import io
import json
import os
import pickle
import resource
import subprocess
import tarfile
import zipfile
from pathlib import Path

import openpyxl
import pytest

from support import EXAMPLE, TWCAT, read_csv, write_csv
from twcat.storage.bundles import pack_bundle, unpack_bundle

MEMORY_CAP = 1536 * 2**20
CPU_SECONDS_CAP = 20
MIB = 2**20


def capped(*arguments, code=2):
    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (MEMORY_CAP, MEMORY_CAP))
        resource.setrlimit(resource.RLIMIT_CPU, (CPU_SECONDS_CAP, CPU_SECONDS_CAP))

    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "MALLOC_ARENA_MAX": "1"}
    result = subprocess.run(
        [*TWCAT, *arguments],
        capture_output=True,
        text=True,
        preexec_fn=cap,
        env=environment,
        timeout=120,
        check=False,
    )
    assert "Traceback" not in result.stderr
    assert result.returncode == code, result.stderr
    return result.stdout + result.stderr


@pytest.mark.parametrize("kind", ["tar", "zip"])
def test_an_archive_neither_writes_nor_reads_outside_itself(kind, tmp_path, monkeypatch):
    (tmp_path / "secret.txt").write_text("secret words")
    (tmp_path / "inner").mkdir()
    monkeypatch.chdir("inner")
    names = ["a/1.txt", "b/2.txt", "../escaped.txt", str(tmp_path / "absolute.txt")]
    if kind == "zip":
        with zipfile.ZipFile("data.zip", "w") as archive:
            for name in names:
                archive.writestr(name, "words")
    else:
        with tarfile.open("data.tar", "w") as archive:
            for name in names:
                entry = tarfile.TarInfo(name)
                entry.size = 5
                archive.addfile(entry, io.BytesIO(b"words"))
            link = tarfile.TarInfo("a/link.txt")
            link.type, link.linkname = tarfile.SYMTYPE, str(tmp_path / "secret.txt")
            archive.addfile(link)
    assert '"terms": 1,' in capped("inspect", f"data.{kind}", "--format", "json", code=0)
    assert {path.name for path in tmp_path.rglob("*")} == {"secret.txt", "inner", f"data.{kind}"}


def test_a_gzip_bomb():
    Path("bomb.csv.gz").write_bytes(
        gzip.compress(b"text,label\n") + gzip.compress(b"some words,a\n" * 800_000) * 300
    )
    assert "unpacks to more than" in capped("inspect", "bomb.csv.gz")


def test_a_tar_that_claims_a_huge_member():
    entry = tarfile.TarInfo("a/1.txt")
    entry.size = 7 * 2**30
    Path("bomb.tgz").write_bytes(
        gzip.compress(entry.tobuf()) + gzip.compress(bytes(16 * MIB)) * 450
    )
    assert "unpacks to more than" in capped("inspect", "bomb.tgz")


@pytest.mark.parametrize("name", ["bomb.zip", "bomb.xlsx", "bomb.twcat"])
def test_a_zip_bomb(name):
    with zipfile.ZipFile(name, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml" if name.endswith("xlsx") else "index.json", "")
        with archive.open("a/1.xml", "w") as member:
            for _ in range(300):
                member.write(bytes(MIB))
    assert "unpacks to more than" in capped(
        "explain" if name.endswith("twcat") else "inspect", name
    )


def test_a_spreadsheet_with_a_far_off_cell():
    workbook = openpyxl.Workbook()
    workbook.active["A1"], workbook.active["XFD1048576"] = "text", "stray"
    workbook.save("far.xlsx")
    assert "spans more than" in capped("inspect", "far.xlsx")


@pytest.mark.parametrize(
    ("name", "start", "filler", "message"),
    [
        ("long.csv", "text,label\n", "x", "longer than the limit of 32 MiB"),
        ("open.csv", 'text,label\n"', "x" * 999 + "\n", "a quote opens here"),
        ("long.json", '[{"label": 1, "text": "', "x", "longer than the limit of 32 MiB"),
        ("folder/a/1.txt", "", "x", "longer than the limit of 32 MiB"),
    ],
)
def test_a_document_over_the_limit(name, start, filler, message):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(
        start + filler * (33 * MIB // len(filler)) + '"}]' * name.endswith("json")
    )
    assert message in capped("inspect", Path(name).parts[0])


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("m.mat", "999999999999 5 5\n", "rows are over the limit"),
        ("m.mat", "1 999999999999 1\n1 1\n", "columns are over the limit"),
        ("m.mat", "1 5 999999999999\n1 1\n", "non-zeros are over the limit"),
        ("m.mat", "1 99999999 2000000000\n1 1\n", "does not match"),
        ("m.svm", "1 99999999999:1\n", "expected a column from 0 to 100,000,000"),
        ("m.json", "[" * 200_000, "nested too deeply"),
    ],
    ids=lambda value: value[:20],
)
def test_claims_that_a_data_file_cannot_back(name, content, message):
    Path("m.mat.rclass").write_text("a\n")
    Path(name).write_text(content)
    assert message in capped("inspect", name)


LAUGHS = "a0: &a0 [x, x, x, x, x, x, x, x, x]\n" + "".join(
    f"a{n}: &a{n} [{f'*a{n - 1}, ' * 9}]\n" for n in range(1, 11)
)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("name: !!python/object/apply:os.mkdir [ran]", "could not determine a constructor"),
        ("name: a\nname: b", "duplicate key"),
        ("name: " + "[" * 100_000, "20 levels of nesting"),
        ("a." * 400 + "a: 1", "20 levels of nesting"),
        (LAUGHS, "once its aliases are expanded"),
        ("a: &a [*a]", "once its aliases are expanded"),
        ("a: &a x\nb: [" + "*a, " * 101 + "]", "100 aliases"),
        ("# padding\n" * 200_000, "longer than the limit of 1 MiB"),
    ],
    ids=lambda value: value[:20],
)
def test_yaml(content, message):
    Path("config.yaml").write_text(content)
    assert message in capped("run", "config.yaml")
    assert not Path("ran").exists()


class Trap:
    def __reduce__(self):
        return os.mkdir, ("ran",)


@pytest.mark.parametrize("forgery", ["pickle", "objects", "class", "indices", "shape"])
def test_a_forged_model_runs_no_code(twcat, forgery):
    twcat(
        "train",
        EXAMPLE,
        "-o",
        "m.twcat",
        "--scheme",
        "tf",
        "--tf",
        "raw",
        "--ngrams",
        1,
        "--classifier",
        "knn",
    )
    values = unpack_bundle(io.BytesIO(Path("m.twcat").read_bytes()))
    if forgery == "class":
        values["member0.kind"] = "os.mkdir"
    elif forgery == "indices":
        values["member0.fitted.vectors"].indices[0] = 10**9
    elif forgery == "shape":
        values["member0.fitted.vectors"] = values["member0.fitted.vectors"][:, :5]
    Path("m.twcat").write_bytes(
        pickle.dumps(Trap()) if forgery == "pickle" else pack_bundle(values)
    )
    if forgery == "objects":
        with zipfile.ZipFile("m.twcat", "w") as archive:
            archive.writestr(
                "index.json",
                json.dumps({"values": {}, "arrays": {"x": {"type": "O", "shape": [1]}}}),
            )
            archive.writestr("x", pickle.dumps(Trap()))
    assert "not a twcat model, or is damaged" in capped("predict", "m.twcat", str(EXAMPLE))
    assert not Path("ran").exists()


def test_a_run_that_cannot_fit_says_so_before_it_starts():
    texts = [" ".join(f"w{row}x{n}" for n in range(20)) for row in range(6000)]
    write_csv("wide.csv", texts, [f"c{row // 2}" for row in range(6000)])
    assert "not enough memory: 3,000 categories × 120,000 terms need" in capped(
        "compare",
        "wide.csv",
        "--effort",
        "thorough",
        "--characters",
        "0",
        "--classifier",
        "svm-linear",
        code=1,
    )
    assert not list(Path("cache").glob("twcat-train/*"))


def test_a_built_in_scheme_needs_no_table_of_categories_and_terms():
    """Such a table would take 2 GB here."""
    texts = [" ".join(f"w{row // 2}x{n + row % 2}" for n in range(200)) for row in range(2200)]
    write_csv("wide.csv", texts, [f"c{row // 2}" for row in range(2200)])
    Path("wide.yaml").write_text(
        "corpus: wide.csv\nsplit: {method: stratified, trials: 1, test_share: 0.5}\n"
        "tasks: {multiclass: {schemes: [tf.rf], classifiers: [centroid, naive-bayes]}}"
    )
    capped("run", "wide.yaml", "--jobs", "1", code=0)
    assert {float(row["micro_f1"]) for row in read_csv("results/wide/scores.csv")} == {1}


def test_no_more_workers_start_than_fit(twcat, config, monkeypatch):
    monkeypatch.setattr("twcat.experiment.memory.free_bytes", lambda: 400 * MIB)
    assert "memory for only 1 worker" in twcat("run", config, "--jobs", 3, "--no-cache").stderr
    monkeypatch.setattr("twcat.experiment.memory.free_bytes", lambda: 100 * MIB)
    assert "not enough memory: this run needs" in twcat("run", config, code=1).stderr

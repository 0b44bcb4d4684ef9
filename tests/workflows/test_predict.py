import csv
import io
import json
import select
import subprocess
import tracemalloc
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from support import EXAMPLE, TWCAT, read_csv
from twcat import load_model
from twcat.corpora.origin import CorpusOrigin
from twcat.corpora.settings import CorpusSettings
from twcat.storage.csv_text import escape_formula, rows_to_csv
from twcat.workflows.predict import OutputOptions, write_predictions


def test_predict_keeps_order_and_columns_and_defuses_formulas(twcat, model):
    Path("new.csv").write_text(
        'id;=Text;text;score\n01;+x;"my parcel\nis late";-1\n02;@y;=refund();\n03;-z;;7\n'
    )
    twcat("predict", model, "new.csv", "-o", "out.csv")
    rows = read_csv("out.csv")
    assert list(rows[0]) == ["id", "'=Text", "text", "score_input", "predicted", "score"]
    assert [list(row.values())[:5] for row in rows] == [
        ["01", "'+x", "my parcel\nis late", "-1", "delivery"],
        ["02", "'@y", "'=refund()", "", "billing"],
        ["03", "'-z", "", "7", "account"],
    ]


@pytest.mark.parametrize(
    "stdin",
    [
        "my parcel, it is late\nrefund, please\n",
        "text\nmy parcel, it is late\nrefund, please\n",
        'id,text\n1,"my parcel, it is late"\n2,refund\n',
        '{"text": "my parcel"}\n{"text": "refund"}\n',
        "my parcel\r\nrefund".encode("utf-16"),
    ],
)
def test_predict_from_stdin(twcat, model, stdin):
    rows = read_csv(twcat("predict", model, "-", stdin=stdin).stdout)
    assert [row["predicted"] for row in rows] == ["delivery", "billing"]


def test_plain_lines_keep_their_numbers(twcat, model):
    Path("new.txt").write_text('"parcel\n\nrefund\n')
    assert [row["text"] for row in read_csv(twcat("predict", model, "new.txt").stdout)] == [
        '"parcel',
        "",
        "refund",
    ]


def test_predict_loses_no_file(twcat, model):
    Path("new.csv").write_text("id,text\n" + "1,fine\n" * 5000 + "2,one,too many\n")
    Path("out.csv").write_text("earlier")
    assert "line 5002" in twcat("predict", model, "new.csv", "-o", "out.csv", code=2).stderr
    assert Path("out.csv").read_text() == "earlier"
    assert (
        "would be overwritten" in twcat("predict", model, "new.csv", "-o", "new.csv", code=2).stderr
    )


def test_predict_to_dev_stdout_spares_the_shells_file(model):
    Path("log").write_text("earlier\n")
    with Path("log").open("a") as log:
        subprocess.run(
            [*TWCAT, "predict", model, EXAMPLE, "-o", "/dev/stdout"], stdout=log, check=True
        )
    assert Path("log").read_text().startswith("earlier\ntext,label,predicted,score\n")


def test_predict_streams(model):
    def peak(n_lines):
        Path("new.txt").write_text(
            "".join(f"my parcel number {n} is late{'.' * 500}\n" for n in range(n_lines))
        )
        tracemalloc.start()
        write_predictions(
            loaded, CorpusOrigin(CorpusSettings(path="new.txt"), None), OutputOptions(), len, 1
        )
        highest = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return highest

    loaded = load_model(model)
    loaded.load_compiled_code(wait=True)
    assert peak(45_000) < 1.2 * peak(15_000)


def test_top_and_min_score(twcat, model):
    texts, loaded = ["where is my parcel", "it is for me"], load_model(model)
    Path("new.csv").write_text("text,score_2\n" + "".join(f"{text},x\n" for text in texts))
    rows = read_csv(twcat("predict", model, "new.csv", "--top", 9).stdout)
    assert list(rows[0])[:6] == [
        "text",
        "score_2_input",
        "predicted",
        "score",
        "predicted_2",
        "score_2",
    ]
    for row, probabilities in zip(rows, loaded.predict_proba(texts), strict=True):
        expected = sorted(zip(probabilities, loaded.categories, strict=True), reverse=True)
        assert list(row.values())[2:] == [x for p, name in expected for x in (name, f"{p:.4f}")]
    cut = read_csv(twcat("predict", model, "new.csv", "--min-score", rows[0]["score"]).stdout)
    assert [(row["predicted"], row["score"]) for row in cut] == [
        ("delivery", rows[0]["score"]),
        ("", rows[1]["score"]),
    ]
    assert "a probability" in twcat("predict", model, "new.csv", "--min-score", 80, code=2).stderr


def test_json_lines_out(twcat, model):
    options = ("--format", "jsonl", "--min-score", 0.5)
    lines = twcat("predict", model, *options, stdin="=my parcel é\n\n").stdout.splitlines()
    first, second = map(json.loads, lines)
    assert first == {"text": "=my parcel é", "predicted": "delivery", "score": first["score"]}
    assert second == {"text": "", "predicted": None, "score": 0.25}
    line = '{"id": 7, "code": "7", "text": "refund"}\n'
    answer = json.loads(twcat("predict", model, *options, stdin=line * 2).stdout.splitlines()[0])
    assert answer.items() >= json.loads(line).items()


@pytest.mark.parametrize(
    ("line", "options"),
    [("{}", []), ('{{"text": "{}"}}', []), ('{{"text": "{}"}}', ["--format", "jsonl"])],
)
def test_a_pipe_that_stays_open_gets_each_answer_before_the_next_line(model, line, options):
    command = [*TWCAT, "predict", model, *options]
    with subprocess.Popen(command, 0, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        for text, label in [("my parcel is late", b"delivery"), ("refund me", b"billing")] * 2:
            process.stdin.write(line.format(text).encode() + b"\n")
            assert select.select([process.stdout], [], [], 60)[0]
            assert label in process.stdout.read(4096)
        process.stdin.close()
        assert process.stdout.read() == b""
    assert process.returncode == 0


def test_a_single_prediction_starts_neither_numba_nor_scikit_learn(model):
    script = (
        "import sys; from twcat.cli.main import main; main(standalone_mode=False); "
        "assert not {'numba', 'sklearn', 'pandas'} & set(sys.modules)"
    )
    subprocess.run([TWCAT[0], "-c", script, "predict", model], input=b"my parcel\n", check=True)


@given(st.lists(st.lists(st.text('ab ,"\r\n=1é'), min_size=1, max_size=3)))
def test_csv_is_what_the_csv_module_writes(rows):
    expected = io.StringIO()
    for row in rows:
        csv.writer(expected, lineterminator="\r\n").writerow(map(escape_formula, row))
        expected.truncate(expected.seek(expected.tell() - 2))
        expected.write("\n")
    assert rows_to_csv(rows) == expected.getvalue()

"""The commands show what they read, and say when nothing was learnt."""

import json
import random

import numpy as np
import pytest
from sklearn.metrics import f1_score

from support import EXAMPLE, read_csv, write_csv, write_texts
from twcat.cli.main import main
from twcat.evaluation.measures import compute_constant_micro_f1, is_at_chance

QUICK = ("--effort", "quick", "--jobs", 1)


def test_the_help_lists_every_command_in_exactly_one_group(twcat):
    names_by_heading = {}
    for section in twcat("--help").stdout.split("\n\n"):
        heading, *lines = section.splitlines()
        if heading.endswith(":") and heading != "Options:":
            names_by_heading[heading] = [line.split()[0] for line in lines]
    assert list(names_by_heading) == [
        "Your own data:",
        "Experiments and the paper:",
        "Maintenance:",
    ]
    listed_names = [name for names in names_by_heading.values() for name in names]
    assert sorted(listed_names) == sorted(main.commands)


def test_inspect_shows_the_first_documents_and_the_kinds(twcat, tmp_path):
    rows = "".join(f"2024-05-0{n},note {n} of the week,{'ab'[n % 2]}\n" for n in range(1, 9))
    (tmp_path / "a.csv").write_text("Day,Note,Kind\n" + rows)
    facts = json.loads(twcat("inspect", "a.csv", "--format", "json").stdout)
    assert facts["column_kinds"] == {"Day": "date", "Note": "prose", "Kind": "category"}
    assert facts["examples"][0] == {"text": "note 1 of the week", "labels": ["b"]}
    shown = " ".join(twcat("inspect", "a.csv").stdout.split())
    assert "| Day | date | not used | | Note | prose | text | | Kind | category | label |" in shown
    assert "| a | 'note 2 of the week' |" in shown


@pytest.mark.parametrize("command", ["train", "compare", "audit", "evaluate"])
def test_one_line_says_what_was_read(twcat, example_model, command):
    arguments = {
        "train": [EXAMPLE, "-o", "m.twcat", *QUICK],
        "compare": [EXAMPLE, "--scheme", "tf.icf", "--classifier", "centroid", *QUICK],
        "audit": [EXAMPLE, *QUICK],
        "evaluate": [example_model, EXAMPLE],
    }
    stderr = twcat(command, *arguments[command]).stderr
    (line,) = (line for line in stderr.splitlines() if line.startswith("Read "))
    rows = read_csv(EXAMPLE)
    assert f"Read {len(rows)} documents" in line
    assert f"(text: 'text'; label: 'label'), such as '{rows[0]['text'][:20]}" in line
    assert "no better" not in stderr


def test_train_says_when_it_learnt_nothing(twcat):
    texts, _ = write_texts(240)
    labels = random.Random(0).choices(["usual", "rare"], [3, 1], k=len(texts))
    stderr = twcat("train", write_csv("a.csv", texts, labels), "-o", "m.twcat", *QUICK).stderr
    assert "no better than always giving the largest category, 'usual'" in stderr
    assert f"{labels.count('usual') / len(labels):.3f}" in stderr


def test_the_best_constant_answer_agrees_with_scikit_learn():
    truth = np.random.default_rng(0).random((200, 5)) < [0.2, 0.6, 0.05, 0.5, 0.4]
    answers = (np.tile([n >> bit & 1 for bit in range(5)], (200, 1)) for n in range(1, 32))
    best = max(f1_score(truth, answer, average="micro") for answer in answers)
    assert compute_constant_micro_f1(truth.mean(axis=0), True) == pytest.approx(best)


def test_finding_a_rare_category_is_not_chance():
    shares = np.array([0.98, 0.02])
    assert not is_at_chance(0.97, 0.75, shares, 1000, False)
    assert is_at_chance(0.97, 0.51, shares, 1000, False)

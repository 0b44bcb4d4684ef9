from pathlib import Path

import pandas as pd
import pytest

from support import ROOT, write_csv, write_texts
from twcat import TwcatError, compare, load_results


@pytest.mark.parametrize("folder", ["results/reuters52", "tests/stored/c6d790a/texts"])
def test_stored_tables_equal_what_pandas_reads(folder):
    frames = load_results(str(ROOT / folder))
    assert set(frames) == {path.stem for path in (ROOT / folder).glob("*.csv")}
    for name, frame in frames.items():
        expected = pd.read_csv(ROOT / folder / f"{name}.csv", dtype={"p_holm": float})
        expected = expected.astype({"on_grid_edge": "boolean"} if name == "scores" else {})
        for column in {"winner", "verdict"} & set(expected):
            expected[column] = [text if isinstance(text, str) else "" for text in expected[column]]
        pd.testing.assert_frame_equal(frame, expected)


def test_names_stay_as_they_were_and_the_ranking_is_the_same_from_python(twcat):
    texts, topics = write_texts(60)
    labels = [{"topic0": "NA", "topic1": "007", "topic2": "=sum"}[topic] for topic in topics]
    write_csv("data.csv", texts, labels)
    twcat("compare", "data.csv", "--scheme", "tf.icf", "--classifier", "centroid")
    frames = load_results(Path("results/data"))
    assert set(frames["categories"]["category"]) == set(labels)
    ranking = compare(texts, labels, schemes=["tf.icf"], classifiers=["centroid"]).to_frame()
    pd.testing.assert_frame_equal(ranking, frames["comparison"])
    assert ranking["difference_low"].dtype == float


@pytest.mark.parametrize(
    ("folder", "hint"), [(ROOT / "results", "the runs in it"), ("absent", "manifest.json")]
)
def test_a_folder_that_is_no_run(folder, hint):
    with pytest.raises(TwcatError, match=hint):
        load_results(folder)

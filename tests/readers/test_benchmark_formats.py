"""Test ARFF as Weka reads it, Mulan and MEKA, SVMlight's variants, and fastText's spaces."""

import pytest
from reading_support import read, sorted_pairs, write
from sklearn.datasets import load_svmlight_file

from twcat import TwcatError

HEAD = "@relation r\n@attribute said string\n@attribute class {yes,no}\n@data\n"
TWO = [("good, 100% fine", "yes"), ("bad", "no")]


@pytest.mark.parametrize(
    "content",
    [
        HEAD + "'good, 100% fine',yes % checked\nbad,no%\n",
        HEAD + "'good, 100% fine' yes\nbad\tno\n",
        HEAD.replace("{yes,no}", "{yes no} % {or, else}") + "{0 'good, 100% fine'}\n{0 bad 1 no}\n",
        HEAD.replace("string", "string% the text") + '"good, 100% fine" , yes,{1}\nbad,no\n',
        HEAD.replace(
            "@attribute class",
            "@attribute bag relational\n@attribute f real\n@end bag\n@attribute class",
        )
        + "'good, 100% fine','1\\n2\\n3\\n4\\n5\\n6\\n7\\n8',yes\nbad,'3',no\n",
    ],
    ids=["comments", "spaces", "sparse", "unit-weight", "relational"],
)
def test_arff_as_weka_reads_it(content):
    corpus = read(write(content, "a.arff"))
    assert (sorted_pairs(corpus), corpus.notices) == (sorted(TWO), ())


def test_arff_with_unquoted_spaces_is_split_at_commas():
    content = HEAD.replace("yes,", "very good,") + "it's 100% fine,very good\nnot at all,no\n"
    assert sorted_pairs(read(write(content, "a.arff")))[0] == ("it's 100% fine", "very good")


def test_an_undeclared_value_names_its_line():
    with pytest.raises(TwcatError, match=r"line 6: 'Yes' is not among .* \(yes, no\)"):
        read(write(HEAD + "bad,no\ngood,Yes\n", "a.arff"))


@pytest.mark.parametrize("row", ["good,yes,{2.5}", "{0 good}, {2.5}", "so good,yes,{2.5}"])
def test_instance_weights_are_read(row):
    corpus = read(write(f"{HEAD}bad,no\n{row}\n", "a.arff"), implicit_columns=True)
    assert (corpus.labels, corpus.weights) == (["no", "yes"], [1, 2.5])


def make_flag_arff(relation="r", names=("ball", "target", "bank", "sport", "money")):
    """Return an ARFF file with three rows, whose five attributes are all 0 or 1."""
    declared = "".join(f"@attribute {name} {{0,1}}\n" for name in names)
    return f"@relation {relation}\n{declared}@data\n1,1,0,1,0\n{{2 1,4 1}}\n1,0,1,1,1\n"


MULAN = '<labels xmlns="urn:x"><label name="sport"><label name="money"/></label></labels>'


@pytest.mark.parametrize(
    ("files", "data", "options"),
    [
        ({"n.arff": make_flag_arff("'news: -C -2 -split 5'")}, "set/n.arff", {}),
        ({"n-train.arff": make_flag_arff(), "n.xml": MULAN}, "set/n-train.arff", {}),
        ({"n.arff": make_flag_arff(), "n.xml": MULAN}, "set", {}),
        ({"n.arff": make_flag_arff(), "key.xml": MULAN}, "set/n.arff", {"labels": "set/key.xml"}),
        ({"n.arff": make_flag_arff()}, "set/n.arff", {"label": "sport,money"}),
    ],
    ids=["meka", "mulan", "mulan-folder", "mulan-told", "told"],
)
def test_several_labels_in_arff(files, data, options):
    write(files)
    corpus = read(data, **options)
    assert corpus.label_lists == [("sport",), ("money",), ("sport", "money")]
    assert (corpus.documents[0], corpus.notices) == ({"ball": 1, "target": 1}, ())


def test_mulan_with_its_split():
    corpus = read(
        write({"n-train.arff": make_flag_arff(), "n-test.arff": make_flag_arff(), "n.xml": MULAN})
    )
    assert (corpus.labels[3:], sum(corpus.is_test), corpus.notices) == (corpus.labels[:3], 3, ())
    assert corpus.distinct_labels() == {"sport", "money"}


def test_meka_with_the_labels_first_and_a_text():
    declared = (
        "@attribute a {0,1}\n@attribute b {0,1}\n@attribute t string\n@attribute class {x,y}\n"
    )
    content = f"@relation 'n: -C 2'\n{declared}@data\n1,1,one,x\n0,1,two,y\n"
    assert read(write(content, "a.arff")).label_lists == [("a", "b"), ("b",)]


def test_a_term_is_not_taken_for_the_label_by_its_name_alone():
    with pytest.raises(TwcatError, match="cannot tell which attribute"):
        read(write(make_flag_arff(), "a.arff"))
    last = make_flag_arff(names=("ball", "goal", "bank", "rate", "class"))
    assert read(write(last, "a.arff")).labels == ["0", "1", "1"]


PLAIN = "0,2 0:1.5 3:2\n1 1:1\n2,1 2:1 3:1\n"


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.txt", f"3 4 3\n{PLAIN}"),
        ("a.txt", PLAIN.replace(",", ", ")),
        ("a.csv", "Data\n" + PLAIN.replace(",", ", ")),
    ],
    ids=["extreme", "lshtc", "lshtc-csv"],
)
def test_the_forms_of_svmlight_agree_with_scikit_learn(name, content):
    counts, labels = load_svmlight_file(str(write(PLAIN, "plain")), multilabel=True)
    corpus = read(write(content, name))
    assert [sorted(map(float, label_list)) for label_list in corpus.label_lists] == list(
        map(list, labels)
    )
    assert corpus.documents == [
        dict(zip(map(str, row.indices), row.data, strict=True)) for row in counts
    ]


def test_a_header_that_does_not_match_its_rows():
    with pytest.raises(TwcatError, match="says 9 rows, but 3 follow"):
        read(write(f"9 4 3\n{PLAIN}", "a.txt"))


@pytest.mark.parametrize("space", ["\u3000", "\u00a0"])
def test_a_wide_space_is_part_of_a_fasttext_label(space):
    rows = [(f"story {n} here", f"news{space}{'abc'[n % 3]}") for n in range(9)]
    content = "".join(f"__label__{label} {text}\n" for text, label in rows)
    assert sorted_pairs(read(write(content, "a.txt"))) == sorted(rows)


@pytest.mark.parametrize("ending", ["", " です"])
def test_a_wide_space_before_the_text_still_ends_the_label(ending):
    rows = [(f"記事{'一二三四五六七八'[n]}{ending}", "ab"[n % 2]) for n in range(8)]
    content = "".join(f"__label__{label}\u3000{text}\n" for text, label in rows)
    assert sorted_pairs(read(write(content, "a.txt"))) == sorted(rows)

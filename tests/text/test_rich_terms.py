"""The terms that `train` and `compare` use, and the compiled counting of any terms."""

import unicodedata
from unittest.mock import patch

import numpy as np
import pytest
import regex
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.feature_extraction.text import CountVectorizer

from support import EXAMPLE, read_csv
from twcat.runtime.threads import ThreadPool, using_threads
from twcat.text import counting
from twcat.text.counting import count_characters, count_words
from twcat.text.settings import RICH_TERMS, TokenizerSettings
from twcat.text.term_counts import CHARACTERS, WORDS
from twcat.text.tokens import Tokenizer
from twcat.text.views import VIEWS
from twcat.text.vocabulary import Vocabulary


def rich(**changes):
    return Tokenizer(TokenizerSettings(**RICH_TERMS | changes))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("C, C++ or C#? R!", "c , c++ or c# ? r !"),
        ("c++11 a+b page#top #tag", "c++ 11 a + b page # top # tag"),
        ("fine:) $5", "fine : ) $ 5"),
        ("😀😡 👍🏽 ❤️❤", "😀 😡 👍🏽 ❤ ❤"),
        ("🇹🇷🇩🇪🇫", "🇹🇷 🇩🇪 🇫"),
        ("यह किताब कताब", "यह किताब कताब"),
        ("año ano", "año ano"),
        ("Acme™ 10½ ‼️", "acme ™ 10 ½ ‼"),
    ],
)
def test_words(text, words):
    assert rich(ngrams=1)(text) == words.split()


@pytest.mark.parametrize(
    "emoji",
    [
        "👨‍👩‍👧‍👦",
        "🧑🏿‍🚀",
        "🏳️‍🌈",
        "🏴\U000e0067\U000e0062\U000e0073\U000e0063\U000e0074\U000e007f",
        "1️⃣",
    ],
)
def test_an_emoji_is_one_term(emoji):
    assert len(regex.findall(r"\X", emoji)) == 1
    assert rich(ngrams=1)(f"{emoji} {emoji}") == [emoji.replace("\ufe0f", "")] * 2


@pytest.mark.parametrize(
    "spellings",
    [
        ["ısıtıcı", "ISITICI", "Isıtıcı"],
        ["İzmir", "izmir", "İZMİR", "İzmir".lower()],
        ["كتاب", "كِتَاب", "كتـــاب", "\u200fكتاب"],
        ["שלום", "שָׁלוֹם"],
        ["καλός", "ΚΑΛΟΣ", "Καλός", "καλὸς"],
        ["Straße", "STRASSE"],
        ["don't", "don’t"],
        ["葛城", "葛\U000e0100城", "葛\u034f城"],
    ],
)
def test_spellings_of_one_word(spellings):
    tokenizer = rich()
    assert len({(*tokenizer(word), *tokenizer.split_pieces(word)) for word in spellings}) == 1


def test_phrases_mark_the_start_and_the_end():
    assert rich()("Why me") == ["why", "me", "<start> why", "why me", "me <end>"]
    assert rich()(" ") == []


@given(st.text())
def test_composed_and_decomposed_text_are_one(text):
    assert rich()(unicodedata.normalize("NFD", text)) == rich()(unicodedata.normalize("NFC", text))


def test_character_ngrams_equal_scikit_learns():
    texts = [row["text"] for row in read_csv(EXAMPLE) if row["text"].isascii()]
    reference = CountVectorizer(analyzer="char_wb", ngram_range=(2, 5))
    expected = reference.fit_transform(texts)
    term_counts, ngrams = count_characters(texts, rich())
    columns = [reference.vocabulary_[ngram.replace("␣", " ")] for ngram in ngrams]
    assert len(columns) == expected.shape[1]
    assert (term_counts.to_matrix() != expected[:, columns]).nnz == 0


def test_outside_ascii_one_character_is_an_ngram():
    assert rich(characters=2).extract_character_ngrams("a책") == ["␣a", "a책", "책␣", "책"]


TRICKY = [
    *"aB1 \n\t+#:␣\0é\u0301İıΣ我爱カー한ᄀ\u302eน้ำيَـि😀🏽🇹🇷❤\ufe0f\u200d\u200b\ud800\U000e0067",
    "the ",
    "ies ",
    "++",
]
TEXTS = st.lists(
    st.lists(st.sampled_from(TRICKY) | st.characters(), max_size=25).map("".join),
    min_size=1,
    max_size=6,
)
SETTINGS = st.builds(
    TokenizerSettings,
    stop_words=st.sampled_from(["none", "english"]),
    stemming=st.sampled_from(["none", "porter"]),
    digits=st.booleans(),
    ngrams=st.integers(1, 3),
    single_letters=st.booleans(),
    symbols=st.booleans(),
    boundaries=st.booleans(),
    folding=st.sampled_from(["case", "full", "complete"]),
    characters=st.integers(1, 6),
)


def assert_same(one, other):
    np.testing.assert_array_equal(one.to_matrix().toarray(), other.to_matrix().toarray())
    np.testing.assert_array_equal(one.sizes, other.sizes)


@settings(max_examples=4 * settings.default.max_examples)
@given(TEXTS, TEXTS, SETTINGS, st.integers(1, 2))
def test_compiled_counting_equals_plain_counting(texts, new, tokenizing, min_count):
    """Both ways of counting agree, when they learn a vocabulary and when they apply one."""
    tokenizer, terms = Tokenizer(tokenizing), {}
    for view, count in ((WORDS, count_words), (CHARACTERS, count_characters)):
        plain, terms[view] = count(texts, tokenizer, min_count)
        with (
            patch("twcat.runtime.thresholds.CHARACTERS_TO_COUNT", 0),
            patch.object(counting, "_BATCH_CHARACTERS", 30),
            using_threads(ThreadPool(2)),
        ):
            compiled, spellings = count(texts, tokenizer, min_count)
        assert spellings == terms[view] and compiled.counts.has_sorted_indices
        assert_same(plain, compiled)
    # Every other term, so that some phrases are known while their words are not.
    vocabulary = Vocabulary({view: known[::2] for view, known in terms.items()}, tokenizing)
    both = [vocabulary.count(texts + new, compiled) for compiled in (False, True)]
    for view in VIEWS:
        assert_same(both[0][view], both[1][view])


@pytest.mark.parametrize(("ngrams", "max_phrases"), [(2, 10**6), (3, 10**6), (2, 300), (3, 1000)])
def test_many_texts_keep_just_their_commonest_repeated_phrases(monkeypatch, ngrams, max_phrases):
    """The minimum count of a phrase rises just enough to keep to the limit on phrases."""
    monkeypatch.setattr(counting, "MAX_PHRASES", max_phrases)
    monkeypatch.setattr(counting, "_BATCH_CHARACTERS", 5000)
    words = np.random.RandomState(0).zipf(1.2, (2000, 20)) % 9000
    texts = [" ".join(f"w{word}" for word in row) for row in words]
    with using_threads(ThreadPool(2)):
        term_counts, terms = count_words(texts, rich(ngrams=ngrams, boundaries=False), 2)
    reference = CountVectorizer(ngram_range=(1, ngrams))
    counts, names = reference.fit_transform(texts), reference.get_feature_names_out()
    totals, is_word = counts.sum(axis=0).A1, np.array([" " not in name for name in names])
    min_count = next(n for n in range(2, 99) if (totals[~is_word] >= n).sum() <= max_phrases)
    kept = is_word | (totals >= min_count)
    assert (min_count > 2) == (max_phrases < 10**6) and terms == names[kept].tolist()
    assert (term_counts.counts != counts[:, kept]).nnz == 0


def test_compiled_and_plain_counting_agree_across_unicode(monkeypatch):
    characters = [c for c in map(chr, range(0x20000)) if unicodedata.category(c) not in "Cn Co"]
    texts = [f"{c}{c} a{c}" for c in characters[:13000] + characters[13000::7]]
    counted = []
    for threshold in (0, np.inf):
        monkeypatch.setattr("twcat.runtime.thresholds.CHARACTERS_TO_COUNT", threshold)
        counted.append(count_words(texts, rich(folding="case")))
    assert counted[0][1] == counted[1][1]
    assert (counted[0][0].counts != counted[1][0].counts).nnz == 0

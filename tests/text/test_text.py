import unicodedata

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.feature_extraction.text import CountVectorizer

from support import EXAMPLE, read_csv
from twcat.text.counting import choose_vocabulary, count_known_terms, count_terms
from twcat.text.settings import TermSettings, TokenizerSettings
from twcat.text.tokens import Tokenizer


def tokens(text, **settings):
    return Tokenizer(TokenizerSettings(**settings))(text)


@pytest.mark.parametrize(
    ("text", "terms"),
    [
        ("यह किताब हिन्दी में है", ["यह", "किताब", "हिन्दी", "में", "है"]),
        ("తెలుగు భాష", ["తెలుగు", "భాష"]),
        ("我爱猫", ["我", "爱", "猫", "我爱", "爱猫"]),
        ("カード。ok", ["ok", "カ", "ー", "ド", "カー", "ード"]),
        ("น้ำดี", ["น้ํ", "า", "ดี", "น้ํา", "าดี"]),
        ("한국어 책", ["한국어", "책"]),
        ("ÉCOLE Straße İzmir", ["école", "straße", "izmir"]),
        ("hy\u00adphen ＡＢＣ", ["hyphen", "abc"]),
    ],
)
def test_scripts(text, terms):
    assert tokens(text) == terms


def test_the_papers_rules():
    text = "The U.S. co-op's 3rd loss: 12 mln"
    assert tokens(text, digits=False, stop_words="english") == ["op", "rd", "loss", "mln"]
    assert tokens("acquires dividends", stemming="porter") == ["acquir", "dividend"]


@given(st.text())
def test_composed_and_decomposed_text_are_one(text):
    assert tokens(unicodedata.normalize("NFD", text)) == tokens(unicodedata.normalize("NFC", text))


@given(st.text(st.characters(max_codepoint=127)), st.booleans())
def test_the_ascii_shortcut_agrees_with_the_general_rule(text, digits):
    assert tokens(text, digits=digits) == tokens(text + "—", digits=digits)


def test_counts_equal_scikit_learns():
    texts = [row["text"] for row in read_csv(EXAMPLE)]
    reference = CountVectorizer(ngram_range=(1, 2), stop_words="english")
    expected = reference.fit_transform(texts)
    tokenizer = Tokenizer(TokenizerSettings(ngrams=2, stop_words="english"))
    counts, terms = count_terms(texts, tokenizer)
    assert terms == reference.get_feature_names_out().tolist()
    assert (counts != expected).nnz == 0
    new = ["my parcel parcel is a zebra", ""]
    assert (
        count_known_terms(new, tokenizer, lambda t: reference.vocabulary_.get(t, -1), len(terms))
        != reference.transform(new)
    ).nnz == 0


def test_vocabulary_rules():
    totals, lengths = np.array([0.0, 1, 2, 5, 1, 2]), np.array([1, 1, 1, 1, 2, 2])

    def kept(**settings):
        return choose_vocabulary(totals, lengths, TermSettings(**settings)).tolist()

    assert kept() == [1, 2, 3]
    assert kept(ngrams=2) == [1, 2, 3, 5]
    assert kept(min_count=2) == [2, 3]
    assert kept(max_terms=1) == [3]

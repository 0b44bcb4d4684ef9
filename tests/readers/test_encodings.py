"""Test code pages, files that mix them with UTF-8, and damaged bytes."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from reading_support import has_notice, read, write

from twcat import TwcatError
from twcat.readers.encodings import decoding

TURKISH = ["Kargom üç gündür yolda", "Değişim için başvurdum", "Işık yanmıyor", "Çok teşekkürler"]
RUSSIAN = ["Посылка пришла поздно", "Верните деньги за заказ", "Спасибо за быстрый ответ"]
JAPANESE = ["荷物がまだ届いていません", "請求書の金額が違います"]
FRENCH = ["Le colis est arrivé abîmé", "Où est ma facture de décembre", "C’était très bien"]


def write_lines(lines):
    """Write lines of bytes as the texts of a TSV file, and return the path."""
    return write(b"text\tlabel\n" + b"".join(line + b"\ta\n" for line in lines), "data.tsv")


@pytest.mark.parametrize(
    ("encoding", "texts"),
    [
        ("cp1254", [*TURKISH, "Paris'te bir café"]),
        ("cp1250", ["Paczka dotarła późno", "Proszę o zwrot pieniędzy", "Pan Müller"]),
        ("iso8859-2", ["Paczka się spóźniła", "Proszę o szybką odpowiedź", "Ktoś dzwonił"]),
        ("cp1252", ["Mr Müller met José", "A crème brûlée in Århus", "It cost £5 – that’s all"]),
        ("mac-roman", FRENCH),
        ("mac-roman", ["Die Größe paßt nicht", "Bitte schicken Sie es zurück", "Schöne Grüße"]),
        ("cp1251", [*RUSSIAN, "Заказ iPhone отменён"]),
        ("koi8-r", RUSSIAN),
        ("euc_jp", JAPANESE),
        ("cp932", JAPANESE),
        ("gb18030", ["我的包裹还没有到", "发票上的金额不对"]),
        ("cp950", ["我的包裹還沒有到", "發票上的金額不對"]),
        ("cp949", ["택배가 아직 도착하지 않았어요", "청구 금액이 틀렸습니다"]),
        ("cp1255", ["החבילה עדיין לא הגיעה", "הסכום בחשבונית שגוי"]),
        ("cp1256", ["لم يصل الطرد بعد", "المبلغ في الفاتورة خاطئ"]),
    ],
)
def test_code_pages(encoding, texts):
    corpus = read(write_lines(text.encode(encoding) for text in texts))
    assert corpus.documents == texts
    assert has_notice(corpus, "--encoding")


@pytest.mark.parametrize(("encoding", "texts"), [("cp1254", TURKISH), ("cp1251", RUSSIAN)])
def test_a_damaged_line_does_not_flip_the_code_page(encoding, texts):
    lines = [bytes(range(128, 256)), *(text.encode(encoding) for text in texts)]
    assert read(write_lines(lines)).documents[1:] == texts


@pytest.mark.parametrize(
    ("encoding", "text"), [("gb18030", "北京 蛋糕 菜单"), ("cp932", "カタログ")]
)
def test_too_few_words_to_detect_the_encoding_make_twcat_ask(encoding, text):
    with pytest.raises(TwcatError, match=f"is ambiguous: --encoding {encoding} gives {text[:2]}"):
        read(write_lines([text.encode(encoding)]))


def test_garbled_english_is_never_taken_for_another_script():
    path = write_lines(
        [b"It cost \xe5\xa39 and I\x89\xdb\xf7m sad", b"That\xe5\xd5s \xe5\xa34"] * 3
    )
    with pytest.raises(TwcatError, match="is ambiguous: --encoding cp1252 gives å£9"):
        read(path)
    assert read(path, encoding="cp1252").documents[1] == "ThatåÕs å£4"


@pytest.mark.parametrize("n_foreign", [1, 3, 9])
@pytest.mark.parametrize(("encoding", "texts"), [("cp1252", FRENCH), ("cp1251", RUSSIAN)])
def test_lines_in_a_code_page_do_not_garble_those_in_utf8(encoding, texts, n_foreign):
    foreign = (texts * 3)[:n_foreign]
    corpus = read(
        write_lines([*(t.encode() for t in texts), *(t.encode(encoding) for t in foreign)])
    )
    assert corpus.documents == texts + foreign
    assert has_notice(corpus, f"read as {encoding}")


def test_a_cut_character_costs_only_itself():
    corpus = read(write_lines([JAPANESE[0].encode()[:-1], JAPANESE[1].encode()]))
    assert corpus.documents == [JAPANESE[0][:-1] + "\ufffd", JAPANESE[1]]
    assert has_notice(corpus, "replaced bytes that are not UTF-8 in 1 line")


def test_a_stray_byte_among_utf8_letters():
    line = "Zo\0 aime la crème brûlée".encode().replace(b"\0", b"\xeb")
    assert read(write_lines([line])).documents == ["Zoë aime la crème brûlée"]


def test_a_requested_encoding_is_enforced():
    with pytest.raises(TwcatError, match="line 3, is not valid utf-8"):
        read(write_lines([b"fine", b"caf\xe9"]), encoding="utf-8")


@given(
    st.lists(st.text("aé猫😀 ", max_size=6), min_size=1, max_size=6),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from(["utf-8", "utf-16"]),
    st.integers(4, 9),
)
def test_lines_do_not_depend_on_where_blocks_end(texts, end, encoding, block_bytes):
    path = write(
        end.join(["text,label", *(f"{text},x" for text in texts)]).encode(encoding), "a.csv"
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(decoding, "BLOCK_BYTES", block_bytes)
        assert read(path).documents == texts

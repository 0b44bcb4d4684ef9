"""Test that mail, HTML, PDF and docx give their text, and that a file without any gets a notice."""

import io
import mailbox
import zipfile
from email.message import EmailMessage

import docx
import pytest
from pypdf import PdfWriter
from pypdf.generic import ContentStream, DictionaryObject, NameObject
from reading_support import ROWS, has_notice, read, read_to_predict, sorted_pairs, write

from support import read_csv
from twcat import TwcatError, load_model
from twcat.base import limits
from twcat.model.storage import save_model
from twcat.readers.documents import extraction


def make_message(text, subject=None, **style):
    """Return a mail message with this body, in base64 unless `style` says otherwise."""
    mail = EmailMessage()
    mail["From"], mail["To"] = "kim@example.org", "desk@example.org"
    if subject:
        mail["Subject"] = subject
    mail.set_content(text, **{"cte": "base64"} | style)
    return mail


def make_pdf(text, password=None):
    """Return the bytes of a one-page PDF with this text, encrypted if a password is given."""
    writer = PdfWriter()
    stream = io.BytesIO()
    page = writer.add_blank_page(600, 200)

    def named(**entries):
        return DictionaryObject({NameObject(f"/{k}"): v for k, v in entries.items()})

    font = named(Subtype=NameObject("/Type1"), BaseFont=NameObject("/Helvetica"))
    page[NameObject("/Resources")] = named(Font=named(F1=font))
    content = ContentStream(None, writer)
    content.set_data(f"BT /F1 12 Tf 20 100 Td ({text}) Tj ET".encode())
    page.replace_contents(content)
    if password is not None:
        writer.encrypt(password, "owner", algorithm="AES-256")
    writer.write(stream)
    return stream.getvalue()


def make_docx(text, cell=None):
    """Return a docx file with this text in two runs, and a table if `cell` is given."""
    document = docx.Document()
    stream = io.BytesIO()
    paragraph = document.add_paragraph(text[:3])
    paragraph.add_run(text[3:]).bold = True
    if cell:
        document.add_table(1, 1).cell(0, 0).text = cell
    document.save(stream)
    return stream.getvalue()


WRITERS = {
    "eml": lambda text: make_message(text).as_bytes(),
    "html": lambda text: f"<html><style>p {{}}</style><p class=a>{text}</p></html>",
    "pdf": make_pdf,
    "docx": make_docx,
}


def make_document_files(kind, suffix=None):
    """Return the contents by path of `ROWS` in the format `kind`, with a folder per label."""
    suffix = f".{kind}" if suffix is None else suffix
    return {f"{x}/{n}{suffix}": WRITERS[kind](text) for n, (text, x) in enumerate(ROWS)}


@pytest.mark.parametrize("kind", WRITERS)
def test_a_folder_per_category_and_one_file_to_label(twcat, example_model, kind):
    assert sorted_pairs(read(write(make_document_files(kind)))) == sorted(ROWS)
    with zipfile.ZipFile("set.zip", "w") as archive:
        for name, content in make_document_files(kind).items():
            archive.writestr(name, content)
    assert sorted_pairs(read("set.zip")) == sorted(ROWS)
    (row,) = read_csv(twcat("predict", example_model, f"set/food/0.{kind}").stdout)
    assert (row["file"], read_to_predict(f"set/food/0.{kind}")) == (f"0.{kind}", [ROWS[0][0]])
    assert read_to_predict("set/travel") == [text for text, _ in ROWS[1::2]]


@pytest.mark.parametrize("kind", ["eml", "html", "pdf"])
def test_files_without_a_suffix(kind):
    assert sorted_pairs(read(write(make_document_files(kind, "")))) == sorted(ROWS)


def test_plain_posts_without_a_suffix_keep_their_headers():
    files = {f"{x}/{n}": f"From: kim\nSubject: hi\n\n{text}" for n, (text, x) in enumerate(ROWS)}
    assert read(write(files)).documents[0].startswith("From: kim")
    assert read("set", format="eml").documents[0] == f"hi\n{ROWS[0][0]}"


@pytest.mark.parametrize(
    ("text", "style"),
    [
        ("Grüße aus Köln " * 9 + "und Bonn", {"cte": "quoted-printable", "charset": "iso-8859-1"}),
        ("Где моя посылка", {"cte": "8bit", "charset": "koi8-r"}),
        ("荷物はどこですか", {"cte": "7bit", "charset": "iso-2022-jp"}),
        ("我的包裹在哪里", {"charset": "gb2312"}),
    ],
)
def test_the_subject_and_the_body_are_decoded(text, style):
    path = write(make_message(text, f"Re: {text[:5]} €", **style).as_bytes(), "a.eml")
    assert read_to_predict(path) == [f"Re: {text[:5]} €\n{text}"]


@pytest.mark.parametrize("head", [b"Content-Type: text/plain; charset=utf-8\n", b"To: kim\n"])
def test_bytes_that_do_not_fit_their_charset_get_a_notice(head):
    body = "Grüße, ".encode() + "Zoë".encode("cp1252")
    corpus = read(write(make_document_files("eml") | {"food/x.eml": head + b"\n" + body}))
    assert ("Grüße, Zoë" in corpus.documents, has_notice(corpus, "--encoding")) == (True, True)


def test_mail_gives_one_form_of_its_body_and_no_attachment():
    mail = make_message("plain words", "Hello")
    mail.add_alternative("<p>the same in HTML</p>", subtype="html")
    mail.add_attachment("attached words", filename="a.txt")
    mail.add_attachment(make_message("forwarded words"))
    only_html = make_message("<p>one</p><p>two &amp; three</p>", subtype="html")
    path = write({"a.eml": mail.as_bytes(), "b.eml": only_html.as_bytes()})
    assert read_to_predict(path) == ["Hello\nplain words", "one\ntwo & three"]


@pytest.mark.parametrize("suffix", [".mbox", ""])
def test_a_mailbox_per_category(twcat, example_model, suffix):
    rows = [(f"{text}\nFrom here on, thanks", label) for text, label in ROWS]
    write({"README": "Mail by topic"})
    for text, label in rows:
        box = mailbox.mbox(f"set/{label}{suffix}")
        box.add(make_message(text, cte="7bit"))
        box.close()
    assert sorted_pairs(read("set")) == sorted(rows)
    labelled = read_csv(twcat("predict", example_model, f"set/food{suffix}").stdout)
    assert [row["file"] for row in labelled] == [f"food{suffix}#{n}" for n in (1, 2, 3, 4)]


def test_html_gives_only_what_a_browser_shows():
    page = (
        '<!doctype html><meta charset="windows-1251"><title>Заголовок</title>'
        "<script>if (a < b) run('<p>')</script><!-- note --><![if !ie]>"
        '<div hidden><div>secret</div>still</div><span style="display: none">x</span>'
        "<table><td>le<b>ft</b><td>right</table>one<br>two&nbsp;more < less"
    )
    path = write(page.encode("cp1251"), "a.htm")
    assert read_to_predict(path) == ["Заголовок\nleft\nright\none\ntwo more < less"]


def test_the_tables_of_a_docx_and_a_pdf_that_is_only_restricted():
    path = write(
        {"a.docx": make_docx("Invoice", "in a cell"), "b.pdf": make_pdf("Open", password="")}
    )
    assert read_to_predict(path) == ["Invoice\nin a cell", "Open"]


WITHOUT_TEXT = {
    "scan.pdf": make_pdf(""),
    "locked.pdf": make_pdf("secret", password="key"),
    "cut.pdf": make_pdf("words")[:150],
    "cut.docx": make_docx("words")[:900],
    "blank.html": "<img src=a.png>",
}


@pytest.mark.parametrize("name", WITHOUT_TEXT)
def test_a_file_without_text(twcat, example_model, name):
    corpus = read(write(make_document_files("pdf") | {f"food/{name}": WITHOUT_TEXT[name]}))
    assert (sorted_pairs(corpus), has_notice(corpus, f"food/{name}")) == (sorted(ROWS), True)
    write({name: WITHOUT_TEXT[name]}, "new")
    for data in ("new", f"new/{name}"):
        assert "has no text" in twcat("predict", example_model, data, code=2).stderr


def test_predict_does_not_succeed_on_a_folder_of_images(twcat, example_model):
    write({f"{n}.png": b"\x89PNG" + bytes(range(9)) * 9 for n in (1, 2)})
    assert "1.png, 2.png" in twcat("predict", example_model, "set", code=2).stderr


def test_docx_without_the_documents_extra_says_what_to_install(monkeypatch):
    monkeypatch.setattr(extraction, "find_spec", lambda name: None)
    with pytest.raises(TwcatError, match=r"0\.docx.*documents extra: pip install"):
        read(write(make_document_files("docx")))


def test_other_office_formats_are_refused_by_name():
    with pytest.raises(TwcatError, match=r"\.rtf files are not supported\. Save it as docx"):
        read_to_predict(write("{\\rtf1 hello}", "a.rtf"))


@pytest.mark.parametrize("depth", [30, 3000])
def test_the_limit_on_nesting(depth):
    levels = (f"Content-Type: multipart/mixed; boundary=b{n}\n\n--b{n}\n" for n in range(depth))
    with pytest.raises(TwcatError, match="levels of nesting"):
        read_to_predict(write("".join(levels) + "\nwords", "a.eml"))


@pytest.mark.parametrize("kind", WRITERS)
def test_the_limit_on_size(monkeypatch, kind):
    monkeypatch.setattr(limits, "DOCUMENT_CHARACTERS", 20)
    with pytest.raises(TwcatError, match="longer than the limit"):
        read_to_predict(write(WRITERS[kind]("more than twenty characters"), f"a.{kind}"))


def test_a_docx_that_unpacks_to_too_much(monkeypatch):
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 100_000)
    with pytest.raises(TwcatError, match="unpacks to more"):
        read_to_predict(write(make_docx("word " * 50_000), "a.docx"))


def test_a_model_reads_new_files_as_it_read_its_training_files(twcat):
    write(make_document_files("html"))

    def scores(model, *options):
        return twcat("predict", model, "set", *options).stdout

    twcat("train", "set", "-o", "raw.twcat", "--no-extract", "--effort", "quick", "--jobs", 1)
    assert scores("raw.twcat") == scores("raw.twcat", "--no-extract")
    assert scores("raw.twcat") != scores("raw.twcat", "--extract")
    released = load_model("raw.twcat")
    del released.settings["extract"]
    save_model(released, write("", "released.twcat"))
    assert scores("released.twcat") == scores("raw.twcat")

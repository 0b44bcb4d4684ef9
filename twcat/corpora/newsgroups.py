"""20 Newsgroups: one post per file, one folder per group."""

import re
from collections import Counter

from twcat.corpora.settings import PostSettings
from twcat.readers.archives import InputFile
from twcat.readers.corpus import Corpus, Document

# The look-behind keeps the search linear in long runs of encoded binaries.
_ADDRESS = re.compile(r"(?<![\w.+%!=-])[\w.+%!=-]+@[\w.-]+")
_HEADER = re.compile(r"^([\w-]+):(.*(?:\n[ \t].*)*)", re.MULTILINE)
_QUOTED_LINE = re.compile(
    r"^(?:[ \t]*[>|:].*|In article .*|.* (?:writes|wrote):[ \t]*)$", re.MULTILINE
)


def post_files(members: list[InputFile]) -> list[InputFile]:
    return [m for m in members if m.name.name.isdecimal() and "." in m.name.parent.name]


def read_newsgroups(members: list[InputFile], settings: PostSettings) -> Corpus:
    posts = sorted(
        (member.name.parent.name, int(member.name.name), *_parse(member.read()))
        for member in post_files(members)
    )
    copies = Counter(body for _, _, _, body in posts)
    facts = {
        "documents_read": len(posts),
        "repeated_posts": sum(count - 1 for body, count in copies.items() if body.strip()),
    }
    if settings.cross_posts == "remove":
        posts = [post for post in posts if copies[post[3]] == 1]
    texts: list[Document] = [_text(headers, body, settings) for _, _, headers, body in posts]
    return Corpus(texts, [group for group, *_ in posts], facts=facts)


def _parse(post: bytes) -> tuple[list[tuple[str, str]], str]:
    head, _, body = post.decode("latin-1").replace("\r\n", "\n").partition("\n\n")
    return _HEADER.findall(head), body


def _text(headers: list[tuple[str, str]], body: str, settings: PostSettings) -> str:
    kept = ("subject", "keywords") if settings.subject == "keep" else ("keywords",)
    if settings.quotes == "remove":
        body = _QUOTED_LINE.sub("", body)
    lines = [value for name, value in headers if name.lower() in kept] + body.split("\n")
    return "\n".join(_ADDRESS.sub(" ", line) if "@" in line else line for line in lines)

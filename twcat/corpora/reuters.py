"""Reuters-21578's ModApte split: all of it, or its single-topic documents."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from twcat.base.errors import TwcatError
from twcat.readers.archives import InputFile
from twcat.readers.corpus import LABEL_JOINT, Corpus

_ENTITY = re.compile(r"&(#\d+|lt|gt|amp);")
_ENTITIES = {"lt": "<", "gt": ">", "amp": "&"}


class _Story(NamedTuple):
    is_test: bool
    topics: list[str]
    text: str


def sgml_files(members: list[InputFile]) -> list[InputFile]:
    return [m for m in members if re.fullmatch(r"reut2-\d+\.sgm", m.name.name.lower())]


def read_reuters(members: list[InputFile], multilabel: bool = False) -> Corpus:
    """The topics that occur in both parts, and the stories that have one of them."""
    files = {
        m.name.name.lower(): (m.place, m.read().decode("latin-1")) for m in sgml_files(members)
    }
    stories = [story for name in sorted(files) for story in _stories(*files[name])]
    stories = [story for story in stories if multilabel or len(story.topics) == 1]
    kept = {topic for story in stories if story.is_test for topic in story.topics}
    kept &= {topic for story in stories if not story.is_test for topic in story.topics}
    stories = sorted((s for s in stories if kept.intersection(s.topics)), key=lambda s: s.is_test)
    lists = [tuple(dict.fromkeys(t for t in story.topics if t in kept)) for story in stories]
    return Corpus(
        [story.text for story in stories],
        list(map(LABEL_JOINT.join, lists)),
        [story.is_test for story in stories],
        label_lists=lists if multilabel else None,
    )


def _stories(place: str, sgml: str) -> Iterator[_Story]:
    for number, story in enumerate(sgml.split("<REUTERS")[1:], 1):
        if "</REUTERS>" not in story:
            raise TwcatError(
                f"{place}: story {number} is cut off. Copy or download the file again."
            )
        attributes = story.partition(">")[0]
        is_test = 'LEWISSPLIT="TEST"' in attributes
        if 'TOPICS="YES"' not in attributes or not (is_test or 'LEWISSPLIT="TRAIN"' in attributes):
            continue
        topics = re.findall(r"<D>([^<]*)", _element(story, "TOPICS"))
        if '<TEXT TYPE="UNPROC"' in story:
            text = _element(story, "TEXT")
        else:
            text = f"{_element(story, 'TITLE')}\n{_element(story, 'BODY')}"
        # Numeric references are control characters, which separate words.
        yield _Story(is_test, topics, _ENTITY.sub(lambda m: _ENTITIES.get(m[1], " "), text))


def _element(sgml: str, tag: str) -> str:
    opening = re.search(rf"<{tag}(?: [^<>]*)?>", sgml)
    return sgml[opening.end() :].partition(f"</{tag}>")[0] if opening else ""

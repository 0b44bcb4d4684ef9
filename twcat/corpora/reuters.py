"""Reuters-52: the single-topic documents of Reuters-21578's ModApte split."""

import re
from collections.abc import Iterator

from twcat.errors import TwcatError
from twcat.readers.archives import Member
from twcat.readers.corpus import Corpus, Document

_ENTITY = re.compile(r"&(#\d+|lt|gt|amp);")
_ENTITIES = {"lt": "<", "gt": ">", "amp": "&"}


def sgml_files(members: list[Member]) -> list[Member]:
    return [m for m in members if re.fullmatch(r"reut2-\d+\.sgm", m.name.name.lower())]


def read_reuters(members: list[Member]) -> Corpus:
    files = {
        m.name.name.lower(): (m.place, m.read().decode("latin-1")) for m in sgml_files(members)
    }
    stories = [story for name in sorted(files) for story in _single_topic_stories(*files[name])]
    stories.sort(key=lambda story: story[0])
    kept = {topic for is_test, topic, _ in stories if is_test}
    kept &= {topic for is_test, topic, _ in stories if not is_test}
    stories = [story for story in stories if story[1] in kept]
    texts: list[Document] = [text for _, _, text in stories]
    return Corpus(texts, [topic for _, topic, _ in stories], [test for test, _, _ in stories])


def _single_topic_stories(place: str, sgml: str) -> Iterator[tuple[bool, str, str]]:
    for number, story in enumerate(sgml.split("<REUTERS")[1:], 1):
        if "</REUTERS>" not in story:
            raise TwcatError(
                f"{place}: story {number} is cut off. Copy or download the file again."
            )
        attributes = story.partition(">")[0]
        is_test = 'LEWISSPLIT="TEST"' in attributes
        if 'TOPICS="YES"' not in attributes or not (is_test or 'LEWISSPLIT="TRAIN"' in attributes):
            continue
        topics = _element(story, "TOPICS")
        if topics.count("<D>") != 1:
            continue
        if '<TEXT TYPE="UNPROC"' in story:
            text = _element(story, "TEXT")
        else:
            text = f"{_element(story, 'TITLE')}\n{_element(story, 'BODY')}"
        # Numeric references are control characters, which separate words.
        yield is_test, _element(topics, "D"), _ENTITY.sub(lambda m: _ENTITIES.get(m[1], " "), text)


def _element(sgml: str, tag: str) -> str:
    opening = re.search(rf"<{tag}(?: [^<>]*)?>", sgml)
    return sgml[opening.end() :].partition(f"</{tag}>")[0] if opening else ""

"""From a config's `corpus` section to the files behind it, their digest and their content."""

import hashlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from twcat.base.errors import TwcatError
from twcat.corpora.catalog import LocalCopy
from twcat.corpora.download import obtain_corpus
from twcat.corpora.settings import CORPUS_NAMES, PATH_KEYS, CorpusSettings, corpus_name
from twcat.readers.archives import STDIN, explain_read_errors, open_input_files
from twcat.readers.corpus import Corpus
from twcat.readers.formats import companions, open_records
from twcat.readers.labelled import read_labelled
from twcat.readers.records import ReadContext, Record, Records
from twcat.readers.side_columns import SIDE_ROLES
from twcat.readers.table_rows import TableColumns

_COLUMN_FACTS = {"feature": "feature_columns", **{role: f"{role}_column" for role in SIDE_ROLES}}


@dataclass(frozen=True)
class Origin:
    settings: CorpusSettings
    copy: LocalCopy | None
    """None for a user's own data."""
    more: tuple[str, ...] = ()
    """The paths of further data of the user's, which `read` adds."""
    table_columns: TableColumns = field(default_factory=TableColumns)
    """Those of the model that the data is read for."""

    @property
    def place(self) -> str:
        return " + ".join((str(self.settings.name or self.settings.path), *self.more))

    @property
    def source(self) -> str:
        return self.copy.source.kind if self.copy else "file"

    def read(
        self,
        likely_text: tuple[str, ...] = (),
        multilabel: bool = False,
        categories: Sequence[str] = (),
    ) -> Corpus:
        """With `multilabel` the corpus has label lists, even if no document has two labels.

        A multi-label model's `categories` then show what joins the labels.
        """
        if self.copy:
            corpus = self.copy.read(self.settings.posts, self.settings)
            if multilabel:
                corpus = replace(corpus, label_lists=corpus.labels_by_document())
        else:
            test = Path(self.settings.test) if self.settings.test else None
            path, more = Path(str(self.settings.path)), list(map(Path, self.more))
            corpus = read_labelled(
                path,
                self.settings,
                test,
                likely_text,
                multilabel,
                categories,
                more,
                self.table_columns,
            )
        for option, fact in _COLUMN_FACTS.items():
            if getattr(self.settings, option) and fact not in corpus.facts:
                raise TwcatError(
                    f"--{option} names a column, and {self.place} is no table of texts and labels. "
                    "Leave it out."
                )
        return corpus

    def read_part(
        self,
        test: bool,
        likely_text: tuple[str, ...] = (),
        multilabel: bool = False,
        categories: Sequence[str] = (),
    ) -> Corpus:
        """One side of the split that comes with the corpus; all of a corpus without one."""
        corpus = self.read(likely_text, multilabel, categories)
        if corpus.is_test is None:
            return corpus
        rows = [row for row, is_test in enumerate(corpus.is_test) if is_test == test]
        notice = f"{self.place}: using its {'test' if test else 'training'} part."
        return replace(corpus.of_rows(rows), is_test=None, notices=(*corpus.notices, notice))

    @contextmanager
    def open_unlabelled(
        self, likely_text: tuple[str, ...] = (), categories: Sequence[str] = ()
    ) -> Iterator[tuple[Records, ReadContext]]:
        """The documents to label, as a stream: of data with parts, those of the test part.

        Pass the model's text columns and its categories. The reading's notices and counts are
        whole once the last row has been taken.
        """
        state = ReadContext(self.settings, False, likely_text, categories=categories)
        state.table_columns = self.table_columns
        if self.copy is None:
            with open_records(Path(self.place), state) as records:
                yield records, state
            return
        corpus = self.read_part(test=True)
        state.notices += corpus.notices
        pairs = zip(corpus.documents, corpus.labels, strict=True)
        yield Records(["label"], (Record(text, "", [label]) for text, label in pairs)), state

    def digest(self) -> str:
        """Of the bytes that `read` would read, and of their paths, which name the format."""
        named = [self.copy.path] if self.copy else []
        named += [Path(given) for key in PATH_KEYS if (given := getattr(self.settings, key))]
        digest = hashlib.sha256()
        for path in (file for given in named for file in (given, *companions(given))):
            digest.update(ascii(path.resolve()).encode())
            if path.is_file():
                with explain_read_errors(str(path)), path.open("rb") as stream:
                    digest.update(hashlib.file_digest(stream, "sha256").digest())
                continue
            is_copy = self.copy is not None and path == self.copy.path
            with (
                self.copy.open_files()
                if self.copy and is_copy
                else open_input_files(path) as members
            ):
                if not path.is_dir():
                    raise TwcatError(
                        "a pipe cannot be read twice. Save the data to a file, and pass that."
                    )
                for member in members:
                    with member.open() as content:
                        digest.update(ascii(member.name).encode())
                        digest.update(hashlib.file_digest(content, "sha256").digest())
        return digest.hexdigest()


def locate_corpus(settings: CorpusSettings, data_dir: Path, more: Sequence[str] = ()) -> Origin:
    """A known corpus that is not in the data folder is downloaded."""
    given = [settings.model_dump(include={"name", "path"}), *map(name_or_path, more)]
    if more and (names := [each["name"] for each in given if each.get("name")]):
        raise TwcatError(
            f"{names[0]} is a known corpus, and only your own files can be joined. Pass it alone, "
            f"or pass the path that `twcat download {names[0]}` prints."
        )
    if more and len({Path(each["path"]).resolve() for each in given}) < len(given):
        raise TwcatError("the same data is given twice. Pass each file once.")
    return Origin(
        settings, obtain_corpus(settings.name, data_dir) if settings.name else None, tuple(more)
    )


def name_or_path(data: str) -> dict[str, str]:
    """What a DATA argument means, as keys of a `corpus` section. An existing path wins."""
    if Path(data).exists() or Path(data) == STDIN:
        return {"path": data}
    with suppress(TwcatError):
        return {"name": corpus_name(data)}
    raise TwcatError(
        f"{data} does not exist. Pass a file, a folder, or one of: {', '.join(CORPUS_NAMES)}."
    )

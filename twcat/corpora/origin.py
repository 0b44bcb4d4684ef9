"""Locate, read and hash the data that a config's `corpus` section or a DATA argument names."""

import hashlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from twcat.base.errors import TwcatError
from twcat.corpora.catalog import LocalCopy
from twcat.corpora.download import obtain_corpus
from twcat.corpora.settings import CORPUS_NAMES, PATH_KEYS, CorpusSettings, resolve_corpus_name
from twcat.readers.archives import STDIN, explain_read_errors, open_input_files
from twcat.readers.corpus import Corpus
from twcat.readers.labelled import read_labelled
from twcat.readers.opening import find_companion_files, open_records
from twcat.readers.records import ReadContext, Record, RecordStream
from twcat.readers.side_columns import SIDE_ROLES
from twcat.readers.table_rows import TableColumns

# This maps each option that names a column to the key of `Corpus.facts` that records the column.
_COLUMN_FACTS = {"feature": "feature_columns", **{role: f"{role}_column" for role in SIDE_ROLES}}


@dataclass(frozen=True)
class CorpusOrigin:
    """Where a corpus is and how to read it, for both known corpora and users' own files."""

    settings: CorpusSettings
    copy: LocalCopy | None
    """This is the local copy of a known corpus, or None for a user's own data."""
    extra_paths: tuple[str, ...] = ()
    """These further files or folders are joined to the user's data at `settings.path`."""
    table_columns: TableColumns = field(default_factory=TableColumns)
    """If the data is read for a trained model, these are the columns that the model uses."""

    @property
    def source_name(self) -> str:
        """Return the data's name for messages: the corpus's name, or its paths joined by "+"."""
        return " + ".join((str(self.settings.name or self.settings.path), *self.extra_paths))

    @property
    def source_kind(self) -> str:
        """Return where the data came from: "upstream", "package" or "file".

        These mean a known corpus from its publisher, one from a Python package, and a user's own
        data.
        """
        return self.copy.source.kind if self.copy else "file"

    def read(
        self,
        expected_text_columns: tuple[str, ...] = (),
        multilabel: bool = False,
        categories: Sequence[str] = (),
    ) -> Corpus:
        """Read all the documents with their labels.

        The arguments describe the model that the data is read for, if any. `expected_text_columns`
        holds its text columns. With `multilabel` the corpus has label lists even if no document has
        two labels, and the model's `categories` help to detect what separates the labels.
        """
        if self.copy:
            corpus = self.copy.read(self.settings.posts, self.settings)
            if multilabel:
                corpus = replace(corpus, label_lists=corpus.labels_by_document())
        else:
            corpus = read_labelled(
                Path(str(self.settings.path)),
                self.settings,
                Path(self.settings.test) if self.settings.test else None,
                expected_text_columns,
                multilabel,
                categories,
                list(map(Path, self.extra_paths)),
                self.table_columns,
            )
        for option, fact in _COLUMN_FACTS.items():
            if getattr(self.settings, option) and fact not in corpus.facts:
                raise TwcatError(
                    f"--{option} names a column, but {self.source_name} is not a table of texts "
                    f"and labels. Leave out --{option}."
                )
        return corpus

    def read_part(
        self,
        test: bool,
        expected_text_columns: tuple[str, ...] = (),
        multilabel: bool = False,
        categories: Sequence[str] = (),
    ) -> Corpus:
        """Read only the test documents if `test`, and otherwise only the training documents.

        A corpus that comes without a split is returned in full. The other arguments describe the
        model that the data is read for, if any: its text columns, whether it gives several labels
        per document, and its class labels.
        """
        corpus = self.read(expected_text_columns, multilabel, categories)
        if corpus.is_test is None:
            return corpus
        rows = [row for row, is_test in enumerate(corpus.is_test) if is_test == test]
        notice = f"{self.source_name}: using its {'test' if test else 'training'} part."
        return replace(corpus.select_rows(rows), is_test=None, notices=(*corpus.notices, notice))

    @contextmanager
    def open_unlabelled(
        self, expected_text_columns: tuple[str, ...] = (), categories: Sequence[str] = ()
    ) -> Iterator[tuple[RecordStream, ReadContext]]:
        """Open the documents that a model is to label, and yield `(records, context)`.

        `records` has the column names and an iterator over the documents. Pass the model's text
        columns and its class labels, `categories`. Of data with a train/test split, only the test
        documents are read. The context collects notices for the user and counts of skipped rows,
        which are complete only after the last document has been read.
        """
        context = ReadContext(self.settings, False, expected_text_columns, categories=categories)
        context.table_columns = self.table_columns
        if self.copy is None:
            with open_records(Path(self.source_name), context) as records:
                yield records, context
            return
        corpus = self.read_part(test=True)
        context.notices += corpus.notices
        pairs = zip(corpus.documents, corpus.labels, strict=True)
        yield RecordStream(["label"], (Record(text, "", [label]) for text, label in pairs)), context

    def compute_digest(self) -> str:
        """Return a hexadecimal SHA-256 of the corpus's files, for use in cache keys.

        The paths are hashed too, because their suffixes decide the format. Raise `TwcatError` for
        a pipe, which could not be read again afterwards.
        """
        named_paths = [self.copy.path] if self.copy else []
        named_paths += [Path(path) for key in PATH_KEYS if (path := getattr(self.settings, key))]
        paths = (path for named in named_paths for path in (named, *find_companion_files(named)))
        digest = hashlib.sha256()
        for path in paths:
            digest.update(ascii(path.resolve()).encode())
            if path.is_file():
                with explain_read_errors(str(path)), path.open("rb") as stream:
                    digest.update(hashlib.file_digest(stream, "sha256").digest())
                continue
            if self.copy and path == self.copy.path:
                opened_files = self.copy.open_files()
            else:
                opened_files = open_input_files(path)
            with opened_files as files:
                if not path.is_dir():
                    raise TwcatError(
                        "this command reads its data twice, and a pipe cannot be read twice. Save "
                        "the data to a file, and pass that file."
                    )
                for file in files:
                    with file.open() as content:
                        digest.update(ascii(file.name).encode())
                        digest.update(hashlib.file_digest(content, "sha256").digest())
        return digest.hexdigest()


def locate_corpus(
    settings: CorpusSettings, data_dir: Path, extra_paths: Sequence[str] = ()
) -> CorpusOrigin:
    """Return where the corpus is, first downloading a known corpus that `data_dir` lacks.

    `settings` has either the name of a public corpus that twcat knows, or the path of the user's
    own data. `extra_paths` names further data to join to the user's own. Raise `TwcatError` if a
    known corpus would be joined to anything, or if a path is given twice. The result's `read`
    method loads the documents.
    """
    if extra_paths:
        first_input = settings.model_dump(include={"name", "path"})
        inputs = [first_input, *map(parse_data_argument, extra_paths)]
        if names := [keys["name"] for keys in inputs if keys.get("name")]:
            raise TwcatError(
                f"{names[0]} is a known corpus, and only your own files can be joined. Pass it "
                f"alone, or pass the path that `twcat download {names[0]}` prints."
            )
        if len({Path(keys["path"]).resolve() for keys in inputs}) < len(inputs):
            raise TwcatError("the same data is given twice. Pass each file once.")
    copy = obtain_corpus(settings.name, data_dir) if settings.name else None
    return CorpusOrigin(settings, copy, tuple(extra_paths))


def parse_data_argument(data: str) -> dict[str, str]:
    """Return `{"path": data}` for an existing path or "-", or `{"name": ...}` for a known corpus.

    An existing path wins over a corpus of the same name. Raise `TwcatError` if `data` is neither.
    """
    if Path(data).exists() or Path(data) == STDIN:
        return {"path": data}
    with suppress(TwcatError):
        return {"name": resolve_corpus_name(data)}
    raise TwcatError(
        f"{data} does not exist. Pass a file, a folder, or one of: {', '.join(CORPUS_NAMES)}."
    )

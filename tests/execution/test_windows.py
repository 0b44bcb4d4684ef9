"""What Windows does differently, as far as another system can imitate it."""

from pathlib import Path

import pytest

from support import snapshot
from twcat.base.errors import RunError
from twcat.storage.files import write_files


@pytest.fixture
def hold_open(monkeypatch):
    """Refuse to rename or replace a file, a number of times, as Windows does while it is open."""
    monkeypatch.setattr("twcat.storage.files._RETRY_PAUSES_SECONDS", (0, 0, 0))

    def hold(name, times):
        refusals, replace = iter(range(times)), Path.replace

        def rename(source, target):
            if Path(target).name == name and next(refusals, None) is not None:
                raise PermissionError(13, "The process cannot access the file")
            replace(source, target)

        monkeypatch.setattr(Path, "rename", rename)
        monkeypatch.setattr(Path, "replace", rename)

    return hold


@pytest.mark.parametrize("name", "abc")
def test_an_open_file_is_named_and_none_of_its_set_is_replaced(hold_open, name):
    write_files(Path("out"), dict.fromkeys("abc", "old"))
    hold_open(name, 100)
    with pytest.raises(RunError, match=f"cannot replace out.{name}: it is open in another program"):
        write_files(Path("out"), dict.fromkeys("abc", "new"))
    assert snapshot("out") == dict.fromkeys("abc", b"old")


def test_a_file_that_is_open_for_a_moment_is_waited_for(hold_open):
    write_files(Path("out"), {"a": "old"})
    hold_open("a", 2)
    write_files(Path("out"), {"a": "new"})
    assert snapshot("out") == {"a": b"new"}

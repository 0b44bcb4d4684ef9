"""What Windows does differently, as far as another system can imitate it."""

import subprocess
import sys
from pathlib import Path

import pytest

from support import snapshot
from twcat.base.errors import RunError
from twcat.execution import workers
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


def test_workers_get_a_process_group_of_their_own(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "win32")
        patch.setattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0x200, raising=False)
        patch.setattr(subprocess, "Popen", lambda command, **options: options)
        options = workers._start()
    assert (options["creationflags"], options.get("start_new_session")) == (0x200, None)


# Fails a worker that imports anything while a read of stdin is under way.
WATCHED_WORKER = """
import os, sys, types
from twcat.execution.worker_process import serve

def read(size, read=sys.stdin.buffer.read):
    reading.append(size)
    content = read(size)
    reading.pop()
    return content

reading = []
sys.stdin = types.SimpleNamespace(buffer=types.SimpleNamespace(read=read))
sys.addaudithook(lambda event, _: event == "import" and reading and os._exit(24))
serve(os.getppid())
"""


def test_a_worker_imports_nothing_while_it_waits_on_stdin(twcat, config, monkeypatch):
    started = []

    def start():
        pipes = dict.fromkeys(("stdin", "stdout"), subprocess.PIPE)
        started.append(subprocess.Popen([sys.executable, "-c", WATCHED_WORKER], **pipes))
        return started[-1]

    monkeypatch.setattr(workers, "_start", start)
    monkeypatch.setattr("twcat.execution.units._TINY_ENTRIES", 0)
    twcat("run", config, "--jobs", 1, "--trials", 1, "--engine", "libsvm")
    assert len(started) == 1


# A worker whose job never ends by itself, and a parent that starts it.
BUSY_WORKER = """
import psutil, sys, time
from twcat.execution.worker_process import serve

class Job:
    def run(self, counts):
        print("busy", flush=True)
        time.sleep(60)

sys.platform = sys.argv[1]
serve(int(sys.argv[2]))
"""
PARENT = """
import os, subprocess, sys
from twcat.execution.worker_process import send

class Job: ...

command = [sys.executable, "-c", *sys.argv[1:], str(os.getpid())]
worker = subprocess.Popen(command, stdin=subprocess.PIPE)
send(worker.stdin, Job())
worker.wait()
"""


@pytest.mark.parametrize("platform", ["win32", "linux"])
def test_a_killed_parent_ends_a_busy_worker(platform):
    command = [sys.executable, "-c", PARENT, BUSY_WORKER, platform]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as parent:
        assert parent.stderr.readline().strip() == "busy"
        parent.kill()
        parent.wait()
        # The worker holds the other end of this pipe for as long as it lives.
        assert not parent.communicate(timeout=20)[1].strip()

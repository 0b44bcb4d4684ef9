"""The docs' examples run, and their generated figures are current.

A block that starts with `# file: NAME` is saved under that name. One that follows a
`<!-- not run: reason -->` comment only has its twcat commands parsed. Python, and commands that
need no shell, run in this process, which saves starting twcat for each.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from scripts.update_docs import PAGES, refreshed_pages
from support import EXAMPLE, ROOT
from twcat.cli.main import main
from twcat.config.schema import Config
from twcat.config.validation import list_dotted_keys

BLOCK = re.compile(r"(<!-- not run: [^\n]+ -->\n)?```(\w+)\n(.*?)```", re.DOTALL)
NEEDS_NO_SHELL = re.compile(r"(twcat [\w ./@+=\"?-]+(#.*)?\n)+")


@pytest.mark.parametrize(
    "page", [p for p in PAGES if "```" in p.read_text("utf-8")], ids=lambda page: page.name
)
def test_examples(page, twcat):
    Path("data").mkdir()
    shutil.copy(EXAMPLE, "data")
    shutil.copytree(ROOT / "results", "results")
    environment = os.environ | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    }
    for not_run, language, code in BLOCK.findall(page.read_text("utf-8")):
        lines = (line for line in code.splitlines() if line.startswith("twcat "))
        commands = (shlex.split(line, comments=True)[1:] for line in lines)
        if not_run:
            for name, *arguments in commands:
                main.commands[name].make_context(name, arguments)
        elif NEEDS_NO_SHELL.fullmatch(code):
            for arguments in commands:
                twcat(*arguments)
        elif code.startswith("# file: "):
            Path(code.split()[2]).write_text(code)
        elif language == "python":
            exec(compile(code, page.name, "exec"), {"__name__": "__main__"})
        else:
            assert language == "sh"
            command = ["bash", "-euo", "pipefail", "-c", code]
            result = subprocess.run(command, env=environment, capture_output=True, text=True)
            assert result.returncode == 0, f"{code}\n{result.stderr}"


def test_generated_parts_are_current():
    for page, text in refreshed_pages().items():
        assert page.read_text("utf-8") == text, "run python -m scripts.update_docs"


def test_every_config_key_is_documented():
    page, keys = (ROOT / "docs/configuration.md").read_text("utf-8"), list(list_dotted_keys(Config))
    leaves = [
        key
        for key in keys
        if not key.startswith("tasks.") and not any(k.startswith(f"{key}.") for k in keys)
    ]
    assert [key for key in leaves if f"`{key}`" not in page] == []


def test_links_lead_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\((?!https:)([^)#]+)", page.read_text("utf-8")):
            assert (page.parent / target).exists(), f"{page.name}: {target}"


def test_no_summary_of_a_command_is_cut_short(twcat):
    lines = twcat("--help").stdout.partition("Your own data:")[2].splitlines()
    listed = [line for line in lines if line.startswith("  ")]
    assert len(listed) == len(main.commands)
    assert [line for line in listed if line.endswith("...")] == []

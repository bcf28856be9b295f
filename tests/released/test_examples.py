"""The examples in the manual of each release still run.

Blocks marked ``sh`` and ``python`` run, a page's in order. The commands of a ``console`` block need
hardware, a peer or a long time, so they are only parsed.
"""

import re
import runpy
import shlex
import shutil
import sys
from pathlib import Path

import click
import pytest
from gnuradio.phasor.cli.main import gr_phasor as group

from support.commands import gr_phasor

HERE = Path(__file__).parent
PAGES = {
    f"{path.parent.name}/{page.split()[0]}": re.findall(r"^```(\w+)\n(.*?)^```", page, re.M | re.S)
    for path in sorted(HERE.glob("*/examples.md"))
    for page in path.read_text().split("\n## ")[1:]
}


@pytest.fixture(autouse=True)
def _in_a_folder_with_the_example_files(tmp_path, monkeypatch):
    for folder in HERE.glob("*/examples"):
        shutil.copytree(folder, tmp_path / "examples", dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


def arguments(line):
    return shlex.split(line.partition("gr_phasor ")[2].partition(" > ")[0], comments=True)


def parse(words):
    name, *rest = words
    command = group.get_command(click.Context(group), name)
    command.make_context(name, rest)


@pytest.mark.parametrize("page", PAGES)
def test_a_pages_examples_still_run(page):
    variables = {"__name__": "__main__"}
    for language, text in PAGES[page]:
        if language == "python":
            exec(text, variables)
            continue
        for words in map(arguments, text.splitlines()):
            if language == "console":
                parse(words)
            else:
                gr_phasor(*words)


@pytest.mark.parametrize(
    ("script", "said"),
    [("headless_record.py", "phasors.csv"), ("headless_sequence.py", "negative")],
)
def test_an_example_script_still_runs(script, said, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [script])
    runpy.run_path(f"examples/{script}", run_name="__main__")
    assert said in capsys.readouterr().out

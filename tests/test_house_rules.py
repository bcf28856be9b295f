"""Help and docstrings are complete, and start-up stays light."""

import ast
import inspect
import subprocess
import sys

import click
import pytest
import yaml
from click.testing import CliRunner
from gnuradio import gr, phasor
from gnuradio.phasor import _native
from gnuradio.phasor.cli.main import gr_phasor

from support.files import ROOT

PACKAGE = ROOT / "python" / "phasor"
CATEGORIES = ["Sources", "Conditioning", "Estimators", "Transforms", "PMU", "Protection", "Sinks"]
BLOCK_FILES = sorted((ROOT / "grc").glob("*.block.yml"))


def commands(command=gr_phasor, name="gr_phasor"):
    """Every command and subcommand, by the words that call it."""
    found = {name: command}
    if isinstance(command, click.Group):
        context = click.Context(command)
        for word in command.list_commands(context):
            found |= commands(command.get_command(context, word), f"{name} {word}")
    return found


def test_no_commands_help_loads_a_heavy_library():
    program = """
import sys
from gnuradio.phasor.cli.main import COMMANDS, gr_phasor
for words in [[], *([name] for name in COMMANDS)]:
    gr_phasor.main([*words, "--help"], standalone_mode=False)
    assert not {"scipy", "matplotlib", "PyQt5", "pyqtgraph"} & set(sys.modules), words
"""
    subprocess.run([sys.executable, "-c", program], check=True, stdout=subprocess.DEVNULL)


@pytest.mark.parametrize("name", commands())
def test_a_commands_help_explains_each_flag_and_ends_with_an_example(name):
    command = commands()[name]
    assert all(flag.help for flag in command.params if isinstance(flag, click.Option))
    text = CliRunner().invoke(gr_phasor, [*name.split()[1:], "--help"]).output.replace("\\\n", "")
    assert text.splitlines()[-1].lstrip().startswith("gr_phasor ")


@pytest.mark.parametrize("name", sorted(set(phasor.__all__) - {"METHODS"}))
def test_a_public_name_has_a_docstring_of_its_own(name):
    assert getattr(phasor, name).__doc__


def test_the_stubs_name_all_that_the_extension_has():
    tree = ast.parse((PACKAGE / "_native.pyi").read_text())
    declared = {node.name for node in tree.body if isinstance(node, ast.FunctionDef | ast.ClassDef)}
    assert declared | {"version"} == {name for name in dir(_native) if not name.startswith("_")}


def test_every_public_block_is_in_grc():
    blocks = {
        name
        for name in phasor.__all__
        if inspect.isclass(kind := getattr(phasor, name))
        and (hasattr(kind, "to_basic_block") or issubclass(kind, gr.hier_block2))
    }
    assert {f"phasor_{name}.block.yml" for name in blocks} == {path.name for path in BLOCK_FILES}


@pytest.mark.parametrize("path", BLOCK_FILES, ids=lambda path: path.name)
def test_a_block_file_has_a_category_documentation_and_asserts(path):
    block = yaml.safe_load(path.read_text())
    assert block["id"] == path.name.removesuffix(".block.yml")
    assert block["category"] in [f"[Phasor]/{name}" for name in CATEGORIES]
    assert len(block["documentation"]) > 200
    assert "asserts" in block or "parameters" not in block

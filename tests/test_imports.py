"""Imports run one way. Those inside functions and under TYPE_CHECKING count like any other."""

import ast
import graphlib
from importlib.util import resolve_name

import pytest

from support.files import ROOT

PACKAGE = ROOT / "python" / "phasor"
NAME = "gnuradio.phasor"
# Each may import only from those before it.
LAYERS = [
    "_native",
    "base",
    "installation",
    "plots",
    "signals",
    "formats",
    *("streams", "estimators", "pmu", "quality"),
    *("outputs", "network"),
    "live",
    "events",
    *("protection", "simulation", "comparison"),
    *("archive", "report", "monitor"),
    "pipeline",
    "grc_checks",
    "cli",
    "__main__",
]


def imports_of(package):
    """Each module's name within the package, with the package's modules that it imports."""
    paths = {
        ".".join([NAME, *path.relative_to(package).with_suffix("").parts]): path
        for path in package.rglob("*.py")
    }
    known = {name.removesuffix(".__init__") for name in paths} | {f"{NAME}._native"}
    graph = {}
    for name, path in paths.items():
        found = set()
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                found |= {each.name for each in node.names}
            elif isinstance(node, ast.ImportFrom):
                origin = resolve_name(
                    "." * node.level + (node.module or ""), name.rsplit(".", 1)[0]
                )
                inner = (f"{origin}.{each.name}" for each in node.names)
                found |= {each if each in known else origin for each in inner}
        graph[short(name.removesuffix(".__init__"))] = set(map(short, found & known))
    return graph


def short(name):
    return name.removeprefix(NAME).lstrip(".")


def upward(graph):
    """The package's own ``__init__``, whose name is empty, stands above all."""
    rank = {layer: place for place, layer in enumerate([*LAYERS, ""])}
    return sorted(
        f"{module} imports {other}"
        for module, others in graph.items()
        for other in others
        if rank[other.split(".")[0]] > rank[module.split(".")[0]]
    )


def circle(graph):
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as error:
        return error.args[1]
    return []


@pytest.fixture(scope="module")
def graph():
    return imports_of(PACKAGE)


def test_a_folder_imports_only_from_the_layers_under_it(graph):
    assert upward(graph) == []


def test_no_files_import_each_other_in_a_circle(graph):
    assert circle(graph) == []


def test_plots_import_only_base(graph):
    used = {other for module in graph if module.startswith("plots") for other in graph[module]}
    assert {other.split(".")[0] for other in used} == {"base", "plots"}


@pytest.mark.parametrize(
    "source",
    [
        "class Result:\n    def plot(self):\n        from ..cli.main import run",
        "if TYPE_CHECKING:\n    from ..cli import main",
        "import gnuradio.phasor.cli.main",
    ],
)
def test_an_import_is_seen_wherever_it_stands(tmp_path, source):
    for name, text in {"base/results": source, "cli/main": "from ..base.results import x"}.items():
        (tmp_path / name).parent.mkdir()
        (tmp_path / f"{name}.py").write_text(text)
    graph = imports_of(tmp_path)
    assert upward(graph) == ["base.results imports cli.main"]
    assert set(circle(graph)) == {"base.results", "cli.main"}

"""The manual's commands and code run, and its links lead somewhere.

Blocks marked ``sh`` and ``python`` run, a page's in order. ``console`` and ``py`` mark those that
need hardware, a peer or a long time.
"""

import re
import shutil
import subprocess
import sys

import pytest
from gnuradio import phasor
from gnuradio.phasor.estimators.methods import lookup

from support.files import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")), ROOT / "CONTRIBUTING.md"]


def fenced(page, language=r"sh|python"):
    return re.findall(rf"^```({language})\n(.*?)^```", page.read_text(), re.M | re.S)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize(
    "page", [page for page in PAGES if fenced(page)], ids=lambda page: page.name
)
def test_a_pages_examples_run(page, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    (tmp_path / "scripts").symlink_to(ROOT / "scripts")
    program = ""
    for language, text in fenced(page):
        if language == "sh":
            program += f"subprocess.run(['bash', '-ec', {text!r}], check=True)\n"
        else:
            program += text
    done = subprocess.run(
        [sys.executable, "-c", "import subprocess\n" + program],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_link_to_a_page_carries_its_title(page):
    for text, path in re.findall(r"\[([^]]*)\]\((?!http)([^)#]*\.md)[^)]*\)", page.read_text()):
        title = (page.parent / path).read_text().partition("\n")[0]
        assert title == "# " + " ".join(text.split())


def test_the_readme_lists_every_page():
    assert all(f"(docs/{page.name})" in PAGES[0].read_text() for page in PAGES[1:-1])


@pytest.mark.parametrize("method", phasor.METHODS)
def test_the_manual_has_each_methods_options(method):
    (row,) = re.findall(rf"^\| `{method}` \|.*", (ROOT / "docs/blocks.md").read_text(), re.M)
    assert all(f"`{name}={default}`" in row for name, default in lookup(method).options.items())

"""What the README and the docs point to exists, and their chart is current."""

import re
import subprocess
import sys

import pytest

from harness import ROOT

README = ROOT / "README.md"
PAGES = [README, ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
SOURCE_FOLDERS = r"\.ci|cmake|docs|encoding|engine|packaging|proto|server|tests|tools"

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text(), flags=re.S | re.M)


def anchors(page):
    """The ids that GitHub gives to the headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    """The file and the anchor, which may be empty, of each relative link."""
    found = re.findall(r"\]\((?!\w+:)([^)#]*)#?([^)]*)\)", re.sub(r"`[^`]*`", "", prose(page)))
    return [((page.parent / name).resolve() if name else page, anchor) for name, anchor in found]


def source_paths(page):
    """Paths from the project's root, in code and in examples."""
    found = re.findall(rf"(?<![\w./-])(?:{SOURCE_FOLDERS})/[\w./-]*", page.read_text())
    return {path.rstrip(".") for path in found}


def test_the_scan_sees_links_anchors_and_paths():
    assert (ROOT / "docs/security.md", "protected-mode") in links(ROOT / "docs/operating.md")
    assert "what-it-cannot-do" in anchors(README)
    assert {"tools/test", ".ci/run"} <= source_paths(ROOT / "CONTRIBUTING.md")


@each_page
def test_every_link_leads_to_a_file_and_its_heading(page):
    assert not [f"{file}#{anchor}" for file, anchor in links(page)
                if not file.exists() or (anchor and anchor not in anchors(file))]


@each_page
def test_every_link_works_in_the_package_too(page):
    assert not [file for file, _ in links(page)
                if file not in PAGES and ROOT / "docs" not in file.parents]


@each_page
def test_every_source_path_exists(page):
    assert not [path for path in source_paths(page) if not (ROOT / path).exists()]


def test_the_readme_leads_to_every_page():
    assert not set((ROOT / "docs").glob("*.md")) - {file for file, _ in links(README)}


def test_the_chart_shows_the_published_ratios():
    drawn = subprocess.check_output([sys.executable, ROOT / "tools/benchmarks/chart.py"], text=True)
    assert ">HINCRBY<" in drawn
    assert (ROOT / "docs/speed.svg").read_text() == drawn

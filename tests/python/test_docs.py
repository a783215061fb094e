"""The manual's examples run, its links lead somewhere, and the docstrings' examples hold."""

import ast
import doctest
import importlib
import re
import shlex
from pathlib import Path
from urllib.parse import unquote, urlsplit

import matplotlib
import matplotlib.pyplot as plt
import pytest

import riskalloc as ra
from riskalloc._cli import main
from support import ROOT

PAGES = [*ROOT.glob("README.md"), *sorted(ROOT.glob("docs/*.md"))]
FENCE = re.compile(r"^```(?P<language>[^\n]*)\n(?P<body>.*?)^```$", re.MULTILINE | re.DOTALL)
PACKAGE = Path(ra.__file__).parent

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def prose(page):
    return FENCE.sub("", page.read_text(encoding="utf-8"))


def anchors(page):
    headings = re.findall(r"^#+ (.*)$", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def modules_with_examples():
    for path in sorted(PACKAGE.rglob("*.py")):
        if ">>>" in path.read_text(encoding="utf-8"):
            parts = path.relative_to(PACKAGE.parent).with_suffix("").parts
            yield ".".join(parts).removesuffix(".__init__")


@pytest.fixture
def scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    matplotlib.use("Agg")
    yield
    plt.close("all")


@each_page
@pytest.mark.usefixtures("scratch_folder")
def test_examples_run(page):
    text = page.read_text(encoding="utf-8")
    namespace = {"__name__": "__main__"}
    for block in FENCE.finditer(text):
        if block["language"] == "python":
            # The padding makes a traceback give the line in the page.
            padding = "\n" * text.count("\n", 0, block.start("body"))
            exec(compile(padding + block["body"], str(page), "exec"), namespace)
        elif block["language"] == "console":
            for line in block["body"].replace("\\\n", " ").splitlines():
                if line.startswith("$ riskalloc"):
                    assert main(shlex.split(line, comments=True)[2:]) == 0, line


@each_page
def test_relative_links_resolve(page):
    text = re.sub(r"`[^`]*`", "", prose(page))
    for link in re.findall(r"\]\(([^)\s]+)\)", text):
        url = urlsplit(link)
        if url.scheme:
            continue
        target = page.parent / unquote(url.path) if url.path else page
        assert target.exists(), link
        if url.fragment and target.suffix == ".md":
            assert url.fragment in anchors(target), link


@pytest.mark.parametrize("module", list(modules_with_examples()))
def test_docstring_examples(module):
    """Each runs alone, as a reader would paste it."""
    home = importlib.import_module(module)
    source = Path(home.__file__).read_text(encoding="utf-8")
    # The source is searched, as doctest would pass over a class that names its public module.
    docstrings = [
        text
        for node in ast.walk(ast.parse(source))
        if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef)
        if (text := ast.get_docstring(node))
    ]
    runner = doctest.DocTestRunner(verbose=False)
    for text in docstrings:
        runner.run(doctest.DocTestParser().get_doctest(text, {}, text.splitlines()[0], module, 0))
    assert (runner.failures, runner.tries) == (0, source.count(">>> "))

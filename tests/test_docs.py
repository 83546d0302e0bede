"""Every snippet of the README and the manual runs, and prints what it shows."""

import doctest
import re
import runpy
from pathlib import Path

import numpy as np
import pytest

import bnb
import intervalad as ia
from examples import draw_fit, fit

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]
SNIPPET = re.compile(r"^```(python|pycon)\n(.*?)^```", re.MULTILINE | re.DOTALL)
OUTPUT = re.compile(r"\n\n```text\n(.*?)^```", re.MULTILINE | re.DOTALL)  # right after a snippet
NUMBER = re.compile(r"(-?\d+\.?\d*(?:e[-+]?\d+)?)")


def page_name(page):
    return page.relative_to(ROOT).as_posix()


def words_and_numbers(output):
    """A result's counts and times depend on the CPU, so they are left out."""
    pieces = NUMBER.split(re.sub(r"(nboxes|time): .*", r"\1", output))
    return ["".join(words.split()) for words in pieces[::2]], [float(n) for n in pieces[1::2]]


def assert_shows(shown, printed):
    words, numbers = words_and_numbers(printed)
    assert words_and_numbers(shown) == (words, pytest.approx(numbers, rel=1e-5, abs=2e-6)), printed


@pytest.mark.parametrize("page", [p for p in PAGES if SNIPPET.search(p.read_text())], ids=page_name)
def test_snippets_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "Agg")
    text, names = page.read_text(), {"__name__": "__main__"}
    for snippet in SNIPPET.finditer(text):
        line = text.count("\n", 0, snippet.start(2))
        if snippet[1] == "python":
            exec(compile("\n" * line + snippet[2], page, "exec"), names)
            printed = capsys.readouterr().out
            if shown := OUTPUT.match(text, snippet.end()):
                assert_shows(shown[1], printed)
        else:
            test = doctest.DocTestParser().get_doctest(snippet[2], {}, page.name, str(page), line)
            test.globs = names
            runner = doctest.DocTestRunner(
                optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
            )
            assert not runner.run(test, clear_globs=False).failed


def anchors(page):
    prose = re.sub(r"^```.*?^```", "", page.read_text(), flags=re.MULTILINE | re.DOTALL)
    headings = re.findall(r"^#+ (.*)", prose, re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_links_lead_to_files_and_headings():
    links = [
        (page, page.parent / (path or page.name), anchor)
        for page in PAGES
        for path, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", page.read_text())
    ]
    assert links
    assert [
        (page_name(page), target.name, anchor)
        for page, target, anchor in links
        if not target.exists() or (anchor and anchor not in anchors(target))
    ] == []


def test_the_pages_that_the_code_names_exist():
    folders = ("bnb", "intervalad", "examples", "tests")
    code = "".join(path.read_text() for name in folders for path in (ROOT / name).rglob("*.py"))
    named = set(re.findall(r"docs/[\w/-]+\.md", code))
    assert named
    assert [name for name in named if not (ROOT / name).exists()] == []


@pytest.mark.parametrize("contents", [".mkdocs.yml", "docs/index.md"])
def test_every_page_is_listed(contents):
    listed = re.findall(r"[\w/-]+\.md", (ROOT / contents).read_text())
    assert {DOCS / name for name in [*listed, "index.md"]} == set(PAGES[1:])


@pytest.mark.parametrize("package", [bnb, ia], ids=lambda package: package.__name__)
def test_the_reference_has_every_public_name(package):
    page = (DOCS / "reference" / f"{package.__name__}.md").read_text()
    listed = re.findall(rf"^::: {package.__name__}\.(\w+)", page, re.MULTILINE)
    assert set(package.__all__) <= set(listed)


def test_the_readme_shows_what_its_first_command_prints(capsys):
    runpy.run_path(ROOT / "examples" / "fit.py", run_name="__main__")
    assert_shows(OUTPUT.search(PAGES[0].read_text())[1], capsys.readouterr().out)


def test_the_readmes_picture_shows_the_best_fit_and_worse_ones():
    _, *curves = draw_fit.draw().axes[0].lines
    best, *others = (np.sum((np.interp(fit.t, *c.get_data()) - fit.y) ** 2) for c in curves)
    assert best < 0.15 < min(others)

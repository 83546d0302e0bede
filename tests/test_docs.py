"""Every snippet of the README and the manual runs, and prints what it shows."""

import doctest
import re
import runpy
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
SNIPPET = re.compile(r"^```(python|pycon)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def page_name(page):
    return page.relative_to(ROOT).as_posix()


@pytest.mark.parametrize("page", [p for p in PAGES if SNIPPET.search(p.read_text())], ids=page_name)
def test_snippets_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "Agg")
    text, names = page.read_text(), {"__name__": "__main__"}
    for snippet in SNIPPET.finditer(text):
        line = text.count("\n", 0, snippet.start(2))
        if snippet[1] == "python":
            exec(compile("\n" * line + snippet[2], page, "exec"), names)
        else:
            test = doctest.DocTestParser().get_doctest(snippet[2], {}, page.name, str(page), line)
            test.globs = names
            runner = doctest.DocTestRunner(
                optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
            )
            assert not runner.run(test, clear_globs=False).failed


def test_links_lead_to_files():
    links = [(p, link) for p in PAGES for link in re.findall(r"\]\(([^)#:]+)[)#]", p.read_text())]
    assert links
    assert [
        (page_name(page), link) for page, link in links if not (page.parent / link).exists()
    ] == []


def test_the_readme_shows_what_its_first_command_prints(capsys):
    runpy.run_path(ROOT / "examples" / "fit.py", run_name="__main__")
    lasting = ("status:", "certified:", "x:")  # the last digits and the counts depend on the CPU
    lines = [line for line in capsys.readouterr().out.splitlines() if line.split()[0] in lasting]
    assert len(lines) == 3
    assert all(line[:26] in PAGES[0].read_text() for line in lines)

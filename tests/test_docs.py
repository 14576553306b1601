"""The examples in the README and the docs run, and print what they show.

In each page, in order and in one scratch folder:
- a block opened by ```KIND title="NAME" is saved as the file NAME;
- a ```pycon block runs as a doctest, in one namespace for the page;
- in a ```console block, each `$ jels ...` line runs, and the lines under it must appear in its
  output, in order ("..." skips). It must exit 0, or as a trailing `# exits N` says.
A ```sh block holds installs and long runs, and is not run.
"""

import doctest
import re
import shlex
import shutil
from pathlib import Path

import pytest
from project import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r'^```(\w+)(?: title="([^"]+)")?\n(.*?)^```', re.DOTALL | re.MULTILINE)


def page_name(page):
    return page.relative_to(ROOT).as_posix()


def squeezed(text):
    return " ".join(text.split())


def run_console(text, cli):
    for step in re.split(r"^\$ ", text.replace("\\\n", " "), flags=re.MULTILINE)[1:]:
        command, *shown = step.splitlines()
        program, *words = shlex.split(command, comments=True)
        assert program == "jels", command
        target = words[-1] if words[-2:-1] == [">"] else None
        run = cli(*(words[:-2] if target else words))
        code = re.search(r"# exits (\d)$", command)
        assert run.code == (int(code[1]) if code else 0), f"{command}\n{run.out}{run.err}"
        if target:
            Path(target).write_text(run.out, encoding="utf-8")
        output, at = squeezed(run.out + " " + run.err), 0
        for piece in (squeezed(p) for line in shown for p in line.split("...")):
            at = output.find(piece, at)
            assert at >= 0, f"{command} did not print {piece!r}:\n{run.out}{run.err}"


@pytest.mark.parametrize(
    "page",
    [p for p in PAGES if re.search("```(console|pycon)", p.read_text("utf-8"))],
    ids=page_name,
)
def test_examples(page, cli, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "example"}
    for kind, title, text in BLOCK.findall(page.read_text("utf-8")):
        assert kind != "python" or title, "write Python examples as pycon, so that they run"
        if title:
            Path(title).write_text(text, encoding="utf-8")
        elif kind == "console":
            run_console(text, cli)
        elif kind == "pycon":
            test = doctest.DocTestParser().get_doctest(text, names, page.name, str(page), 0)
            flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
            assert not doctest.DocTestRunner(optionflags=flags).run(test, clear_globs=False).failed
            names = test.globs


@pytest.mark.parametrize("page", PAGES, ids=page_name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(
        r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", page.read_text("utf-8")
    ):
        path = page.parent / target if target else page
        assert path.exists(), target
        assert not anchor or anchor in anchors(path), f"{target}#{anchor}"


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", page.read_text("utf-8"))
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_the_architecture_names_real_paths():
    page = (ROOT / "docs" / "architecture.md").read_text("utf-8")
    real = [f"/{p.relative_to(ROOT).as_posix()}{'/' * p.is_dir()}" for p in ROOT.glob("[!.]*/**/*")]
    real += [f"/{p.name}/" for p in ROOT.iterdir() if p.is_dir()]
    for path in re.findall(r"`([\w/]+(?:/|\.py))`", page):
        assert "NAME" in path or any(p.endswith(f"/{path}") for p in real), path

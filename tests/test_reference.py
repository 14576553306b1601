"""docs/reference.md says what the code has: every name, signature and field, and no other."""

import ast
import inspect
import re
from dataclasses import fields
from pathlib import Path

import pytest
from interface import attributes, returned
from project import ROOT

import jels
from jels.formulations.language.extension import Extension
from jels.solvers.options import Options

PAGE = (ROOT / "docs" / "reference.md").read_text("utf-8")
SHARED = {"OPTIONS": Options, "CHANGES": Extension}
SIGNATURES = {
    name: arguments
    for block in re.findall(r"(?s)```text\n(.*?)```", PAGE)
    for name, arguments in re.findall(r"(?s)([\w.]+)\((.*?)\)\n", block)
}


def shape(function):
    """The arguments, in their order unless they are given by keyword only."""
    arguments = inspect.signature(function).parameters.values()
    facts = [(a.name, a.kind, a.default) for a in arguments if a.name != "self"]
    by_keyword = {fact for fact in facts if fact[1] is inspect.Parameter.KEYWORD_ONLY}
    return [fact for fact in facts if fact not in by_keyword], by_keyword


def test_every_public_name_is_listed():
    assert set(re.findall(r"\bjels\.(\w+)", PAGE)) == set(jels.__all__)
    functions = {f"jels.{n}" for n in jels.__all__ if inspect.isfunction(getattr(jels, n))}
    methods = {f"sheet.{name}" for name in attributes(jels.Sheet)}
    assert set(SIGNATURES) == functions | methods | {"jels.Rule"}


@pytest.mark.parametrize("name", SIGNATURES)
def test_a_signature(name):
    arguments, made = SIGNATURES[name], {}
    for word, kind in SHARED.items():
        arguments = arguments.replace(word, ", ".join(f"{f.name}=None" for f in fields(kind)))
    exec(f"def documented({arguments}): pass", made)
    owner, attribute = name.split(".")
    real = getattr(jels if owner == "jels" else jels.Sheet, attribute)
    assert shape(made["documented"]) == shape(real)


@pytest.mark.parametrize("word", SHARED)
def test_the_shared_arguments(word):
    table = PAGE.split(f"| `{word}` |")[1].split("\n\n")[0]
    assert re.findall(r"(?m)^\| `(\w+)`", table) == [f.name for f in fields(SHARED[word])]


def test_the_fields_of_what_is_returned():
    for name, thing in returned().items():
        (listed,) = re.findall(rf"(?m)^\| \[`{name}`\]\S+ \|(.*)", PAGE)
        assert (type(thing).__name__, sorted(re.findall(r"`(\w+)", listed))) == (
            name,
            attributes(thing),
        )


def test_editors_see_every_public_name_at_its_home():
    """The names load lazily, so the imports that an editor follows are a second list."""
    tree = ast.parse(Path(jels.__file__).read_text("utf-8"))
    block = next(node for node in tree.body if isinstance(node, ast.If))
    seen = {alias.asname: line.module for line in block.body for alias in line.names}
    assert seen == {name: f"jels.{home}" for home, names in jels._HOMES.items() for name in names}


def test_the_codes_of_the_notes():
    """Each literal code that the source gives to a note is in docs/notes.md, and no other is."""
    table = (ROOT / "docs" / "notes.md").read_text("utf-8").split("| on | code |")[1]
    listed = set(re.findall(r"`([\w-]+)`", "".join(re.findall(r"(?m)^\|[^|]*\|([^|]*)", table))))
    folders = ("src/jels/_*/**/", "solvers/**/", "formulations/**/", "benchmarks/**/")
    source = "".join(f.read_text("utf-8") for each in folders for f in ROOT.glob(f"{each}*.py"))
    made = set(re.findall(r'(?:Note|_note|warn)\(\s*"([a-z-]+)",', source))
    assert listed ^ made == {"history-trend"}  # those of the flags are made from their names

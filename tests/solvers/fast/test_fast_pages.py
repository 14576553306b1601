"""Each model's page says what its model holds."""

import re

import pytest
from project import ROOT

import jels
from jels.benchmarks.published.verify import has_tables
from jels.formulations.language.model import numeric_fields, parameter_label
from jels.formulations.language.number_sheet import layout_of
from jels.formulations.registry import MODELS

PAGES = ROOT / "docs" / "models"
SIGNS = {"gt": ">", "ge": ">=", "lt": "<", "le": "<="}


def section(model, title):
    text = (PAGES / f"{model}.md").read_text("utf-8").replace("\\$", "$")
    return text.split(f"\n## {title}\n")[1].split("\n## ")[0]


def table(text):
    """The name in each row's first cell -> its other cells."""
    rows = re.findall(r"^\| `(\w+)` \|(.*)\|$", text, re.MULTILINE)
    return {name: [cell.strip() for cell in cells.split("|")] for name, cells in rows}


@pytest.mark.parametrize("model", MODELS)
def test_parameters(model):
    rows, item = table(section(model, "Parameters")), jels.example(model)
    assert list(rows) == list(type(item).model_fields)
    for name, (symbol, unit, rule, base, _) in rows.items():
        label = parameter_label(type(item), name)
        assert (symbol, unit) == (label.symbol, label.unit)
        for limit in type(item).model_fields[name].metadata:
            if hasattr(limit, "allow_inf_nan"):
                assert "or inf" in rule
                continue
            (key,) = (key for key in SIGNS if hasattr(limit, key))
            assert f"{SIGNS[key]} {getattr(limit, key)}" in rule.split(", ")
        if name in numeric_fields(type(item)):
            assert float(base.replace(",", "")) == pytest.approx(getattr(item, name), rel=1e-3)


@pytest.mark.parametrize("model", MODELS)
def test_policy_and_quantities(model):
    text, layout = section(model, "Policy and quantities"), layout_of(jels.example(model))
    assert [name for name in layout.policy + layout.quantities if f"`{name}`" not in text] == []
    for name, (symbol, unit, *_) in table(text).items():
        assert (symbol, unit) == (layout.labels[name].symbol, layout.labels[name].unit)


@pytest.mark.parametrize("model", MODELS)
def test_equations_name_every_term_and_constraint(model):
    rows, layout = table(section(model, "Equations")), layout_of(jels.example(model))
    assert set(rows) >= {*layout.signs, *layout.constraints}
    built = jels.build(model)
    assert [name for name in rows if built.component(name) is None] == []
    for term in layout.signs:
        doc = layout.labels[term].doc
        if has_tables(layout.model):
            assert f"eq. {rows[term][0]}" == doc
        else:
            assert "eq." not in doc

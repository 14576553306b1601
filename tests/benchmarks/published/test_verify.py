"""`jels verify`. The expected values are the papers' printed tables."""

import json
from collections import Counter

import pytest
from pytest import approx

import jels
from jels.benchmarks.published import solves, table as published, verify
from jels.formulations import defective_backorders
from jels.formulations.registry import MODELS

ROWS = {  # counted in the papers
    "sublot-inspection": {2: 16, 3: 4, 4: 5, 5: 4, 6: 4},
    "defective-backorders": {1: 3, 2: 4, 3: 2, 4: 5, 5: 5},
    "price-dependent": {1: 5, 2: 108},
    "stochastic-lead-time": {1: 27},
    "stock-dependent": {1: 36, 2: 6, 3: 30},
}


@pytest.fixture(autouse=True)
def fresh_solves():
    yield
    solves.forget_solves()


def check(name, number, place, **misprints):
    """One row's cells by column, with any of them printed differently."""
    model = MODELS[name]
    table = next(table for table in verify.tables_of(model) if table.number == number)
    row = published.read_rows(model, number)[place]
    row = published.Row(place, row.text | misprints)
    return {cell.column: cell for cell in verify.check_row(model, table, row)}


def test_every_numeric_table_ships_whole():
    found = {
        name: {t.number: len(published.read_rows(model, t.number)) for t in verify.tables_of(model)}
        for name, model in MODELS.items()
        if verify.has_tables(model)
    }
    assert found == ROWS


def test_every_cell_is_explained_by_the_papers_algorithms(monkeypatch):
    monkeypatch.setattr(verify, "METHODS", ("paper", "paper"))
    steps = []
    models = [MODELS[name] for name in ROWS]
    cells = verify.verify(models, lambda *step: steps.append(step))
    verdicts = Counter(cell.verdict for cell in cells)
    assert (verdicts["unexplained"], verdicts["unreadable"]) == (0, 3)
    rows = sum(sum(tables.values()) for tables in ROWS.values())
    assert steps[-1] == (rows, rows)
    offered = {c.text for m in models for t in verify.tables_of(m) for c in t.causes}
    assert {cell.cause for cell in cells if cell.verdict == "erratum"} == offered


@pytest.mark.parametrize(
    ("name", "number", "place"),
    [
        ("sublot-inspection", 2, 2),
        ("sublot-inspection", 4, 0),  # Pan and Yang
        ("price-dependent", 1, 3),
        ("stochastic-lead-time", 1, 0),
        ("stock-dependent", 1, 12),  # the buyer's tie
        ("stock-dependent", 3, 29),  # the buyer's loss
    ],
)
def test_both_methods_reproduce(name, number, place):
    for cell in check(name, number, place).values():
        assert cell.verdict == "reproduced"
        assert [cell.paper, cell.ipopt] == approx([float(cell.printed)] * 2, abs=cell.tolerance)


@pytest.mark.parametrize(
    ("name", "number", "place", "column", "words"),
    [
        ("sublot-inspection", 3, 1, "JETC", "ignores the paper's constraint (13)"),
        ("sublot-inspection", 5, 0, "k", "stopped early"),
        ("sublot-inspection", 6, 0, "EVAI", "rounded Q and k"),
        ("price-dependent", 2, 35, "JATP", "is what +40% gives"),
        ("price-dependent", 2, 63, "JATP", "changing both"),
        ("price-dependent", 2, 74, "q", "swapped"),
        ("stochastic-lead-time", 1, 12, "TCb", "rounded total less"),
    ],
)
def test_an_erratum_has_its_cause_and_no_cause_covers_another_number(
    name, number, place, column, words
):
    cell = check(name, number, place)[column]
    assert cell.verdict == "erratum"
    assert words in cell.cause
    assert cell.by_cause == approx(float(cell.printed), abs=cell.tolerance)
    digits = len(cell.printed.partition(".")[2])
    other = f"{float(cell.printed) + 10 * cell.tolerance:.{digits}f}"
    assert check(name, number, place, **{column: other})[column].verdict == "unexplained"


@pytest.mark.parametrize(
    ("printed", "verdict"),
    [
        ("16272.1", "reproduced"),
        ("16272", "reproduced"),
        ("16272.2", "unexplained"),
        ("16272.11", "unexplained"),
        ("?16272.2", "unreadable"),
    ],
)
def test_the_tolerance_is_half_the_last_printed_digit(printed, verdict):
    assert check("price-dependent", 1, 3, JATP=printed)["JATP"].verdict == verdict


def test_the_command_gives_each_cell_as_json(cli):
    run = cli("verify", "defective-backorders", "--json")
    data = json.loads(run.out)
    assert (run.code, data["summary"]["unexplained"]) == (0, 0)
    assert data["summary"]["cells"] == len(data["cells"]) == 3 * 5 + 4 * 6 + 2 * 2 + 5 * 7 + 5 * 7
    assert [table["table"] for table in data["tables"]] == [1, 2, 3, 4, 5]
    cell = next(cell for cell in data["cells"] if cell["printed"] == "3552.22")
    assert cell["verdict"] == "erratum"
    assert cell["paper"] == approx(cell["ipopt"], abs=0.005)


def test_a_wrong_coefficient_in_a_formulation_fails(cli, monkeypatch):
    right = defective_backorders.production_cycle

    def wrong(*arguments, **keywords):
        deliveries, setups, stock = right(*arguments, **keywords)
        return deliveries, setups, 1.001 * stock

    monkeypatch.setattr(defective_backorders, "production_cycle", wrong)
    run = cli("verify", "defective-backorders", "--cells")
    assert run.code == 1
    assert "UNEXPLAINED" in run.out


def test_a_cause_that_redoes_the_authors_arithmetic_does_not_hide_a_wrong_solver(monkeypatch):
    solve = solves.dispatch.solve

    def wrong(item, method, *rest):
        return solve(item.replace(setup_cost=1501) if method == "ipopt" else item, method, *rest)

    monkeypatch.setattr(solves.dispatch, "solve", wrong)
    assert check("defective-backorders", 1, 1)["TECv"].verdict == "unexplained"


def test_an_unknown_model_is_bad_input(cli):
    run = cli("verify", "price-dependant")
    assert run.code == 2
    assert "did you mean 'price-dependent'" in run.err


def test_a_subclass_has_no_tables():
    class Changed(jels.PriceDependent):
        pass

    with pytest.raises(jels.InputError, match="no published tables"):
        verify.verify([Changed])

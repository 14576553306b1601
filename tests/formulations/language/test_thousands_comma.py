"""A comma inside a call may have been meant as a thousands separator."""

import pytest

import jels
from jels.formulations.language.parsing import parse_formula


def solved(amount):
    costs = {"rent": {"payer": "buyer", "amount": amount}}
    return jels.solve("stochastic-lead-time", costs=costs)


@pytest.mark.parametrize(
    "amount",
    [
        "3 * max(0, shipment_size - 1,200)",
        "min(1,250.5, shipment_size)",
        "min(shipment_size, 1,200,300)",
        "step(shipment_size, [0, 1,200], [0, 1,500])",
        "1 + sqrt(max(µ, (shipment_size) - 12,500))",
    ],
)
def test_among_spaced_commas_it_is_refused(amount):
    with pytest.raises(jels.InputError, match=r"cost 'rent': the comma in 1.* write 12"):
        solved(amount)


def test_among_bare_commas_it_draws_a_note():
    result = solved("3*max(0,shipment_size-1,200)")
    assert [note.code for note in result.warnings] == ["thousands-comma"]
    assert result.terms["buyer"]["rent"] >= 600  # as it is written: three values


@pytest.mark.parametrize(
    ("text", "noted"),
    [
        ("max(x-1,200,300)", True),
        ("step(x,[0,1,200],[0,1,500])", True),
        ("2 * min(x, max(x-1,200))", True),
        ("max(0, x - 1, 200)", False),
        ("max(0,200,x)", False),
        ("max(x,1200,300)", False),
        ("max(x1,200,1.5,300,5,25,7,1000)", False),
        ("step(x, [0,250,600], [10,9.85,9.7])", False),
    ],
)
def test_only_what_could_be_one_number_is_noted(text, noted):
    assert len(parse_formula("cost", text).notes) == noted


def test_the_note_reaches_a_built_model_and_a_given_policy():
    costs = {"rent": {"payer": "buyer", "amount": "max(0,shipment_size-1,200)"}}
    policy = {"shipments": 2, "shipment_size": 100, "reorder_point": 9}
    built = jels.build("stochastic-lead-time", costs=costs)
    assert jels.solve(built).note_codes == ["thousands-comma"]
    assert jels.evaluate("stochastic-lead-time", costs=costs, **policy).note_codes == [
        "thousands-comma"
    ]

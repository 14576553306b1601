"""Users' formulas: arithmetic is computed, and everything else is refused."""

import math
import random

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx

from jels import InputError
from jels.formulations.language.parsing import parse_formula, parse_relation


def value(text, **names):
    return parse_formula("mine", text).value(names)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 + 2 * 3", 7),
        ("-x ** 2", -9),
        ("2 * x ^ 2 + 1", 19),
        ("2 ** 3 ** 2", 512),
        ("x / 2 / 3", 0.5),
        ("+x - -1", 4),
        ("sqrt(x * 12) + log(exp(2))", 8),
        (" 1e3 +\n 1_000 ", 2000),
        ("2 \u00d7 x \u2212 1", 5),
        (2.5, 2.5),
    ],
)
def test_arithmetic_as_on_paper(text, expected):
    assert value(text, x=3) == approx(expected)


def random_formula(rng, x, depth):
    """A formula's text, and its value by Python's own arithmetic. All its parts are positive."""
    if not depth:
        number = round(rng.uniform(0.5, 2), 2)
        return rng.choice([("x", x), (str(number), number)])
    (a, u), (b, v) = (random_formula(rng, x, depth - 1) for _ in range(2))
    return rng.choice(
        [
            (f"({a} + {b})", u + v),
            (f"({a} * {b})", u * v),
            (f"({a} / {b})", u / v),
            (f"({a} ^ -1.5)", u**-1.5),
            (f"sqrt({a})", math.sqrt(u)),
            (f"log(1 + {a})", math.log(1 + u)),
            (f"(2 - exp(-{a}))", 2 - math.exp(-u)),
        ]
    )


def test_numbers_arrays_and_pyomo_give_the_same_value():
    rng, model = random.Random(0), pyo.ConcreteModel()
    model.x = pyo.Var(initialize=1.7)
    for _ in range(200):
        text, expected = random_formula(rng, 1.7, 4)
        assert value(text, x=1.7) == approx(expected)
        assert np.ravel(value(text, x=np.array([1.7, 1.0])))[0] == approx(expected)
        assert pyo.value(value(text, x=model.x)) == approx(expected)


@pytest.mark.parametrize(
    "text",
    [
        *("x.real", "x[0]", "[x]", "{x}", "'x'", "f'{x}'", "True", "None", "...", "1j"),
        *("x and 1", "not x", "~x", "x // 2", "x @ x", "x << 1"),
        *("(x := 1)", "lambda: 1", "(x for x in x)", "(x <= 1) * 2", "x # a note"),
        *("sqrt(x=1)", "sqrt(*x)", "sqrt(x)(x)", "math.sqrt(x)"),
    ],
)
def test_what_is_not_arithmetic_is_refused(text):
    with pytest.raises(InputError, match=r"^mine: .* is not allowed; use numbers"):
        parse_formula("mine", text)


def test_text_is_not_run(tmp_path):
    target = tmp_path / "made"
    with pytest.raises(InputError, match="unknown function 'open'"):
        value(f"open({str(target)!r}, 'w')")
    assert not target.exists()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("sizee + 1", "unknown name 'sizee': did you mean 'size'?"),
        ("Size", "did you mean 'size'?"),
        ("sqr(size)", "unknown function 'sqr': did you mean 'sqrt'?"),
        ("tan(size)", "choose from sqrt, exp, log"),
        ("sqrt()", "write sqrt(x)"),
        ("log(size, 2)", "write log(x)"),
        ("max(size)", "write max(a, b)"),
        ("step(size, 0, 1)", "write step(x, [0, 300], [10, 9.8])"),
        ("step(size, [], [])", "write step("),
        ("step(size, [300], [10, 9])", "step has 1 breaks and 2 values"),
        ("step(size, [0, 600, 300], [3, 2, 1])", "the breaks must rise, but 300 follows 600"),
        ("incremental(size, [0, 1,000], [3, 2, 1])", "has a comma"),
        ("1 if size else 0", "the condition 'size' is not allowed"),
        ("1 if size in size else 0", "the condition"),
        ("1 if 1 <= 2 else sizee", "unknown name 'sizee'"),
        ("size * 5% + 1", "write a share, as 0.05 for 5%"),
        ("size % 0", "divides by zero"),
        ("", "cannot read"),
        ("2 size", "cannot read '2 size'"),
        ("si\0ze", "cannot read"),
        ("1,000 * size", "has a comma"),
        ("size / (1 - 1)", "divides by zero"),
        ("size + log(0)", "'log(0)' is not a finite number"),
        ("(-8) ** 0.5", "is not a finite number"),
        ("exp(1000)", "is not a finite number"),
        ("(99 ** 99) ** 99", "is not a finite number"),
        ("9 ** 9 ** 9", "at most 100 in size"),
        ("1e999", "below 1e300"),
        ("9" * 1000, "below 1e300"),
        (10**5000, "must be a finite number"),
        (math.nan, "must be a finite number"),
        (None, "must be an expression"),
        (True, "must be an expression"),
    ],
    ids=lambda case: case[:25] if isinstance(case, str) else type(case).__name__,
)
def test_a_mistake_is_named(text, cause):
    with pytest.raises(InputError, match=r"^mine") as error:
        value(text, size=2.0)
    assert cause in str(error.value)


@pytest.mark.parametrize(
    ("make", "limit", "far", "rule"),
    [
        (lambda n: "x".ljust(n), 2000, 10**7, "2000 characters"),
        (lambda n: "(" * n + "x" + ")" * n, 100, 900, "100 deep"),
        (lambda n: "sqrt(" * n + "x" + ")" * n, 100, 300, "100 deep"),
        (lambda n: "-" * n + "x", 100, 1900, "100 deep"),
        (lambda n: "x" + "*x" * n, 100, 900, "100 deep"),
        (lambda n: "x" + "^x" * n, 100, 900, "100 deep"),
        (lambda n: f"x ** {n}", 100, 10**100, "100 in size"),
        (lambda n: f"x ** -{n}", 100, 10**100, "100 in size"),
    ],
    ids=["length", "brackets", "calls", "signs", "chain", "tower", "exponent", "negative"],
)
def test_the_limits_are_the_stated_ones(make, limit, far, rule):
    assert value(make(limit), x=1.0) == 1
    for size in (limit + 1, far):
        with pytest.raises(InputError, match=f"at most {rule}"):
            value(make(size), x=1.0)


@pytest.mark.parametrize(
    ("text", "operator", "sides"),
    [
        ("x == 2 * y", "==", ["x", "2 * y"]),
        ("1 \u2264 x \u2264 2", "<=", ["1", "x", "2"]),
        ("2 >= x >= 2", ">=", ["2", "x", "2"]),
    ],
)
def test_comparisons(text, operator, sides):
    relation = parse_relation("mine", text)
    assert (relation.operator, [side.text for side in relation.sides]) == (operator, sides)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x + 1", "needs a comparison"),
        ("x < 1", "only with <=, >= or =="),
        ("x != 1", "only with <=, >= or =="),
        ("x = 1", "compare with <=, >= or =="),
        ("x <= 1,000", "has a comma"),
        ("1 <= x >= 2", "low <= expression <= high"),
        ("1 <= x <= y <= 2", "low <= expression <= high"),
        ("200 <= x <= 100", "lower limit 200 is above its upper 100"),
        ("100 >= x >= 200", "lower limit 200 is above its upper 100"),
        ("x.real <= 1", "is not allowed"),
    ],
)
def test_a_faulty_comparison_is_named(text, cause):
    with pytest.raises(InputError, match=f"^mine: .*{cause}"):
        parse_relation("mine", text)


def test_any_jumble_is_computed_or_refused():
    words = [*"xx02+-*/(),.[]' ", "1e200", "**", "sqrt(", "log(", "exp(", "<=", "not"]
    rng, outcomes = random.Random(1), set()
    for _ in range(3000):
        try:
            outcomes.add(math.isfinite(value("".join(rng.choices(words, k=5)), x=2.0)))
        except InputError:
            outcomes.add("refused")
    assert outcomes == {True, "refused"}

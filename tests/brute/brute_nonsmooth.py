"""Random formulas with kinks and jumps, and a grid of policies to price them on.

Each formula comes as text and as a function of plain numpy. It imports nothing from jels.
"""

from collections import namedtuple

import numpy as np
from brute_papers import PAPERS

Term = namedtuple("Term", "text value")
"""`value(d)` takes the policy's values by name."""

USUAL = {  # a round unit of size, and the ranges of the other decisions
    "sublot-inspection": (50, {"safety_factor": (0.5, 2.5), "lead_time_weeks": (3, 8)}),
    "defective-backorders": (100, {"backorder_level": (0, 160)}),
    "price-dependent": (50, {"price": (45, 75)}),
    "stochastic-lead-time": (100, {"reorder_point": (0, 60)}),
    "stock-dependent": (40, {}),
}
KINDS = ("max", "min", "abs", "ceil", "floor", "if", "step", "incremental", "remainder")


def whole(x):
    """Rounding aside: 3 * (200 / 3) is 200."""
    return np.round(x, 9)


def amount(rng, unit, depth):
    """A size, of about 1 to 6 times `unit`."""
    if depth:
        return term(rng, unit, depth - 1)
    name = rng.choice(["shipment_size", "shipment_size", "lot_size", "shipments"])
    if name == "shipments":
        return Term(f"({unit} * shipments)", lambda d: unit * d["shipments"])
    return Term(name, lambda d: d[name])


def term(rng, unit, depth=0, kind=None):
    """A size with a kink or a jump, whose parts have `depth` more."""
    kind, b = kind or rng.choice(KINDS), unit * rng.randint(1, 5)
    x, y = amount(rng, unit, depth), amount(rng, unit, rng.randint(0, depth))
    breaks = [0, b, b + unit * rng.randint(1, 3)]
    if kind in ("max", "min"):
        pick = {"max": np.maximum, "min": np.minimum}[kind]
        if rng.random() < 0.5:
            return Term(f"{kind}({x.text}, {b})", lambda d: pick(x.value(d), b))
        text = f"{kind}({x.text}, {b}, {y.text} / 2)"
        return Term(text, lambda d: pick(pick(x.value(d), b), y.value(d) / 2))
    if kind == "abs":
        return Term(f"abs({x.text} - {b})", lambda d: abs(x.value(d) - b))
    if kind in ("ceil", "floor"):
        text = f"({b} * {kind}({x.text} / {b}))"
        return Term(text, lambda d: b * getattr(np, kind)(whole(x.value(d) / b)))
    if kind == "remainder":
        return Term(f"({x.text} % {b})", lambda d: whole(x.value(d)) % b)
    if kind == "if":
        signs = {"<=": np.less_equal, "<": np.less, ">=": np.greater_equal, ">": np.greater}
        sign, other = rng.choice(list(signs)), unit * rng.randint(0, 5)
        text = f"({y.text} if {x.text} {sign} {b} else {other})"
        return Term(text, lambda d: np.where(signs[sign](whole(x.value(d)), b), y.value(d), other))
    if kind == "step":
        values = [unit * rng.randint(0, 5) for _ in breaks]
        return Term(
            f"step({x.text}, {breaks}, {values})",
            lambda d: np.take(values, np.digitize(whole(x.value(d)), breaks[1:])),
        )
    rates = [rng.choice([0, 0.5, 1, 2]) for _ in breaks]
    stretches = list(zip(rates, breaks, [*breaks[1:], np.inf], strict=True))
    return Term(
        f"incremental({x.text}, {breaks}, {rates})",
        lambda d: sum(r * (np.clip(x.value(d), low, high) - low) for r, low, high in stretches),
    )


Case = namedtuple("Case", "arguments payer cost rule")


def random_case(rng, name, depth, kind=None):
    """A cost of either sign, and often a constraint. `arguments` are those for `jels.solve`."""
    unit, made = USUAL[name][0], term(rng, USUAL[name][0], depth, kind)
    weight = rng.choice([-0.3, -0.15, 0.3, 1, 3])
    payer, rule = rng.choice(["buyer", "vendor"]), Term("", lambda d: True)
    if rng.random() < 0.4:
        held, level, way = term(rng, unit), unit * rng.randint(1, 4), rng.choice([1, -1])
        text = f"{held.text} {'<=' if way == 1 else '>='} {level}"
        rule = Term(text, lambda d: way * (held.value(d) - level) <= 1e-7 * level)
    elif rng.random() < 0.25:
        size, pack = rng.choice(["shipment_size", "lot_size"]), rng.choice([1, unit // 2, unit])
        rule = Term(f"{size} % {pack} == 0", lambda d: whole(d[size] / pack) % 1 == 0)
    arguments = {
        "costs": {"extra": {"payer": payer, "amount": f"{weight} * {made.text}"}},
        "constraints": {"rule": rule.text} if rule.text else {},
    }
    return Case(arguments, payer, lambda d: weight * made.value(d), rule.value)


def priced(item, case, d, *, trusted=False):
    """The buyer's and the vendor's cost, or negative profit. Infinite if it is not feasible.

    A `trusted` policy is not checked against the paper's own constraints, which allow no tolerance.
    """
    paper = PAPERS[item.name](item)
    with np.errstate(all="ignore"):
        costs = [paper.sign * amount for amount in paper.parties(d)]
        d = d | paper.derived(d)
        d["lot_size"] = d["shipments"] * d["shipment_size"]
        k = ("buyer", "vendor").index(case.payer)
        costs[k] = costs[k] + case.cost(d)
        allowed = (trusted or paper.feasible(d)) & case.rule(d)
    return [np.where(allowed, cost, np.inf) for cost in np.broadcast_arrays(*costs, allowed)[:2]]


def grid(item, policy, shipments=range(1, 25)):
    """Decisions on axes of their own, `shipments` first. Sizes lie on and beside every break."""
    unit, ranges = USUAL[item.name]
    breaks = np.unique(unit / 2 * np.arange(1, 25)[:, None] / np.arange(1, 7))
    sizes = np.r_[np.geomspace(unit / 4, 15 * unit, 200), breaks, breaks * 0.9999, breaks * 1.0001]
    axes = {"shipments": np.array(shipments, dtype=float), "shipment_size": sizes}
    for name, ends in ranges.items():
        axes[name] = np.r_[np.linspace(*ends, 6), policy.get(name, ends[0])]
    if item.name == "stock-dependent":
        axes["transfers"] = np.arange(1.0, 9)
    d = dict(zip(axes, np.meshgrid(*axes.values(), indexing="ij", sparse=True), strict=True))
    if item.name == "stock-dependent":
        d["transfer_size"] = d.pop("shipment_size") / d["transfers"]
    return d


def vendors_answer(item, case, d):
    """Both firms' costs once the vendor has chosen along the first axis of `d`."""
    buyer, vendor = priced(item, case, d)
    least = vendor.min(axis=0)
    at = np.argmax(vendor <= least + 1e-8 * abs(least), axis=0)[None]
    return np.take_along_axis(buyer, at, 0)[0], least

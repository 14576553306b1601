"""Each recipe in examples/ runs, and agrees with a brute force of the papers' own formulas."""

import runpy
from types import SimpleNamespace

import brute
import numpy as np
import pytest
from project import ROOT
from pytest import approx
from scipy.stats import norm

import jels

EXAMPLES = ROOT / "examples"
DELAY = jels.example("stochastic-lead-time")


def run(name, as_script=True):
    path = str(EXAMPLES / f"{name}.py")
    return SimpleNamespace(**runpy.run_path(path, run_name="__main__" if as_script else name))


def solved(name):
    return jels.solve(EXAMPLES / f"{name}.toml")


def assert_agrees(result, total, shipments):
    assert result.status == "locally_optimal"
    assert result.gap <= 1e-6
    assert result.total == approx(total, rel=1e-6)
    assert result.policy["shipments"] == shipments


def test_every_recipe_has_a_test_here():
    recipes = [*EXAMPLES.glob("*.py"), *EXAMPLES.glob("*.toml")]
    assert [path.stem for path in recipes if f"test_{path.stem}" not in globals()] == []


def test_truck(capsys):
    best, larger = (
        brute.best(DELAY, where=lambda d, room=room: d["shipment_size"] <= room)
        for room in (120, 120.01)
    )
    model = run("truck").model
    assert (model.total(), model.shipments()) == (approx(best[0]), best.decisions["shipments"])
    saving = (best.objective - larger.objective) / 0.01
    assert f"saves {saving:.2f} a year" in capsys.readouterr().out


def test_pallets():
    def trucks(d):
        return 40 * np.ceil(d["shipment_size"] / 96) * d["deliveries_per_year"], 0

    options = (
        brute.best(DELAY, extra=trucks, fix={"shipment_size": 48.0 * n}) for n in range(1, 41)
    )
    best, result = min(options, key=lambda option: option.objective), solved("pallets")
    assert_agrees(result, best.objective, best.decisions["shipments"])
    assert result.policy["shipment_size"] == best.decisions["shipment_size"]


def test_all_units_discount():
    """The buyer's own cost is convex, so its best size in each bracket is its EOQ or a break."""
    own = brute.best(DELAY, (1, 0), 1).decisions["shipment_size"]
    offers = {
        size: brute.best(DELAY, (1, 0), 1, fix={"shipment_size": size}).buyer + 1000 * price
        for size, price in {own: 10, 250.0: 9.85, 600.0: 9.7}.items()
    }
    result = solved("all_units_discount")
    assert own < 250 == min(offers, key=offers.get) == result.policy["shipment_size"]
    assert result.buyer == approx(offers[250])
    vendor = brute.best(DELAY, (0, 1), fix={"shipment_size": 250.0}).vendor
    assert result.vendor == approx(vendor - 9850)


def test_trade_credit():
    def interest(d):
        """A unit that is sold on day t earns interest until day 60, or costs it from then."""
        days = 365 / d["deliveries_per_year"]
        sold = days[..., None] * (np.arange(400) + 0.5) / 400
        each = 0.15 * np.maximum(sold - 60, 0) - 0.08 * np.maximum(60 - sold, 0)
        return 20_000 / 365 * each.mean(axis=-1), 20_000 / 365 * 0.06 * 60

    best = brute.best(
        DELAY, max_shipments=8, extra=lambda d: interest({k: np.asarray(v) for k, v in d.items()})
    )
    assert_agrees(solved("trade_credit"), best.objective, best.decisions["shipments"])


def test_fill_rate():
    mean = DELAY.demand * DELAY.mean_delay_days / 365

    def served(d):
        """A unit is short if the demand during the delay exceeds its place, r to r + Q."""
        r, size = d["reorder_point"], d["shipment_size"]
        return 1 - mean * (np.exp(-r / mean) - np.exp(-(r + size) / mean)) / size >= 0.98

    best = brute.best(DELAY, where=served)
    assert best.objective > brute.best(DELAY).objective + 1
    assert_agrees(solved("fill_rate"), best.objective, best.decisions["shipments"])


def test_carbon():
    item = jels.example("price-dependent")
    free_storage = item.replace(buyer_holding_cost=0, defect_holding_cost=0, vendor_holding_cost=0)
    unit_storage = item.replace(buyer_holding_cost=1, defect_holding_cost=1, vendor_holding_cost=1)

    def emissions(d):
        """The stock is what a holding cost of 1 takes from the paper's profit."""
        stock = sum(brute.parties(free_storage, **d)) - sum(brute.parties(unit_storage, **d))
        return 900 * d["deliveries_per_year"] + 4 * stock

    best = brute.best(
        item,
        max_shipments=32,
        where=lambda d: emissions(d) <= 4000,
        extra=lambda d: (0, 0.08 * emissions(d)),
    )
    result = solved("carbon")
    assert_agrees(result, best.objective, best.decisions["shipments"])
    assert result.terms["vendor"]["carbon_tax"] == approx(-0.08 * 4000)


def test_setup_investment():
    def setups_and_interest(d):
        """For a given policy, A x runs + 200 log2(400 / A) is convex in A, and least here."""
        runs = d["deliveries_per_year"] / d["shipments"]
        setup = np.clip(200 / np.log(2) / runs, 1, 400)
        return 0, setup * runs + 200 * np.log2(400 / setup)

    best = brute.best(DELAY.replace(setup_cost=0), extra=setups_and_interest)
    result = solved("setup_investment")
    assert_agrees(result, best.objective, best.decisions["shipments"])
    assert result.vendor == approx(best.vendor, rel=1e-4)


def test_freight_breaks():
    def freight(d):
        size = d["shipment_size"]
        return DELAY.demand * np.select([size >= 600, size >= 300], [0.40, 0.45], 0.60), 0

    # The cost jumps at the breaks, which a grid would only creep up on.
    sizes = [{}, {"shipment_size": 300.0}, {"shipment_size": 600.0}]
    best = min((brute.best(DELAY, extra=freight, fix=f) for f in sizes), key=lambda b: b.objective)
    result = run("freight_breaks").result
    assert_agrees(result, best.objective, best.decisions["shipments"])
    assert result.policy["shipment_size"] == approx(best.decisions["shipment_size"]) == 300


def lead_time_optimum(p):
    """A dense grid in q for each n, with the safety factor at its critical fractile."""
    n, q = np.arange(1, 200)[:, None], np.geomspace(p.demand / 1e3, p.demand * 10, 20_001)
    D, u, hb = p.demand, p.demand / p.production_rate, p.buyer_holding_cost
    k = norm.isf(np.minimum(hb * q / (p.shortage_cost * D), 0.5))
    spread = p.yearly_demand_sd * np.sqrt(q / p.production_rate + p.transit_days / 365)
    risk = spread * (hb * k + p.shortage_cost * D / q * (norm.pdf(k) - k * norm.sf(k)))
    holding = hb + p.vendor_holding_cost * (n * (1 - u) - 1 + 2 * u)
    costs = ((p.setup_cost / n + p.order_cost) * D / q + holding * q / 2 + risk).min(axis=1)
    return costs.min(), costs.argmin() + 1


def test_growing_lead_time():
    recipe = run("growing_lead_time")
    assert_agrees(recipe.result, *lead_time_optimum(jels.example(recipe.GrowingLeadTime)))

    counts, (case,) = recipe.report.counts, recipe.report.cases
    assert counts["worse"] > 0 and counts["optimal"] + counts["worse"] == 20
    cost, shipments = lead_time_optimum(case.item)
    assert case.solver_objective == approx(cost, rel=1e-6)
    assert recipe.sizes_first(case.item)["shipments"] != shipments


def test_a_model_of_ones_own_takes_what_the_others_do():
    model = run("growing_lead_time", as_script=False).GrowingLeadTime
    item = jels.example(model, order_cost=2)
    result = jels.solve(item)
    assert_agrees(result, *lead_time_optimum(item))
    assert jels.evaluate(item, **result.policy).total == approx(result.total)
    limited = jels.solve(item, constraints={"room": "buyer_average_stock <= 50"})
    assert limited.quantities["buyer_average_stock"] == approx(50)
    with pytest.raises(jels.InputError, match="production_rate = 900: must exceed demand"):
        item.replace(production_rate=900)
    with pytest.raises(jels.InputError, match="ipopt"):
        jels.solve(item, method="paper")


class Market(jels.Model):
    """A profit model with a falling price and a freight tariff whose slope changes twice."""

    name, sense = "market", "max"
    top_price: float = jels.parameter("a", "$/unit", "price at which nothing sells", gt=0)

    @staticmethod
    def formulate(sheet):
        sold = sheet.decision("demand", "D", typical=50, lower=0, upper=100)
        corners = [(100, 900), (60, 800), (30, 150), (0, 0)]
        freight = sheet.piecewise("freight", sold, corners, unit="$/year", doc="freight")
        sheet.revenue("buyer", "sales", (sheet.parameters.top_price - sold / 2) * sold)
        sheet.cost("vendor", "transport", freight + jels.sqrt(sold))


@pytest.mark.parametrize("top_price", [20, 45, 62, 68, 200])
def test_a_profit_model_of_ones_own_with_a_piecewise_cost(top_price):
    sold = np.linspace(0, 100, 100_001)
    freight = np.interp(sold, [0, 30, 60, 100], [0, 150, 800, 900])
    profit = (top_price - sold / 2) * sold - freight - np.sqrt(sold)
    item = Market(top_price=top_price)
    result = jels.solve(item)
    assert (result.sense, result.total) == ("max", approx(profit.max(), rel=1e-7))
    assert jels.evaluate(item, demand=sold[45_000]).total == approx(profit[45_000])

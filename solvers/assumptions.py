"""Tell, without simulating, when a policy is at odds with an assumption of its model.

Each sign is a ratio, or a rough estimate of the error as a share of the total. Its threshold is set
from measurements, which `jels bench formulas` repeats; see docs/simulate.md. `v` has an array over
the items for each parameter, policy value and quantity.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jels.formulations.defective_backorders import DefectiveBackorders
from jels.formulations.language.model import Model
from jels.formulations.language.note import Note
from jels.formulations.stochastic_lead_time import DAYS_PER_YEAR, StochasticLeadTime
from jels.formulations.sublot_inspection import WEEKS_PER_YEAR, SublotInspection
from jels.solvers.fast.stochastic_lead_time import Shipment
from jels.solvers.row_notes import RowNotes

Floats = NDArray[np.float64]

_LONG_DELAY = 0.4  # in delivery cycles
_DEEP_RESERVE = 0.7  # the delay that the reorder point covers, in delivery cycles
_PLANNED_BACKORDERS = 0.04
_ERROR = 0.02


def _note(code: str, text: str) -> Note:
    return Note(code, f"The formula {text}; check with jels simulate --improve.")


_OVERTAKE = "lets no order overtake another, but the "
_LATE = _OVERTAKE + "mean delay is {:g} times the delivery cycle "
_LATE_FOR_POLICY = _note("orders-overtake", _LATE + "of this policy")
_LATE_FOR_BUYER = _note("orders-overtake", _LATE + "that the buyer would choose")
_RESERVE = _note(
    "orders-overtake", _OVERTAKE + "reorder point allows for a delay of {:g} delivery cycles"
)
_BACKORDERS = _note(
    "planned-backorders", "allows no lower reorder point, but planned backorders may cost less"
)
_UNEVEN_CALLS = _note(
    "uneven-deliveries",
    "spaces the deliveries evenly, but they vary much beside the vendor's spare capacity",
)
_BACKLOG_LEFT = _note(
    "bad-shipments", "has every shipment clear the backlog, but {:.0%} have too few good units"
)
_RUNS_OUT = _note(
    "bad-shipments",
    "gives every shipment the mean share of defects, but a worse one runs out before the next "
    "arrives",
)
_ERRATIC = _note(
    "erratic-demand", "takes demand to be smooth and normal, but it is erratic beside a shipment"
)
SIGN_CODES = {note.code for note in (_RESERVE, _BACKORDERS, _UNEVEN_CALLS, _BACKLOG_LEFT, _ERRATIC)}
_COVER_BINDS = Note(
    "cover-binds",
    "cover_reorder_point binds: each shipment is made to cover the reorder point. If several "
    "orders may be under way, --set cover_reorder_point=false may save much.",
)


@dataclass(frozen=True)
class Sign:
    strength: Floats  # a measure divided by its threshold
    note: Note
    figure: Floats | None = None  # for the note's text
    always: bool = False  # whether it is told beside the strongest


def add_assumption_notes(model: type[Model], values: Mapping[str, Any], notes: RowNotes) -> None:
    """Note each item's strongest sign, if one passes its threshold. A NaN total gets none."""
    if not (signs_of := _SIGNS.get(model.formulate)):
        return
    v = SimpleNamespace(**values)
    v.total = np.where(v.total != 0, np.abs(v.total), np.nan)
    with np.errstate(all="ignore"):
        signs = list(signs_of(v))
        for sign in (sign for sign in signs if sign.always):
            notes.add(np.flatnonzero(sign.strength > 1), sign.note)
        rivals = [sign for sign in signs if not sign.always]
        most = np.fmax.reduce([sign.strength for sign in rivals])
        unnoted = (most > 1) & ~np.isnan(v.total)
        for sign in rivals:
            rows = np.flatnonzero(unnoted & (sign.strength == most))
            notes.add(rows, sign.note, None if sign.figure is None else _rough(sign.figure[rows]))
            unnoted[rows] = False


def _rough(figures: Floats) -> Floats:
    """Two digits, so that a long table has few different texts to make."""
    unit = 10.0 ** (np.floor(np.log10(figures)) - 1)
    return np.round(figures / unit) * unit


def _late_deliveries(v: Any) -> Iterator[Sign]:
    delay = v.demand * v.mean_delay_days / DAYS_PER_YEAR  # in units
    alone = _buyers_own_size(v, delay)
    ratio, smaller = delay / np.minimum(v.shipment_size, alone), alone < v.shipment_size * 0.999
    yield Sign(np.where(smaller, ratio / _LONG_DELAY, 0), _LATE_FOR_BUYER, ratio)
    yield Sign(np.where(smaller, 0, ratio / _LONG_DELAY), _LATE_FOR_POLICY, ratio)
    in_transit = v.demand * v.fixed_lead_time_days / DAYS_PER_YEAR
    reserve = (v.reorder_point - in_transit) / v.shipment_size
    yield Sign(np.where(ratio <= _LONG_DELAY, reserve / _DEEP_RESERVE, 0), _RESERVE, reserve)
    both = v.buyer_holding_cost + v.backorder_cost
    too_seldom = np.maximum(v.buyer_holding_cost / both - (1 - v.fill_rate), 0)
    saving = np.where(reserve < 1e-6, both * v.shipment_size / 2 * too_seldom**2, 0)
    yield Sign(saving / v.total / _PLANNED_BACKORDERS, _BACKORDERS)


def _buyers_own_size(v: Any, delay: Floats) -> Floats:
    """The shipment that the buyer would choose, where the delay may be long beside it; else inf."""
    trip, holding = v.order_cost * v.demand, v.buyer_holding_cost
    least = np.sqrt(2 * trip / holding)  # the economic order quantity: a delay only adds to it
    rows = np.flatnonzero((least > 0) & (least < delay / _LONG_DELAY))
    penalty = (holding + v.backorder_cost)[rows]
    buyer = Shipment(trip[rows], np.zeros(len(rows)), holding[rows], penalty, delay[rows])
    sizes = np.full(len(delay), np.inf)
    sizes[rows] = buyer.best(least[rows], 1e9 * least[rows], least[rows])
    return sizes


def _uneven_calls(v: Any, variance: Floats) -> Sign:
    """The vendor's extra stock, as for a queue. `variance` is a cycle's, over its squared mean."""
    busy = v.vendor_utilisation
    stock = v.shipment_size * variance * busy / np.maximum(1 - busy, 0) / 4
    return Sign(v.vendor_holding_cost * stock / v.total / _ERROR, _UNEVEN_CALLS)


def _random_defects(v: Any) -> Iterator[Sign]:
    """A shipment leaves a backlog if its share of defects, X, is above 1 - B / q."""
    mean, variance = v.defect_rate, v.defect_rate_variance
    yield _uneven_calls(v, variance / (1 - mean) ** 2)
    price = (v.buyer_holding_cost + v.backorder_cost) * v.shipment_size / (2 * (1 - mean))
    weight, share = price / v.total / _ERROR, v.backorder_level / v.shipment_size
    # E[(X - t)+^2] <= V ((1 - t) / (1 - M))^2 for t >= M, which spares most items the integrals.
    rows = np.flatnonzero(weight * variance * (share / (1 - mean)) ** 2 > 1)
    strength, how_often = np.zeros((2, len(mean)))
    if len(rows):
        how_often[rows], square = _beta_tail(mean[rows], variance[rows], share[rows])
        strength[rows] = weight[rows] * square
    yield Sign(strength, _BACKLOG_LEFT, np.maximum(how_often, 0.01))


def _beta_tail(mean: Floats, variance: Floats, share: Floats) -> tuple[Floats, Floats]:
    """P(Y < s) and E[(s - Y)+^2] for the good share Y = 1 - X, which is Beta distributed."""
    from scipy.special import betainc, betaln

    n = np.maximum(mean * (1 - mean) / variance - 1, 1e-9)
    a, b, s, good = n * (1 - mean), n * mean, np.minimum(share, 1), 1 - mean
    below = betainc(a, b, s)
    edge = np.exp(a * np.log(s) + b * np.log1p(-s) - betaln(a, b))  # from integrating by parts
    first = good * below - edge / n
    second = ((a + 1) * first - s * edge) / (n + 1)
    return below, s * s * below - 2 * s * first + second


def _random_demand(v: Any) -> Iterator[Sign]:
    """The share of defects is Beta(1, b), as in the paper's example and in the simulation."""
    mean, size = v.defect_rate, v.shipment_size
    spread, inspected = WEEKS_PER_YEAR * v.weekly_demand_sd**2, v.inspected_fraction * size
    usable, defect_variance = size - inspected * mean, mean**2 * (1 - mean) / (1 + mean)
    variance = spread * usable / v.demand + defect_variance * inspected**2
    good = (1 - mean) * size
    binds = v.cover_reorder_point & (np.abs(good - v.reorder_point) <= 1e-6 * good)
    yield Sign(np.where(binds, np.inf, 0), _COVER_BINDS, always=True)
    yield _uneven_calls(v, variance / usable**2)
    yield Sign(v.buyer_holding_cost * spread / (2 * v.demand) / v.total / _ERROR, _ERRATIC)
    safety_stock = v.reorder_point - v.demand * v.lead_time_weeks / WEEKS_PER_YEAR
    needed = np.minimum(v.reorder_point, usable) - safety_stock
    short = inspected * mean * np.clip(1 - (size - needed) / inspected, 0, 1) ** (1 / mean)
    price = v.stockout_cost + v.lost_sale_cost * (1 - v.backorder_fraction)
    yield Sign(price * short * v.deliveries_per_year / v.total / _ERROR, _RUNS_OUT)


_SIGNS: dict[Callable[..., None], Callable[[Any], Iterator[Sign]]] = {
    StochasticLeadTime.formulate: _late_deliveries,
    DefectiveBackorders.formulate: _random_defects,
    SublotInspection.formulate: _random_demand,
}

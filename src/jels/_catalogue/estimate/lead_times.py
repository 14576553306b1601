"""The lead time as a fixed part plus an exponential delay, from the orders and their receipts."""

import numpy as np

from jels._catalogue.estimate.findings import FEW, counted, ratio
from jels._catalogue.estimate.history import History
from jels._catalogue.estimate.lines import Lines
from jels._catalogue.estimate.window import without_strays
from jels._files.tables.dates import DAY

_CRITICAL = 1.4  # of Stephens's form of the Kolmogorov-Smirnov distance
_LEAST_DISTANCE = 0.1
_LEAST_DELAY = 2  # days; whole days cannot show the shape of a shorter one
_OUTLIER_LEVEL = 0.001
_MATERIAL = 0.15  # of the mean delay


def estimate_lead_times(history: History, lines: Lines) -> dict[str, np.ndarray]:
    findings = history.findings
    ordered, received = history.dates["ordered"].days, history.dates["received"].days
    done, waiting = _usable(history, lines)
    lead = received - ordered
    n = history.sums(done)
    mean = ratio(history.sums(done, lead), n)
    shortest = np.full(len(n), np.inf)
    np.minimum.at(shortest, history.items[done], lead[done])
    # The shortest of n lead times still holds 1/n of a mean delay. Removing it leaves no bias.
    excess = ratio((mean - shortest) * n, n - 1)
    fixed = np.maximum(mean - excess, 0)
    delay = mean - fixed

    findings.flag("no lead time", n == 0, "no deliveries")
    findings.flag(
        "too few", (n > 0) & (n < FEW), lambda at: counted(n[at], "delivery", "deliveries")
    )
    items = history.items[done]
    _flag_shape(history, items, lead[done] - shortest[items], n, excess)
    open_orders = history.sums(waiting)
    if waiting.any():
        findings.notes.append(f"Lead times leave out {counted(waiting.sum(), 'open order')}.")
    if done.any() and waiting.any():
        today = max(received[done].max(), ordered[waiting].max())
        overdue = np.maximum(today - ordered - fixed[history.items], 0)
        more = ratio(history.sums(waiting, overdue), n)
        findings.flag(
            "open orders",
            more > np.maximum(_MATERIAL * delay, 0.5),
            lambda at: (
                f"the mean delay is about {delay[at] + more[at]:.1f} days if they still come"
            ),
        )
    return {
        "fixed_lead_time_days": fixed,
        "mean_delay_days": delay,
        "mean_lead_time_days": mean,
        "deliveries": n,
        "open_orders": open_orders,
    }


def _usable(history: History, lines: Lines) -> tuple[np.ndarray, np.ndarray]:
    """The deliveries, and the open orders, whose dates can be used."""
    ordered, received = history.dates["ordered"], history.dates["received"]
    placed = history.require("ordered", lines.deliveries | lines.open_orders)
    done = history.require("received", lines.deliveries & placed)
    rule = "must be a day, not a longer period"
    placed &= history.refuse("ordered", placed & (ordered.units != DAY), rule)
    done &= history.refuse("received", done & (received.units != DAY), rule)
    days = np.concatenate([ordered.days[placed], received.days[done]])
    low, high = without_strays(days, least_gap=365)
    rule = "over a year from all the other dates"
    for role, kept in (("ordered", placed), ("received", done)):
        days = history.dates[role].days
        kept &= history.refuse(role, kept & ((days < low) | (days > high)), rule)
    done &= placed
    early = done & (received.days < ordered.days)
    history.findings.refuse(
        early,
        lambda line: f"received = {received.text(line)}: before its order, {ordered.text(line)}",
    )
    return done & ~early, placed & lines.open_orders


def _flag_shape(
    history: History, items: np.ndarray, delays: np.ndarray, n: np.ndarray, mean: np.ndarray
) -> None:
    """Beyond the shortest lead time, the other n - 1 are exponential if the model holds."""
    others = np.maximum(n - 1, 1)
    distance = _distance(items, delays, n, mean)
    statistic = (distance - 0.2 / others) * (np.sqrt(others) + 0.26 + 0.5 / np.sqrt(others))
    misfit = (statistic > _CRITICAL) & (distance > _LEAST_DISTANCE) & (mean >= _LEAST_DELAY)
    misfit &= n >= 5
    squares = np.bincount(items, delays**2, minlength=len(n))
    deviation = np.sqrt(np.maximum(ratio(squares - others * mean**2, others - 1), 0))

    longest = np.zeros(len(n))
    np.maximum.at(longest, items, delays)
    share = np.minimum(ratio(longest, others * mean), 1)
    chance = others * (1 - share) ** (others - 1)  # Cochran's test of the largest
    outlier = (chance < _OUTLIER_LEVEL) & (share > _MATERIAL) & (longest > 7)
    history.findings.flag(
        "delays not exponential",
        misfit | outlier,
        lambda at: (
            f"one delay of {longest[at]:.0f} days is {share[at]:.0%} of them all"
            if outlier[at]
            else f"their deviation is {deviation[at] / mean[at]:.1f} times their mean"
        ),
    )


def _distance(items: np.ndarray, delays: np.ndarray, n: np.ndarray, mean: np.ndarray) -> np.ndarray:
    """The largest gap between the delays' distribution and an exponential one in whole days.

    Of two ways to count whole days, the nearer is taken: from midnight, or from any time of day.
    """
    order = np.lexsort((delays, items))
    items, delays = items[order], delays[order]
    rank = np.arange(len(items)) - (np.cumsum(n) - n)[items]
    kept = (rank > 0) & (mean[items] > 0)
    items, delays, rank = items[kept], delays[kept], rank[kept]
    mu, others = mean[items], n[items] - 1
    gaps = np.zeros((2, len(n)))
    midnight = (mu / (1 + mu), mu / (1 + mu))
    any_time = (-mu * np.expm1(-1 / mu), np.exp(-1 / mu))
    for gap, (late, later) in zip(gaps, (midnight, any_time), strict=True):
        up_to = 1 - late * later**delays
        below = np.where(delays > 0, 1 - late * later ** np.maximum(delays - 1, 0), 0)
        np.maximum.at(gap, items, np.maximum(rank / others - up_to, below - (rank - 1) / others))
    return gaps.min(axis=0)

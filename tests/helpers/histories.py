"""Seeded histories with known parameters. Run this file for the rates in docs/estimate.md."""

import numpy as np
import pandas as pd

import jels

MONDAY = np.datetime64("2023-01-02")
SALES = {"item": "sku", "date": "day", "quantity": "units"}
DELIVERIES = {"item": "sku", "ordered": "placed", "received": "came"}


def sales(rng, items, dates, per_week=5, shape=lambda years: 1):
    """Poisson numbers of orders for 1 to 9 units. `shape` scales their rate as the years pass."""
    days = np.diff(dates).astype(int)
    years = (dates[:-1] - dates[0]).astype(int) / 365
    orders = rng.poisson(per_week / 7 * days * shape(years) * np.ones((items, 1)))
    item, period = np.nonzero(orders)
    counts = orders[item, period]
    units = np.add.reduceat(rng.integers(1, 10, counts.sum()), np.cumsum(counts) - counts)
    return pd.DataFrame({"sku": item, "day": dates[period], "units": units})


def days(weeks):
    return MONDAY + np.arange(7 * weeks + 1)


def months(count):
    return (np.datetime64("2023-01") + np.arange(count + 1)).astype("M8[D]")


def deliveries(rng, delays, fixed=10):
    """A row of `delays` for each item. Orders are placed at any time of day, over two years."""
    placed = rng.uniform(0, 730, delays.shape)
    dates = {"placed": placed, "came": placed + fixed + delays}
    dates = {name: MONDAY + day.ravel().astype(int) for name, day in dates.items()}
    return pd.DataFrame({"sku": np.repeat(np.arange(len(delays)), delays.shape[1]), **dates})


def _end(years):
    return years / years[-1]


DEMAND = {  # orders a week, the shape, and the flags that count
    "steady, 2 orders a week": (2, lambda t: 1, "late|early|trend|season|lumpy"),
    "steady, 20 orders a week": (20, lambda t: 1, "late|early|trend|season|lumpy"),
    "rises from 75% to 125% of the mean": (20, lambda t: 0.75 + _end(t) / 2, "trend|season"),
    "a yearly wave of 30%": (20, lambda t: 1 + 0.3 * np.sin(2 * np.pi * t), "trend|season"),
    "doubles each December": (20, lambda t: 1 + (t % 1 > 0.91), "trend|season|lumpy"),
    "nothing in the first quarter of the window": (20, lambda t: _end(t) > 0.25, "late"),
    "one order in four weeks": (0.25, lambda t: 1, "lumpy|sales?\\)"),
}
DELAYS = {
    "exponential, mean 1 day": lambda rng, size: rng.exponential(1, size),
    "exponential, mean 3 days": lambda rng, size: rng.exponential(3, size),
    "exponential, mean 20 days": lambda rng, size: rng.exponential(20, size),
    "normal, mean 20 and deviation 5": lambda rng, size: rng.normal(20, 5, size),
    "uniform from 0 to 20": lambda rng, size: rng.uniform(0, 20, size),
    "mean 2, but 30 for one in five": lambda rng, size: rng.exponential(
        np.where(rng.random(size) < 0.2, 30, 2)
    ),
}


def demand_rate(case, dates, items):
    per_week, shape, flags = DEMAND[case]
    rng = np.random.default_rng(1)
    frame = sales(rng, items, dates, per_week, shape)
    table = jels.estimate(frame, **SALES, start=str(dates[0]), end=str(dates[-1] - 1))
    return table["flags"].str.contains(flags).mean()


def delay_rate(case, count, items):
    rng = np.random.default_rng(1)
    table = jels.estimate(deliveries(rng, DELAYS[case](rng, (items, count))), **DELIVERIES)
    return table["flags"].str.contains("not exponential").mean()


if __name__ == "__main__":
    for case in DEMAND:
        windows = (days(26), days(52), days(104), months(12), months(36))
        print("|", case, "|", *(f"{demand_rate(case, w, 4000):.1%} |" for w in windows))
    for case in DELAYS:
        print("|", case, "|", *(f"{delay_rate(case, n, 4000):.1%} |" for n in (10, 30, 100, 300)))

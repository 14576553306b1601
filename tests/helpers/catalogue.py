"""A small item table with known answers, for the tests of tables and of `batch`."""

import csv
import math
from pathlib import Path

import pytest

VENDOR = {
    "production_rate": 50000,
    "setup_cost": 400,
    "vendor_holding_cost": 4,
    "backorder_cost": 30,
    "mean_delay_days": 0,
}
MODEL = "stochastic-lead-time"
SUPPLY = ["--model", MODEL, *(f"--set={name}={value}" for name, value in VENDOR.items())]

HEADER = ["sku", "demand", "order_cost", "buyer_holding_cost"]
ITEMS = [["000123", 1000, 25, 4.5], ["Café", 12500, 1000.99, 6.25], ["B-9", 800, 30, 6]]
CLEAN = "".join(",".join(map(str, row)) + "\n" for row in [HEADER, *ITEMS])


def best_total(demand, order_cost, buyer_holding_cost, largest=math.inf):
    """The optimum without delays, from the textbook's closed form for each number of shipments."""
    share = demand / VENDOR["production_rate"]
    totals = []
    for n in range(1, 400):
        fixed = demand * (order_cost + VENDOR["setup_cost"] / n)
        held = buyer_holding_cost + VENDOR["vendor_holding_cost"] * ((n - 1) * (1 - share) + share)
        size = min(math.sqrt(2 * fixed / held), largest)
        totals.append(fixed / size + held * size / 2)
    return min(totals)


TOTALS = pytest.approx([best_total(*item[1:]) for item in ITEMS], rel=1e-7)


def many_items(count):
    """A CSV text, and the total of each of its rows."""
    rows = [(f"{n:06d}", 500 + 10 * n, 25, 5) for n in range(count)]
    text = "".join(",".join(map(str, row)) + "\n" for row in [HEADER, *rows])
    return text, pytest.approx([best_total(*row[1:]) for row in rows], rel=1e-7)


def read_rows(path, delimiter=","):
    with Path(path).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file, delimiter=delimiter))


def totals(rows):
    return [float(row["total"]) if row["total"] else None for row in rows]


@pytest.fixture
def batch(cli, tmp_path, monkeypatch):
    """Run `jels batch` in a scratch folder on a text, some bytes or a path. Adds .rows."""
    monkeypatch.chdir(tmp_path)

    def run(table, *options, supply=SUPPLY, output="plan.csv"):
        if not isinstance(table, Path):
            Path("items.csv").write_bytes(table.encode() if isinstance(table, str) else table)
            table = Path("items.csv")
        done = cli("batch", table, *supply, "-o", output, *options)
        done.rows = read_rows(output) if done.code < 2 and output.endswith(".csv") else None
        return done

    return run

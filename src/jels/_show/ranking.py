"""A ranking of a model's policies, as a table."""

from jels._show.page import Block, Section
from jels._studies.ranking import Ranking
from jels.formulations.language.model import MEASURES
from jels.solvers.notes import figure
from jels.solvers.result import OPTIMAL


def blocks(ranking: Ranking | None) -> list[Block]:
    if not (ranking and ranking.results):
        return []
    best, result = next(iter(ranking.results.items()))
    header = (ranking.option, "shipments", "largest", "total", "worse by", "", "buyer", "vendor")
    rows: list[tuple[str, ...]] = [(*header, "")]
    for row in ranking.rows():
        policy, share = row["policy"], row["gain_percent"]
        rows.append(
            (
                row[ranking.option],
                *(figure(policy.get(name), 2) for name in ("shipments", "shipment_size")),
                *(figure(row[key], 2) for key in ("total", "gain")),
                "-" if share is None else f"{share:.2f}%",
                *(signed(row[key]) for key in ("buyer_gain", "vendor_gain")),
                row["status"] * (row["status"] not in OPTIMAL),
            )
        )
    title = f"Each {ranking.option}, planned jointly, by its yearly {MEASURES[result.sense]}"
    legend = f"buyer, vendor: what each would gain (+) or lose (-) by changing to {best}."
    return [Section(title, "<>>>>>>><", rows), legend * (result.total is not None)]


def signed(amount: float | None) -> str:
    return "+" * bool(amount and amount > 0) + figure(amount, 2)

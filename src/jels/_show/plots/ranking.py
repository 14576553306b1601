"""How far each policy falls short of the best, and who would gain by a change."""

from typing import Any

import numpy as np

from jels._show.plots import style
from jels._studies.ranking import Ranking
from jels.solvers.notes import figure
from jels.solvers.result import OPTIMAL


def draw(panel: Any, ranking: Ranking) -> None:
    rows = ranking.rows()
    places, best = np.arange(len(rows)), rows[0][ranking.option]
    totals, parties = panel.subplots(1, 2, sharey=True)

    def amounts(key: str) -> list[float]:
        return [row[key] or 0.0 for row in rows]

    bars = totals.barh(places, amounts("gain"), 0.6, color=style.GREY)
    totals.bar_label(bars, [_label(row) for row in rows], padding=4, fontsize=9)
    totals.set_xlim(0, 1.45 * max(amounts("gain")) or 1)
    title = f"Against {best}, at {figure(rows[0]['total'], 2)}"
    style.dress(totals, "worse by ($/year)", "", title)

    parties.barh(places - 0.2, amounts("buyer_gain"), 0.38, color=style.BLUE, label="buyer")
    looks = {"color": style.ORANGE, "hatch": "//", "label": "vendor"}
    parties.barh(places + 0.2, amounts("vendor_gain"), 0.38, **looks)
    parties.axvline(0, color=style.INK, linewidth=0.8)
    style.dress(parties, "gain, before any payment ($/year)", "", f"Who gains from {best}")
    style.legend(parties, loc="best")
    totals.set_yticks(places, [row[ranking.option] for row in rows])
    totals.invert_yaxis()


def _label(row: dict[str, Any]) -> str:
    share = "" if row["gain_percent"] is None else f"{row['gain_percent']:.2f}%"
    return ", ".join(filter(None, [share, row["status"] * (row["status"] not in OPTIMAL)]))

"""Table 1 of Sajadieh, Jokar and Modarres. I is the independent policy, and J the joint one."""

from jels.benchmarks.published.solves import columns, remainders, rounded, solved
from jels.benchmarks.published.table import Cause, Row, Table, Values
from jels.formulations.stochastic_lead_time import StochasticLeadTime

_BASE = StochasticLeadTime(**StochasticLeadTime.base_case)
_SUMS = {"TC_I": ("TCb", "TCv"), "TC_J": ("TCb_J", "TCv_J")}


def _compared(item: StochasticLeadTime, method: str) -> Values:
    alone, joint = solved(item, method, "buyer-led"), solved(item, method)
    share = joint["total"] / alone["total"]  # Section 5 splits the joint cost in proportion
    return {
        **columns(alone, r_I="reorder_point", Q_I="shipment_size", n_I="shipments"),
        **columns(alone, TCb="buyer", TCv="vendor", TC_I="total"),
        **columns(joint, r_J="reorder_point", Q_J="shipment_size", n_J="shipments", TC_J="total"),
        "TCb_J": share * alone["buyer"],
        "TCv_J": share * alone["vendor"],
        "PS": 100 * (1 - share),
    }


def _row(row: Row, method: str) -> Values:
    return _compared(_BASE.replace(production_rate=row["P"], mean_delay_days=row["delay"]), method)


def _carried_over(row: Row, method: str) -> Values:
    """The buyer's own cost does not depend on P, so one figure serves all three blocks."""
    base_block = _compared(_BASE.replace(mean_delay_days=row["delay"]), method)
    buyer = remainders(base_block, _SUMS, 1)["TCb"]
    return {"TCb": buyer, "TCv": rounded(_row(row, method)["TC_I"], 1) - buyer}


TABLES = (
    Table(
        1,
        "independent against joint",
        ("P", "delay"),
        _row,
        (
            Cause(
                "last digit: it is the rounded total less the other party's rounded share",
                lambda row, method: remainders(_row(row, method), _SUMS, 1),
            ),
            Cause(
                "last digit: the buyer's figure is that of P = 5000, and the vendor's is the rest",
                _carried_over,
            ),
        ),
    ),
)

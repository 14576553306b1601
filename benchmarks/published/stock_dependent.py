"""Tables 1 to 3 of Sajadieh, Thorstenson and Jokar. N is non-coordinated, and C coordinated."""

from jels.benchmarks.published.solves import columns, remainders, rounded, solved
from jels.benchmarks.published.table import Cause, Compute, Row, Table, Values
from jels.formulations.stock_dependent import StockDependent

_BASE = StockDependent(**StockDependent.base_case)
_SUMS = {"TP_N": ("TPb", "TPv"), "TP_C": ("TPb_C", "TPv_C")}
_NO_LIMIT = 10_000  # Table 2 takes a display that is too large to bind


def _compared(item: StockDependent, method: str) -> Values:
    alone = solved(item, method, "buyer-led")
    # The joint total is the same at any wholesale price, so Table 3 prints it once.
    joint = solved(item.replace(wholesale_price=_BASE.wholesale_price), method)
    share = joint["total"] / alone["total"]  # Section 5 splits the joint profit in proportion
    return {
        **columns(alone, q_N="transfer_size", nb_N="transfers", nv_N="shipments"),
        **columns(alone, TPb="buyer", TPv="vendor", TP_N="total"),
        **columns(joint, q_C="transfer_size", nb_C="transfers", nv_C="shipments", TP_C="total"),
        "TPb_C": share * alone["buyer"],
        "TPv_C": share * alone["vendor"],
        "D": joint["total"] - alone["total"],
        "PG": 100 * (share - 1),
    }


def _by_demand(row: Row, method: str) -> Values:
    return _compared(_BASE.replace(demand_scale=row["alpha"], stock_elasticity=row["beta"]), method)


def _by_display_cost(row: Row, method: str) -> Values:
    item = _BASE.replace(display_holding_cost=row["hd"], display_capacity=_NO_LIMIT)
    return _compared(item, method)


def _by_wholesale_price(row: Row, method: str) -> Values:
    if not row.text["c/delta"]:
        return _compared(_BASE, method)
    return _compared(_BASE.replace(wholesale_price=row["c/delta"] * _BASE.selling_price), method)


def _rounded_twice(compute: Compute, column: str) -> Cause:
    return Cause(
        "last digit: it was rounded to two decimals, and then to one",
        lambda row, method: {column: rounded(compute(row, method)[column], 2, 1)},
    )


TABLES = (
    Table(1, "demand", ("alpha", "beta"), _by_demand, (_rounded_twice(_by_demand, "D"),)),
    Table(
        2,
        "display holding cost",
        ("hd",),
        _by_display_cost,
        (
            _rounded_twice(_by_display_cost, "TPb"),
            Cause(
                "last digit: it is the rounded total less the other party's rounded share",
                lambda row, method: remainders(_by_display_cost(row, method), _SUMS, 2, 1),
            ),
        ),
    ),
    Table(3, "wholesale price", ("c/delta",), _by_wholesale_price),
)

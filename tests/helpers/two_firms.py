"""A model from outside the package, small enough to solve by hand: Goyal's equal shipments."""

from typing import ClassVar

import jels


class TwoFirms(jels.Model):
    name = "two-firms <b>"
    title = "Fees of $5 & $6 <script>alert(1)</script>"

    sales: float = jels.parameter("D", "units/year", "sales <i>a year</i>", gt=0)
    fee: float = jels.parameter("A", "$ and $^{", "cost of a delivery", gt=0)

    base_case: ClassVar = {"sales": 1000, "fee": 25}

    @staticmethod
    def formulate(sheet):
        p = sheet.parameters
        n = sheet.integer("shipments", "n")
        q = sheet.decision("shipment_size", "q", typical=100)
        sheet.cost("buyer", "ordering", p.fee * p.sales / q)
        sheet.cost("buyer", "holding", 5 * q / 2)
        sheet.cost("vendor", "setup", 400 * p.sales / (n * q))
        sheet.cost("vendor", "holding", 4 * n * q / 2)


def best_total(n, sales=1000, fee=25):
    """The EOQ formula's cost with n shipments."""
    return (2 * sales * (fee + 400 / n) * (5 + 4 * n)) ** 0.5

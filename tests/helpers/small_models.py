"""The least that a model from outside may be: none has shipments, and each lacks something more."""

from typing import ClassVar

import jels


class OneLot(jels.Model):
    """Banerjee's lot for lot. It has no integer."""

    name = "one-lot"
    sales: float = jels.parameter("D", "units/year", "sales", gt=0)
    base_case: ClassVar = {"sales": 900}

    @staticmethod
    def formulate(sheet):
        sales, size = sheet.parameters.sales, sheet.decision("size", "q", typical=100)
        sheet.cost("buyer", "stock", 25 * sales / size + 8 * size / 2)
        sheet.cost("vendor", "stock", 200 * sales / size + 1 * size / 2)


class Shops(jels.Model):
    """Its only parameter is a list, and the vendor alone cares how many cycles a run covers."""

    name = "shops"
    shops: tuple[tuple[float, float], ...] = jels.parameter("", "", "fee and holding cost")
    base_case: ClassVar = {"shops": [(10, 600), (15, 0), (5, 400)]}

    @staticmethod
    def formulate(sheet):
        cycle, cycles = sheet.decision("cycle", "T", typical=0.2), sheet.integer("cycles", "k")
        for i, (fee, holding) in enumerate(sheet.parameters.shops):
            sheet.cost("buyer", f"shop{i}", fee / cycle + holding * cycle)
        sheet.cost("vendor", "runs", 108 / (cycles * cycle) + 400 * cycles * cycle)


class Stall(jels.Model):
    """It has no parameter and no vendor, and makes a profit."""

    name = "stall"
    sense = "max"

    @staticmethod
    def formulate(sheet):
        size = sheet.decision("size", "q", typical=10, lower=0, upper=50)
        sheet.revenue("buyer", "sales", size * (40 - size))


def halfway(item):
    return {"size": 30, "cycle": 0.1, "cycles": 2}

"""Defective items with planned backorders. Equation numbers are those of Ouyang's first year."""

from operator import attrgetter
from typing import Any, ClassVar

from jels.formulations.language.kinds import Advice, held_by, mean
from jels.formulations.language.model import Model, Rule, parameter
from jels.formulations.language.production import MARGIN, SERVICE, production_cycle, random_calls
from jels.formulations.language.sheet import Sheet


class DefectiveBackorders(Model):
    """Steady demand, a random share of defects that are all found, and planned backorders."""

    name = "defective-backorders"
    title = "Steady demand, a random defect rate, full inspection and planned backorders"
    citation = (
        "Ouyang (2009), final report of project NSC 96-2416-H-032-002-MY2, Tamkang University, "
        "first year"
    )

    demand: float = parameter("D", "units/year", "demand for good units", gt=0)
    production_rate: float = parameter("K", "units/year", "vendor's production rate", gt=0)
    setup_cost: float = parameter("S", "$/set-up", "vendor's set-up cost", ge=0)
    order_cost: float = parameter("A", "$/order", "buyer's cost to order a whole lot", ge=0)
    shipment_cost: float = parameter("CT", "$/shipment", "vendor's transport cost", ge=0)
    vendor_holding_cost: float = parameter("hv1", "$/unit/year", "vendor's holding cost", ge=0)
    buyer_holding_cost: float = parameter("hb1", "$/unit/year", "buyer's holding cost", ge=0)
    defect_holding_cost: float = parameter("hb2", "$/unit/year", "cost to hold a defect", ge=0)
    vendor_defect_cost: float = parameter("hv2", "$/unit", "vendor's cost for a defect", ge=0)
    backorder_cost: float = parameter("Cl", "$/unit/year", "cost of a backorder", ge=0)
    inspection_cost: float = parameter("Cs", "$/unit", "cost to inspect a unit", ge=0)
    defect_rate: float = parameter("M", "", "mean share defective", ge=0, lt=1, draw=(0, 0.5))
    defect_rate_variance: float = parameter(
        "V", "", "variance of the share defective", ge=0, draw=(0, 0.1)
    )

    rules = (
        Rule(
            "production_rate",
            "good output, production_rate x (1 - defect_rate), must exceed demand",
            lambda p: p.production_rate * (1 - p.defect_rate) > p.demand,
        ),
        Rule(
            "defect_rate_variance",
            "a share between 0 and 1 has a variance of at most defect_rate x (1 - defect_rate)",
            lambda p: p.defect_rate_variance <= p.defect_rate * (1 - p.defect_rate) * (1 + 1e-12),
        ),
    )

    base_case: ClassVar = {  # Section 6: the defect rate is Beta(1, 4)
        "demand": 600,
        "production_rate": 2500,
        "setup_cost": 1500,
        "order_cost": 500,
        "shipment_cost": 200,
        "vendor_holding_cost": 5,
        "buyer_holding_cost": 8,
        "defect_holding_cost": 3,
        "vendor_defect_cost": 2,
        "backorder_cost": 10,
        "inspection_cost": 1.2,
        "defect_rate": 1 / 5,
        "defect_rate_variance": 2 / 75,
    }

    @staticmethod
    def formulate(sheet: Sheet) -> None:
        p = sheet.parameters
        D, M, V = p.demand, p.defect_rate, p.defect_rate_variance

        m = sheet.integer("shipments", "m")
        q = sheet.decision("shipment_size", "q", typical=D / 12)
        sheet.policy("lot_size", "mq", m * q)
        B = sheet.decision(
            "backorder_level", "B", typical=D / 48, lower=0, unit="units", doc="largest backlog"
        )
        good = (1 - M) * q
        sheet.policy("order_quantity", "Q", m * good)  # assumption 4

        shipped = D / (1 - M)
        deliveries, setups, vendor_stock = production_cycle(
            sheet, shipments=m, size=q, outflow=shipped
        )
        # The expectations of (1), over the expected cycle length.
        good_stock = (good - B) ** 2 / (2 * good) + V * q / (2 * (1 - M))
        defect_stock = q * (M - V - M**2) / (1 - M)
        backlog = B**2 / (2 * good)
        sheet.quantity("buyer_average_stock", good_stock + defect_stock)
        sheet.quantity("buyer_peak_stock", q - B)
        sheet.quantity("fill_rate", 1 - B / good)

        sheet.cost("buyer", "ordering", p.order_cost * setups, "eq. (2)")
        sheet.cost("buyer", "inspection", p.inspection_cost * shipped, "eq. (2)")
        sheet.cost("buyer", "holding", p.buyer_holding_cost * good_stock, "eq. (2)")
        sheet.cost("buyer", "defect_holding", p.defect_holding_cost * defect_stock, "eq. (2)")
        sheet.cost("buyer", "backorders", p.backorder_cost * backlog, "eq. (2)")
        sheet.cost("vendor", "setup", p.setup_cost * setups, "eq. (13)")
        sheet.cost("vendor", "holding", p.vendor_holding_cost * vendor_stock, "eq. (13)")
        sheet.cost("vendor", "defects", p.vendor_defect_cost * M * shipped, "eq. (13)")
        sheet.cost("vendor", "transport", p.shipment_cost * deliveries, "eq. (13)")

        sheet.constraint(
            "clear_backlog",
            good - B,
            lower=0,
            doc="a shipment's good units clear the backlog, as eq. (1) assumes",
        )
        _kinds(sheet)


def _kinds(sheet: Sheet) -> None:
    def varies(v: Any) -> bool:
        return v.defect_rate_variance > 0

    bad_shipment = Advice(
        "A shipment with too few good units to clear the backlog leaves more, up to {}; to hold "
        "that down, limit shipment_size.",
        attrgetter("shipment_size"),
    )
    random_calls(sheet, varies)
    mean(sheet, "buyer_average_stock", above=held_by("shipment_size"))
    mean(sheet, "buyer_peak_stock", varies=varies, above=bad_shipment)
    mean(sheet, "order_quantity", varies=varies, above=held_by("lot_size"), below=MARGIN)
    mean(sheet, "fill_rate", varies=varies, below=SERVICE)

"""Plain SimPy models of the random systems: one replication, one event at a time.

They share no code with `jels.benchmarks.simulation`. The benchmark times them, and the tests take
them as a second opinion. Each returns what was charged in a year, by the formulation's names.
"""

import random
from collections import Counter, deque
from collections.abc import Callable, Generator, Mapping
from typing import Any

import simpy

Process = Generator[Any, Any, None]


class _Level:
    """A level that falls at `rate` between changes, with its unit-years above and below zero."""

    def __init__(self, env: simpy.Environment, level: float, rate: float = 0.0) -> None:
        self.env, self.level, self.rate, self.since = env, level, rate, 0.0
        self.above = self.below = 0.0

    def add(self, amount: float) -> float:
        years, start = self.env.now - self.since, self.level
        end = start - self.rate * years
        if start > 0 > end:
            self.above += start**2 / (2 * self.rate)
            self.below += end**2 / (2 * self.rate)
        elif start + end > 0:
            self.above += (start + end) / 2 * years
        else:
            self.below -= (start + end) / 2 * years
        self.level, self.since = end + amount, self.env.now
        return self.level


class _Vendor:
    """Times each run so that its first shipment is ready when the call is expected."""

    def __init__(self, env: simpy.Environment, v: Any, cycle: float) -> None:
        self.env, self.v, self.cycle = env, v, cycle
        self.ready = simpy.Store(env)  # when each waiting shipment was finished
        self.calls: deque[float] = deque()
        self.called = env.event()
        self.setups, self.stock = 0, 0.0
        env.process(self._produce())

    def _produce(self) -> Process:
        env, making = self.env, self.v.shipment_size / self.v.production_rate
        count = int(self.v.shipments)
        while True:
            self.setups += 1
            for _ in range(count):
                yield env.timeout(making)
                self.ready.put(env.now)
                self.stock += self.v.shipment_size * making / 2
            # The next call is expected one cycle after the last of this lot.
            while len(self.calls) < count:
                yield self.called
            last_call = [self.calls.popleft() for _ in range(count)][-1]
            if not self.calls and (wait := last_call + self.cycle - making - env.now) > 0:
                yield env.timeout(wait) | self.called

    def ship(self) -> Process:
        self.calls.append(self.env.now)
        self.called.succeed()
        self.called = self.env.event()
        finished = yield self.ready.get()
        self.stock += self.v.shipment_size * (self.env.now - finished)

    def charges(self) -> dict[str, float]:
        return {
            "vendor_setup": self.v.setup_cost * self.setups,
            "vendor_holding": self.v.vendor_holding_cost * self.stock,
        }


def _yearly(charges: Mapping[str, float], years: float) -> dict[str, float]:
    return {name: amount / years for name, amount in charges.items()}


def late_deliveries(v: Any, years: float, seed: int) -> dict[str, float]:
    """`stochastic-lead-time`, with independent exponential delays."""
    env, rng, paid = simpy.Environment(), random.Random(seed), Counter[str]()
    cycle = v.shipment_size / v.demand
    vendor, net = _Vendor(env, v, cycle), _Level(env, v.reorder_point, v.demand)

    def deliver() -> Process:
        yield from vendor.ship()
        days = v.fixed_lead_time_days + v.mean_delay_days * rng.expovariate(1)
        yield env.timeout(days / 365)
        net.add(v.shipment_size)

    def order() -> Process:
        while True:
            paid["buyer_ordering"] += v.order_cost
            env.process(deliver())
            yield env.timeout(cycle)

    env.process(order())
    env.run(years)
    net.add(0)
    held = {
        "buyer_holding": v.buyer_holding_cost * net.above,
        "buyer_backorders": v.backorder_cost * net.below,
    }
    return _yearly({**paid, **held, **vendor.charges()}, years)


def planned_backorders(v: Any, years: float, seed: int) -> dict[str, float]:
    """`defective-backorders`, with a vendor who forecasts."""
    env, rng, paid = simpy.Environment(), random.Random(seed), Counter[str]()
    size, mean = v.shipment_size, v.defect_rate
    weight, good = mean * (1 - mean) / v.defect_rate_variance - 1, size * (1 - mean)
    vendor = _Vendor(env, v, good / v.demand)
    net, defects = _Level(env, -v.backorder_level, v.demand), _Level(env, 0)
    on_order, arrival = [0], [env.event()]

    def deliver() -> Process:
        yield from vendor.ship()
        bad = size * rng.betavariate(mean * weight, (1 - mean) * weight)
        net.add(size - bad)
        defects.add(bad - defects.level)
        paid["buyer_ordering"] += v.order_cost / v.shipments
        paid["buyer_inspection"] += v.inspection_cost * size
        paid["vendor_defects"] += v.vendor_defect_cost * bad
        paid["vendor_transport"] += v.shipment_cost
        on_order[0] -= 1
        arrival.pop().succeed()
        arrival.append(env.event())

    def order() -> Process:
        while True:
            room = net.add(0) + good * on_order[0] + v.backorder_level
            if room > 1e-6 * size:
                yield env.timeout(room / v.demand) | arrival[0]
            else:
                on_order[0] += 1
                env.process(deliver())

    env.process(order())
    env.run(years)
    held = {
        "buyer_holding": v.buyer_holding_cost * net.above,
        "buyer_backorders": v.backorder_cost * net.below,
        "buyer_defect_holding": v.defect_holding_cost * defects.above,
    }
    return _yearly({**paid, **held, **vendor.charges()}, years)


def random_customers(v: Any, years: float, seed: int) -> dict[str, float]:
    """`sublot-inspection`, with Poisson customers and a vendor who forecasts; without crashing."""
    env, rng, paid = simpy.Environment(), random.Random(seed), Counter[str]()
    size, share = v.shipment_size, v.inspected_fraction
    usable, purchase = size * (1 - share * v.defect_rate), 26 * v.weekly_demand_sd**2 / v.demand
    vendor, net, on_order = _Vendor(env, v, usable / v.demand), _Level(env, v.reorder_point), [0]

    def review() -> None:
        while net.level + usable * on_order[0] <= v.reorder_point:
            on_order[0] += 1
            env.process(deliver())

    def deliver() -> Process:
        yield from vendor.ship()
        yield env.timeout(v.lead_time_weeks / 52)
        bad = size * rng.betavariate(1, 1 / v.defect_rate - 1)
        net.add(size - share * bad)
        paid["buyer_ordering"] += v.order_cost / v.shipments
        paid["buyer_transport"] += v.shipment_cost
        paid["buyer_inspection"] += v.inspection_cost * share * size
        paid["buyer_missed_defects"] += v.missed_defect_cost * (1 - share) * bad
        on_order[0] -= 1
        review()

    def buy() -> Process:
        while True:
            review()
            yield env.timeout(rng.expovariate(v.demand / purchase))
            wanted = rng.expovariate(1 / purchase)
            short = max(wanted - max(net.level, 0), 0)
            lost = (1 - v.backorder_fraction) * short
            paid["buyer_shortage"] += v.stockout_cost * short + v.lost_sale_cost * lost
            net.add(lost - wanted)

    env.process(buy())
    env.run(years)
    held = {"buyer_holding": v.buyer_holding_cost * net.above}
    return _yearly({**paid, **held, **vendor.charges()}, years)


MODELS: dict[str, tuple[Callable[[Any, float, int], dict[str, float]], dict[str, str]]] = {
    "stochastic-lead-time": (late_deliveries, {}),
    "defective-backorders": (planned_backorders, {"vendor": "forecast"}),
    "sublot-inspection": (random_customers, {"vendor": "forecast", "demand_process": "poisson"}),
}
"""Each model's function, and the settings under which `jels simulate` plays the same system."""

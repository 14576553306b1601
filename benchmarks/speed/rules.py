"""A table with a rule that binds in every row: `fast` against `ipopt`, and that against a loop."""

import numpy as np

from jels.benchmarks.speed.measure import Record, behind, instances, timed
from jels.formulations.language.columns import to_columns
from jels.formulations.language.extension import Extension
from jels.formulations.language.model import Model
from jels.formulations.language.number_sheet import NumberSheet
from jels.solvers import dispatch
from jels.solvers.fast.run import rules_of, solve_columns
from jels.solvers.many import ITEMS_AT_ONCE, solve_many
from jels.solvers.options import Options
from jels.solvers.result import Result

_AGREEMENT = 1e-6
_FOR_FAST = {
    "a minimum order": "shipment_size >= moq",
    "a largest lot": "lot_size <= most",
    "packs": "shipment_size % pack == 0",
}
_ANOTHER = "vendor_average_stock <= stock"


def measure(record: Record, model: type[Model]) -> None:
    """Each row's constants are set by its own plain optimum. Shipments are equal."""
    options, name = Options(), model.name
    items = instances(model, max(record.sizes.catalogue // 10, record.sizes.loop), record.seed)
    items = [item.replace(**item._as_usual(dict(item))) for item in items]
    columns = to_columns(items)
    plain = solve_columns(model, columns, options).values
    constants = {
        "moq": 1.5 * plain["shipment_size"],
        "most": 0.7 * plain["lot_size"],
        "pack": np.ceil(plain["shipment_size"] / 7),
        "stock": 0.7 * NumberSheet(model, columns, plain).values["vendor_average_stock"],
    }
    few = items[: min(ITEMS_AT_ONCE["ipopt"], record.sizes.loop)]
    entries = [(item, {n: float(c[i]) for n, c in constants.items()}) for i, item in enumerate(few)]

    def by_ipopt(extension: Extension) -> tuple[float, list[float]]:
        """The time for a row, after one call that compiles the derivatives, and the totals."""
        solve_many(entries[:2], "ipopt", options, extension)
        seconds, results = timed(solve_many, entries, "ipopt", options, extension)
        return seconds / len(entries), list(map(_total, results))

    def agree(what: str, ours: list[float], theirs: list[float]) -> None:
        for at, (total, other) in enumerate(zip(ours, theirs, strict=False)):
            same = (
                np.isnan([total, other]).all()
                or abs(behind(model.sense, total, other)) <= _AGREEMENT
            )
            record.check(bool(same), f"{name}, {what}, row {at + 1}: {total} against {other}")

    for what, rule in _FOR_FAST.items():
        record.tell(f"{name}: {what}")
        extension = Extension.of(constraints=rule)
        rules = rules_of(model, options.regime, extension)
        seconds, answers = timed(solve_columns, model, columns | constants, options, rules)
        fast, (ipopt, totals) = seconds / len(items), by_ipopt(extension)
        note = f"{1e3 * ipopt:.3g} ms against {1e3 * fast:.2g} ms a row"
        record.add(name, f"{what}: ipopt / fast", ipopt / fast, note, least=200)
        agree(what, answers.values["total"].tolist(), totals)

    record.tell(f"{name}: another constraint")
    extension = Extension.of(constraints=_ANOTHER)
    together, totals = by_ipopt(extension)
    alone = [
        timed(dispatch.solve, item, extension=extension | Extension(constants=own))
        for item, own in entries[: 5 * record.sizes.samples]
    ]
    each = float(np.mean([seconds for seconds, _ in alone]))
    note = f"{1e3 * each:.3g} ms against {1e3 * together:.3g} ms a row"
    record.add(name, "another constraint: row by row / as a table", each / together, note, least=3)
    agree("another constraint", totals, [_total(result) for _, result in alone])


def _total(result: Result | Exception) -> float:
    if isinstance(result, Exception):
        raise result
    return np.nan if result.total is None else result.total

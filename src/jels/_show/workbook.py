"""The sheets that follow a plan's table in its workbook: the summary and the assumptions."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jels._catalogue.batch.journal import Progress
from jels._catalogue.batch.run import Batch
from jels._catalogue.summary import Tally, most_first
from jels._files.tables.binding import Binding, value_text
from jels._files.tables.conversion import target_of
from jels._files.tables.looks import ASSUMPTIONS, SUMMARY, Heading, Looks, Row, Share
from jels._show.notes import item_text
from jels._show.plan import verdict
from jels._version import __version__
from jels.formulations.language.extension import Extension
from jels.formulations.language.model import MEASURES, parameter_label
from jels.solvers.options import Options
from jels.solvers.portfolio.plan import Plan
from jels.solvers.result import PROOF_GAP, SUCCESS

if TYPE_CHECKING:  # it loads Pyomo, which a batch may not need
    from jels._catalogue.portfolio import Catalogue

_STATUSES = {
    "optimal": "the best policy, proved",
    "locally_optimal": "the best policy found; proof_gap says how much of that is proved",
    "feasible": "a policy that meets the rules; a better one may exist",
    "invalid": "not planned: the row is no item, or a value is wrong",
    "infeasible": "not planned: no policy was found that meets the rules",
    "unprofitable": "not planned: it is best to sell nothing",
    "no_finite_optimum": "not counted: the policy still improves where the search ends",
    "violates_constraints": "not counted: the policy breaks a rule",
}


def batch_looks(work: Batch, done: Progress, source: Path) -> Looks:
    binding, job, sums = work.binding, work.job, done.summary
    money = {name: getattr(sums, name) for name in ("buyer", "vendor", "total")}
    today = sums.today() if binding.current else None
    summary = [
        *_counts(done.statuses),
        *_money(binding, money),
        *_saving(today, binding.model.sense),
        *_notes(binding.warnings),
        *_row_notes(done.notes),
    ]
    return _looks(
        binding, summary, _assumptions(binding, source, job.method, job.options, job.extension)
    )


def portfolio_looks(
    catalogue: "Catalogue", plan: Plan, source: Path, limits: Mapping[str, str]
) -> Looks:
    binding = catalogue.binding
    assert binding
    money = {"buyer": plan.buyer, "vendor": plan.vendor, "total": plan.total}
    money |= {"without the limits": plan.unlimited_total, "the limits cost": plan.cost_of_limits}
    summary: list[Row] = [
        *_counts(plan.table["status"].value_counts().to_dict(), meanings=False),
        (verdict(plan),),
        *_money(binding, money),
        Heading(("Limit", "Use", "At least", "At most", "Use with no limits", "Shadow price")),
        *(
            (name, limit.use, limit.lower, limit.upper, limit.unlimited_use, limit.shadow_price)
            for name, limit in plan.limits.items()
        ),
        ("A shadow price is the change in the yearly total for one more unit of the limit.",),
        *[Heading(("Items that gave up most", "A year"))] * bool(plan.gave_up),
        *((entry["item"], entry["loss"]) for entry in plan.gave_up),
        *_saving(plan.current, plan.sense),
        *_notes([*plan.warnings, *binding.warnings]),
    ]
    extension = catalogue.members[0].extension
    assumed = _assumptions(binding, source, "ipopt", catalogue.options, extension, limits)
    return _looks(binding, summary, assumed)


def _looks(binding: Binding, summary: Sequence[Row], assumptions: Iterator[Row]) -> Looks:
    pages = {SUMMARY: summary, ASSUMPTIONS: list(assumptions)}
    return Looks(binding.table.formats, len(binding.table.header), SUCCESS, pages)


def _counts(statuses: Mapping[str, int], *, meanings: bool = True) -> Iterator[Row]:
    yield Heading(("Status", "Rows"))
    for status, count in sorted(statuses.items(), key=lambda pair: (-pair[1], pair[0])):
        yield f"{status}: {_STATUSES[status]}" if meanings else status, count


def _money(binding: Binding, money: Mapping[str, float | None]) -> Iterator[Row]:
    measure = MEASURES[binding.model.sense].capitalize()
    yield Heading((f"{measure} of the planned items", "A year"))
    yield from money.items()


def _saving(today: Mapping[str, Any] | None, sense: str) -> Iterator[Row]:
    if today is None:
        return
    current, saving = today["current_total"], today["saving"]
    yield Heading(("Against today's policies", "A year"))
    yield "items compared", today["compared"]
    yield "today's total", current
    yield "the plan's total for them", current - saving if sense == "min" else current + saving
    yield "saving", saving, Share(saving / abs(current)) if current else None
    if today["saved_most"]:
        yield Heading(("Items that save most", "A year", "Of the saving"))
    for entry in today["saved_most"]:
        yield (
            entry["item"],
            entry["saving"],
            Share(entry["saving"] / saving) if saving > 0 else None,
        )


def _notes(warnings: Sequence[str]) -> Iterator[Row]:
    yield from [Heading(("Check",))] * bool(warnings)
    yield from ((warning,) for warning in warnings)


def _row_notes(notes: Tally) -> Iterator[Row]:
    if notes:
        yield Heading(("Notes, which are in the column message", "Rows", "Code", "Such as"))
    for code, entry in most_first(notes):
        yield entry["text"], entry["count"], code, item_text(entry)


def _assumptions(
    binding: Binding,
    source: Path,
    method: str,
    options: Options,
    extension: Extension,
    limits: Mapping[str, str] | None = None,
) -> Iterator[Row]:
    model, conversions = binding.model, binding.conversions
    weight = f", with a buyer's weight of {options.buyer_weight:g}" * (options.regime == "weighted")
    yield Heading(("The run", ""))
    yield "model", ": ".join(filter(None, [model.name, model.title]))
    yield from [("source", model.citation)] * bool(model.citation)
    yield "regime", options.regime + weight
    yield "method", method
    yield "most shipments to a lot", f"{options.max_shipments:,}"
    yield "items", source.name
    yield "version", f"jels {__version__}"

    def value(name: str, text: Any) -> Row:
        is_own = name in model.model_fields
        unit = target_of(model, name).text if name not in binding.constants else ""
        return name, text, unit, parameter_label(model, name).doc if is_own else None

    def converted(name: str) -> str:
        return f" ({conversions[name]})" if name in conversions else ""

    yield Heading(("From the table", "Source", "Unit", "Meaning"))
    for name, header in binding.used().items():
        yield value(name, f'column "{header}"{converted(name)}')
    for name, derived in binding.derived.items():
        yield value(name, derived.text + converted(name))
    for name in conversions.keys() - {*binding.positions, *binding.derived, *binding.current}:
        yield name, f"in a formula{converted(name)}"
    for name, column in binding.current.items():
        yield f"today's {name}", f'column "{binding.table.header[column.at]}"{converted(name)}'
    supplied = {
        "The same for all items": binding.supplied(),
        "For blank cells": binding.for_blanks(),
    }
    for title, values in supplied.items():
        yield from [Heading((title, "Value", "Unit", "Meaning"))] * bool(values)
        yield from (value(name, value_text(given)) for name, given in values.items())

    rules: list[Row] = [*extension.constraints.items(), *(limits or {}).items()]
    rules += [(name, f"held at {value_text(given)}") for name, given in extension.fix.items()]
    rules += [(n, f"{cost['payer']} pays {cost['amount']}") for n, cost in extension.costs.items()]
    for name, declared in extension.variables.items():
        rules += [(name, ", ".join(["a decision", *(f"{k} {v}" for k, v in declared.items())]))]
    yield Heading(("Rules", ""))
    yield from rules or [("none",)]

    yield Heading(("Result columns", "Meaning", "Unit"))
    measure = MEASURES[model.sense]
    yield "total, buyer, vendor", f"{measure} of both firms, and of each", "$/year"
    for name in binding.layout.policy:
        yield name, binding.layout.labels[name].doc, binding.layout.labels[name].unit
    if binding.current:
        yield "current_total", f"{measure} of today's policy, with the rest at its best", "$/year"
        yield "saving", "what the plan gains on today's policy", "$/year"
    whole = "plan" if limits else "policy"
    yield PROOF_GAP, f"no {whole} is better by more than this share; blank if that is not proved"
    yield ("$ stands for the currency of your numbers.",)

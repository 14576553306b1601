"""Warnings about a table as a whole: unused columns, currencies, repeated codes, hidden totals."""

import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from jels._files.tables.conversion import doubt_of_shares, target_of
from jels._files.tables.headers import key
from jels._files.tables.hints import (
    HOLDING_RATE,
    LEAD_TIME,
    PRICE,
    formula_name,
    holding_advice,
    likeliest,
    meanings,
    pasteable,
    spread_of,
    year_of_months,
)
from jels._files.tables.numbers import Notation, read_numbers
from jels._files.tables.survey import DATE, Facts, Survey, currencies_in
from jels._files.tables.table import Table
from jels._files.tables.units import Misfit, read_unit
from jels._files.tables.unread import without_symbol
from jels._files.tables.words import words
from jels.formulations.language.errors import shown
from jels.formulations.language.model import Model, numeric_fields
from jels.formulations.language.note import Note
from jels.formulations.registry import MODELS

_LEAD_TIMES = ("fixed_lead_time_days", "lead_time_components")
_RESULTS = ["status", "message", "total", "buyer", "vendor"]
_LOWEST_RATE = 0.02  # of the price, a year: a holding cost below this is suspect


@dataclass(frozen=True)
class Doubts:
    model: type[Model]
    table: Table
    notation: Notation

    @cached_property
    def _head(self) -> pd.DataFrame:
        return next(self.table.chunks())

    def _facts(self, at: int) -> Facts:
        facts = Facts()
        facts.add(self._head, self.table, at, self.notation)
        return facts

    def unused(self, places: Collection[int], lacking: Collection[str]) -> Iterator[Note]:
        """Advice on each column at `places` that seems to hold one of the values `lacking`.

        The others are reported if another model would use them.
        """
        headers, others = self.table.header, []
        lead_time = next((name for name in _LEAD_TIMES if name in self.model.model_fields), None)
        for at in places:
            header = headers[at]
            if HOLDING_RATE in meanings(header):
                if (name := "buyer_holding_cost") in lacking and (facts := self._facts(at)).numbers:
                    bare = facts.mostly_above_one and not read_unit(header).is_percent
                    advice = holding_advice(name, header, headers, may_be_percent=bare)
                    yield Note(
                        "unused-column",
                        f"The column {shown(header)} is not used. To get {name} from it: {advice}",
                    )
            elif (meant := likeliest(header, lacking, self.model.model_fields, lead_time)) and (
                options := self._options(meant, at)
            ):
                effect = ", so the reorder points leave it out" * (LEAD_TIME in meanings(header))
                yield Note(
                    "unused-column",
                    f"The column {shown(header)} is not used{effect}, but looks like {meant}; "
                    f"if it is that, add {options}.",
                )
            else:
                others.append(at)
        if listed := ", ".join(self._of_other_models(others, lacking, lead_time)):
            yield Note("ignored-column", f"The model {self.model.name} ignores {listed}.")
        months = year_of_months(
            [header if at in places else "" for at, header in enumerate(headers)]
        )
        if months and "demand" in lacking:
            first, last = (formula_name(headers[at]) for at in months)
            yield Note(
                "unused-column",
                "Twelve columns of months are not used; if they are the demand, add "
                f'--derive "demand = sum({first}:{last})".',
            )

    def _of_other_models(
        self, places: Collection[int], lacking: Collection[str], lead_time: str | None
    ) -> Iterator[str]:
        """The columns that are named for a built-in model's parameter, or hold a variability."""
        served = set(self.model.model_fields) - set(lacking)
        served |= set(_LEAD_TIMES) if lead_time in served else set()
        # To a model of costs, the prices that a model of profit takes are ordinary columns.
        rivals = [m for m in reversed(MODELS) if MODELS[m].sense in ("min", self.model.sense)]
        owners = {key(n): (n, m) for m in rivals for n in MODELS[m].model_fields}
        found = {}
        for at in places:
            header = self.table.header[at]
            name, model = owners.get(key(spread_of(header) or header), ("", ""))
            if name and name not in served:
                found[at] = f"{shown(header)} ({model} takes {'it' if name == header else name})"
        zeros, chunks = set(found), self.table.chunks()
        while zeros and (chunk := next(chunks, None)) is not None:
            read = {at: read_numbers(chunk.iloc[:, at], self.notation) for at in zeros}
            zeros = {at for at, (xs, texts) in read.items() if not (texts or np.any(abs(xs) > 0))}
        return (text for at, text in found.items() if at not in zeros)

    def _options(self, name: str, at: int) -> str:
        """All that it takes to read the column as `name`, or "" if it holds no numbers."""
        header, facts = self.table.header[at], self._facts(at)
        options = f'--column "{name}={pasteable(header)}"'
        if name in self.model.model_fields and name not in (
            *numeric_fields(self.model),
            *_LEAD_TIMES,
        ):
            return "" if facts.largest > 1 else options  # an option is a word, or 0 or 1
        if facts.cells and not facts.numbers and name != "lead_time_components":
            return ""
        target = target_of(self.model, name)
        unit = read_unit(without_symbol(header, target))
        try:
            target.factor(unit)
        except Misfit as why:
            return f"{options} {target.option(name)} (but the header says that {why})"
        doubted = target.is_share and not unit.is_percent and doubt_of_shares(name, facts, "")
        return options + f" --unit {name}=percent" * bool(doubted)

    def cheap_holding(self, positions: Mapping[str, int]) -> Iterator[Note]:
        """A holding cost that is tiny beside the price may be a rate under an innocent header."""
        headers = self.table.header
        price = next((at for at, header in enumerate(headers) if PRICE in meanings(header)), None)
        for name, at in positions.items():
            plain = name.endswith("holding_cost") and HOLDING_RATE not in meanings(headers[at])
            if plain and price is not None and not read_unit(headers[at]).per:
                costs, prices = (
                    read_numbers(self._head.iloc[:, i], self.notation)[0] for i in (at, price)
                )
                both = (costs > 0) & (prices > 0)
                if (
                    both.any()
                    and costs[both].max() < 1
                    and np.median(costs[both] / prices[both]) < _LOWEST_RATE
                ):
                    advice = holding_advice(name, headers[at], headers, may_be_percent=False)
                    yield Note(
                        "holding-rate",
                        f"The column {shown(headers[at])} is tiny beside {shown(headers[price])}, "
                        f"so it may be a rate. To multiply it by the price: {advice}",
                    )

    def currencies(self, survey: Survey) -> Iterator[Note]:
        """No currency is converted, so two are a mistake, in one column or in several."""
        single = {}
        for at, facts in survey.facts.items():
            header = self.table.header[at]
            signs = facts.currencies or currencies_in(str(header).replace("_", " "))
            if len(signs) > 1:
                yield Note(
                    "mixed-currencies",
                    f"The column {shown(header)} has the currencies {' and '.join(sorted(signs))}, "
                    "which are taken as one. Convert its amounts first.",
                )
            elif signs - currencies_in("$") or facts.currencies:  # "$/unit" may mean any money
                single[min(signs)] = header
        if len(single) > 1:
            listed = " and ".join(f"{shown(header)} in {sign}" for sign, header in single.items())
            yield Note(
                "mixed-currencies",
                f"The columns have different currencies, which are taken as one: {listed}.",
            )

    def earlier_output(self, used: Collection[int]) -> Iterator[Note]:
        """The same options may mean something else on the output of the run that they made."""
        headers = self.table.header
        first = next((at for at in range(len(headers)) if headers[at : at + 5] == _RESULTS), None)
        if first is None:
            return
        for at in set(used) & {first + 2, first + 3, first + 4}:
            if f"input_{headers[at]}" in headers:
                yield Note(
                    "earlier-output",
                    f"The column {shown(headers[at])} is an earlier run's result. That run's input "
                    f"of this name is now 'input_{headers[at]}'.",
                )
        if self.notation.stated and self.notation.decimal == "," and self.table.point_is_usual:
            yield Note(
                "earlier-output",
                "This is an earlier run's output, which has decimal points; leave --decimal out.",
            )

    def rows(self, survey: Survey, source: Any, demand: int | None) -> Iterator[Note]:
        """`demand` is the position of the column that gives it, or that seems to."""
        if survey.doubtful:
            row, label = survey.doubtful[0]
            more = f" So may {len(survey.doubtful) - 1:,} more." * (len(survey.doubtful) > 1)
            yield Note(
                "possible-total",
                f"Item {row + 1:,}{f' ({shown(label)})' * bool(label)} is planned, but may be a "
                f"total; if it is, delete its row.{more}",
            )
        is_estimated = "bad_lines" in self.table.header  # then several columns may make the key
        if survey.repeated and survey.code is not None and not is_estimated:
            (code, count), headers = survey.repeated[0], self.table.header
            others = len(survey.repeated) - 1
            dates = [h for h in headers if re.search(DATE, " ".join(words(h))) and not meanings(h)]
            command = "jels estimate"
            if dates and demand is not None and not isinstance(source, pd.DataFrame):
                named = {
                    "item": headers[survey.code],
                    "date": dates[0],
                    "quantity": headers[demand],
                }
                flags = " ".join(f'--{role} "{pasteable(h)}"' for role, h in named.items())
                command += f' "{source}" {flags} -o estimated.csv'
            yield Note(
                "repeated-codes",
                f"The column {shown(headers[survey.code])} has {shown(code)} in {count:,} rows"
                f"{f', and {others:,} more codes in several' * bool(others)}. Each row is planned "
                f"as an item of its own. If they are a history, first run: {command}",
            )

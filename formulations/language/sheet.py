"""The sheet on which a model writes its mathematics.

`formulate` is written once against `Sheet`. `PyomoSheet` turns each line into a Pyomo component,
and `NumberSheet` into a number or an array.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from jels.formulations.language.algebra import Value
from jels.formulations.language.errors import InputError, finite_number, is_word, unknown
from jels.formulations.language.model import Label, Model, parameter_label
from jels.formulations.language.note import as_note

PARTIES = ("buyer", "vendor")
TOTALS = (*PARTIES, "total")

SEARCH_SPAN = 1e9
"""A decision with no bound of its own is sought within this factor of its typical value."""

_VOCABULARY = {
    "shipments": ("", "shipments per production lot"),
    "shipment_size": ("units", "size of each shipment"),
    "lot_size": ("units", "size of a production lot"),
    "order_quantity": ("good units", "size of the buyer's order"),
    "reorder_point": ("units", "stock position at which to reorder"),
    "demand": ("units/year", "demand"),
    "deliveries_per_year": ("per year", "deliveries"),
    "setups_per_year": ("per year", "production runs"),
    "delivery_cycle_days": ("days", "time between deliveries"),
    "production_cycle_days": ("days", "time between production runs"),
    "vendor_utilisation": ("", "share of the time that the vendor produces"),
    "vendor_average_stock": ("units", "vendor's average stock"),
    "vendor_peak_stock": ("units", "vendor's peak stock"),
    "buyer_average_stock": ("units", "buyer's average stock"),
    "buyer_peak_stock": ("units", "buyer's peak stock"),
    "fill_rate": ("", "share of demand met from stock"),
}


@dataclass
class Layout:
    """What a formulation declared, by name."""

    model: type[Model]
    labels: dict[str, Label] = field(default_factory=dict)
    decisions: list[str] = field(default_factory=list)
    integers: list[str] = field(default_factory=list)
    policy: list[str] = field(default_factory=list)  # the decisions and what follows from them
    quantities: list[str] = field(default_factory=list)
    terms: dict[str, dict[str, str]] = field(default_factory=lambda: {p: {} for p in PARTIES})
    signs: dict[str, int] = field(default_factory=dict)  # how each term enters its party's sum
    constraints: dict[str, str] = field(default_factory=dict)  # name -> what it says
    notes: dict[str, str] = field(default_factory=dict)  # told near the base case
    idle: str | None = None  # the decision whose upper limit means selling nothing
    added: tuple[str, ...] = ()  # the decisions that a user declared in text
    strict: tuple[str, ...] = ()  # the constraints that stop just short of a strict rule
    unreported: tuple[str, ...] = ()  # the constraints that results leave out while they hold
    whole: tuple[str, ...] = ()  # the policy values that are counts, but no decisions
    choices: tuple[tuple[str, tuple[str, ...]], ...] = ()  # decisions, each with its options
    caveats: tuple[tuple[str, frozenset[str]], ...] = ()  # each with the limits that call for it
    misread: tuple[str, ...] = ()  # the notes on users' texts that may not mean what they say
    schedule: Callable[[Any], tuple[Any, Any]] | None = None

    @property
    def freed(self) -> list[str]:
        """The added decisions that were parameters."""
        return [name for name in self.added if name in self.model.model_fields]

    @property
    def own_integers(self) -> list[str]:
        return [name for name in self.integers if name not in self.added]

    def number(self, name: str, value: object) -> float:
        """A value that a user gives to `name`. That of a choice may be the name of an option."""
        options = dict(self.choices).get(name, ())
        if isinstance(value, str) and value in options:
            return float(options.index(value))
        if options and is_word(value):
            raise unknown(f"option of {name}", value, options)
        return finite_number(name, value)

    def text(self, name: str, value: float) -> str | None:
        """The option that `value` stands for, if `name` is a choice."""
        options = dict(self.choices).get(name, ())
        return options[int(value)] if value in range(len(options)) else None


@dataclass(frozen=True)
class Choices:
    """What an added decision may be. Without `lower` it is at least 0, or `positive`."""

    lower: Value
    upper: Value
    integer: bool
    values: Sequence[Value]  # if it is one of a list
    owner: str | None
    positive: bool = False

    @property
    def bounds(self) -> tuple[Value, Value]:
        return 0.0 if self.lower is None and not self.positive else self.lower, self.upper


def either_way(name: str) -> tuple[str, str]:
    """The upper and the lower limit on a name, as `Sheet.caveat` spells them."""
    return f"{name} <=", f"{name} >="


class Sheet(ABC):
    """Collects a model's lines. `parameters` holds the item's values by name."""

    parameters: Any
    _keeps_bounds = True  # False where a formula must also hold outside its decisions' bounds

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._integers: list[Value] = []

    def integer(self, name: str, symbol: str, *, doc: str = "", upper: int | None = None) -> Value:
        """A decision that takes the values 1, 2, 3, ..., up to `upper` if that is given."""
        return self._whole_decision(name, symbol, "", doc, 1, upper)

    def choice(
        self,
        name: str,
        options: Mapping[str, Sequence[Value]],
        *,
        only: str | None = None,
        doc: str = "",
    ) -> list[Value]:
        """A decision among named options. Returns the values that the chosen one lists.

        The decision is the option's place, from 0. In Pyomo it is a Disjunction, with a Disjunct
        for each option. `only` names the one option that is allowed.
        """
        names = tuple(options)
        if len({len(values) for values in options.values()}) != 1:
            raise InputError(f"choice {name!r}: needs options that list equally many values")
        if only is not None and only not in names:
            raise unknown(f"option of {name}", only, names)
        self._layout.choices += ((name, names),)
        key = ", ".join(f"{i} {option}" for i, option in enumerate(names))
        if only is not None:
            self._whole_decision(name, "", key, doc, names.index(only), names.index(only))
            return list(options[only])
        place = self._whole_decision(name, "", key, doc, 0, len(names) - 1)
        chosen = self._indicators(name, place, names)
        columns = zip(*options.values(), strict=True)
        return [sum(on * x for on, x in zip(chosen, xs, strict=True)) for xs in columns]

    def count(self, name: str, value: Value, *, doc: str = "") -> Value:
        """A quantity that follows from the integers, and must be a whole number, 0 or more.

        In Pyomo it is a variable. Solvers can then bound a formula that divides by a difference.
        """
        self._declare(name, "", "", doc, self._layout.quantities)
        count, body, upper = self._count(name, value)
        rule = {"doc": f"{name} is not negative", "reported": False}
        self.constraint(f"{name}_count", body, lower=0, upper=upper, **rule)  # type: ignore[arg-type]
        return count

    def decision(
        self,
        name: str,
        symbol: str,
        *,
        typical: Value,
        lower: Value = None,
        upper: Value = None,
        limit: Value = None,
        idle_at_limit: bool = False,
        unit: str = "",
        doc: str = "",
    ) -> Value:
        """A continuous decision, positive unless `lower` says otherwise.

        `lower` and `upper` are bounds of the model itself. A side without one is searched to
        within a factor of 1e9 of `typical`, or up to `limit`, and a result that gets there says
        so. With `idle_at_limit`, the upper limit stands for selling nothing.
        """
        self._declare(name, symbol, unit, doc, self._layout.decisions, self._layout.policy)
        if idle_at_limit:
            self._layout.idle = name
        limits = (typical / SEARCH_SPAN, typical * SEARCH_SPAN if limit is None else limit)
        return self._continuous(name, typical, (lower, upper), limits)

    def policy(
        self, name: str, symbol: str, value: Value, *, unit: str = "", doc: str = ""
    ) -> Value:
        """A value that follows from the decisions, and is reported with them."""
        self._declare(name, symbol, unit, doc, self._layout.policy)
        if type(value) is int or any(value is integer for integer in self._integers):
            self._layout.whole += (name,)
        return self._define(name, value)

    def quantity(self, name: str, value: Value, *, unit: str = "", doc: str = "") -> Value:
        """A value that users may read and constrain."""
        self._declare(name, "", unit, doc, self._layout.quantities)
        return self._define(name, value)

    def cost(self, party: str, term: str, amount: Value, doc: str = "") -> None:
        """A yearly cost to `party`, named `<party>_<term>`."""
        self._term(party, term, f"{party}_{term}", amount, doc, is_cost=True)

    def revenue(self, party: str, term: str, amount: Value, doc: str = "") -> None:
        """A yearly income of `party`, named `<party>_<term>`."""
        self._term(party, term, f"{party}_{term}", amount, doc, is_cost=False)

    def constraint(
        self,
        name: str,
        body: Value,
        *,
        lower: Value = None,
        upper: Value = None,
        active: bool = True,
        doc: str = "",
        note: str = "",
        reported: bool = True,
    ) -> None:
        """`lower <= body <= upper`. While it is on, results near the base case carry `note`.

        One that only defines the decisions need not be `reported` with its slack.
        """
        if name in self._layout.constraints:
            raise InputError(f"constraint {name!r}: the model already has one of that name")
        self._layout.constraints[name] = doc
        if note:
            self._layout.notes[name] = as_note("paper-differs", note)
        if not reported:
            self._layout.unreported += (name,)
        self._constrain(name, lower, body, upper, active)

    def piecewise(
        self, name: str, x: Value, points: Sequence[tuple[Value, Value]], *, unit: str, doc: str
    ) -> Value:
        """The piecewise linear function of `x` through `points`, which run from right to left.

        In Pyomo it is a variable, with a Disjunction that has one Disjunct for each segment.
        """
        self._declare(name, "", unit, doc, self._layout.quantities)
        return self._piecewise(name, x, points)

    def schedule(self, function: Callable[[Any], tuple[Any, Any]]) -> None:
        """Results list each shipment of a lot.

        `function` gets the policy and the quantities as attributes, and returns days and sizes.
        """
        self._layout.schedule = function

    def caveat(self, text: str, *, on: Iterable[str]) -> None:
        """A note for results, if a user's constraint, cost or fixed value is on one of these names.

        "name <=" stands for anything but a plain lower bound on it, and "name >=" likewise.
        """
        limits, known = set[str](), [*self._layout.labels, *TOTALS]
        for entry in on:
            name = entry.removesuffix(" <=").removesuffix(" >=")
            if name not in known:
                raise InputError(f"caveat: {unknown('name', name, known)}")
            limits.update(either_way(name) if name == entry else [entry])
        self._layout.caveats += ((as_note("caveat", text), frozenset(limits)),)

    def _whole_decision(
        self, name: str, symbol: str, unit: str, doc: str, lower: int, upper: int | None
    ) -> Value:
        self._declare(name, symbol, unit, doc, self._layout.decisions, self._layout.policy)
        self._layout.integers.append(name)
        self._integers.append(self._integer(name, lower, upper))
        return self._integers[-1]

    def _add_variable(self, name: str, choices: Choices, start: float) -> None:
        """Add a user's decision. If it has a parameter's name, it takes that one's place."""
        layout = self._layout
        if name in layout.model.model_fields and name not in layout.added:
            layout.labels[name] = parameter_label(layout.model, name)
        else:
            self._declare(name, "", "", "")
        layout.added += (name,)
        for names in (layout.decisions, layout.policy, *[layout.integers] * choices.integer):
            names.append(name)
        size = abs(start) or 1.0
        self._variable(name, choices, start, (size / SEARCH_SPAN, max(size, 1e3) * SEARCH_SPAN))

    def _smooth(self, value: Value, source: str) -> Value:
        """`value` as a solver can take it. `source` says where it was written."""
        return value

    def _declare(self, name: str, symbol: str, unit: str, doc: str, *lists: list[str]) -> None:
        layout = self._layout
        if name in layout.labels or name in layout.model.model_fields or name in TOTALS:
            raise InputError(f"{name!r}: the model already has a value of that name")
        usual_unit, usual_doc = _VOCABULARY.get(name, ("", name.replace("_", " ")))
        layout.labels[name] = Label(symbol, unit or usual_unit, doc or usual_doc)
        for names in lists:
            names.append(name)

    def _term(
        self, party: str, term: str, name: str, amount: Value, doc: str, *, is_cost: bool
    ) -> None:
        if party not in PARTIES:
            raise unknown("payer", party, PARTIES)
        if term in self._layout.terms[party]:
            raise InputError(f"cost {term!r}: the {party} already has a term of that name")
        self._declare(name, "", "$/year", doc)
        sign = 1 if is_cost == (self._layout.model.sense == "min") else -1
        self._layout.terms[party][term] = name
        self._layout.signs[name] = sign
        self._charge(party, sign * self._define(name, amount))

    @abstractmethod
    def _names(self) -> dict[str, Value]:
        """Everything that a user's expression may mention."""

    @abstractmethod
    def _data(self) -> set[str]:
        """Those of the names that are parameters or constants."""

    @abstractmethod
    def _given(self) -> dict[str, Any]:
        """The item's parameters as plain values. A freed one has the value that it was given."""

    @abstractmethod
    def _number(self, value: Value) -> float:
        """What a value comes to now."""

    @abstractmethod
    def _variable(
        self, name: str, choices: Choices, start: float, limits: tuple[float, float]
    ) -> None: ...

    @abstractmethod
    def _integer(self, name: str, lower: int, upper: int | None) -> Value: ...

    @abstractmethod
    def _indicators(self, name: str, place: Value, options: Sequence[str]) -> list[Value]:
        """For each option, 1 if it is the one at `place`, and otherwise 0."""

    @abstractmethod
    def _count(self, name: str, value: Value) -> tuple[Value, Value, int | None]:
        """The count, and a body that must lie between 0 and the given upper end."""

    @abstractmethod
    def _continuous(
        self, name: str, typical: Value, bounds: tuple[Value, Value], limits: tuple[Value, Value]
    ) -> Value: ...

    @abstractmethod
    def _constant(self, name: str, value: Value) -> None: ...

    @abstractmethod
    def _define(self, name: str, value: Value) -> Value: ...

    @abstractmethod
    def _charge(self, party: str, amount: Value) -> None: ...

    @abstractmethod
    def _constrain(
        self, name: str, lower: Value, body: Value, upper: Value, active: bool
    ) -> None: ...

    @abstractmethod
    def _piecewise(self, name: str, x: Value, points: Sequence[tuple[Value, Value]]) -> Value: ...

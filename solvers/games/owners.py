"""Tell which firm sets each variable. docs/regimes.md states the rules.

A set of variables is an int with a bit for each, as in `graph`.
"""

import math
from collections import defaultdict
from collections.abc import Iterable
from functools import reduce
from itertools import combinations
from operator import or_
from typing import Any

from jels.formulations.language.errors import InputError
from jels.formulations.language.note import Note
from jels.formulations.language.ownership import named_owner
from jels.formulations.language.sheet import PARTIES
from jels.formulations.registry import MODELS
from jels.solvers.problem.graph import Expr, connected, numbers_in, terms_of, uses
from jels.solvers.problem.helper_values import Helpers
from jels.solvers.problem.minlp import Problem, Row
from jels.solvers.problem.parsed_model import ParsedModel
from jels.solvers.problem.tape import Tape

INFERRED_OWNERS = Note("owners", "Owners: {}. jels.set_owner changes that.")

_MOST_NAMES = 8  # in a list for people


class Owners:
    """`leading` has the variables that are settled at the leader's turn, and `following` the rest.

    `auxiliary` are those that follow other variables, and `own_integers` the built model's.
    """

    def __init__(self, parsed: ParsedModel, costs: dict[str, Expr], leader: str) -> None:
        assert parsed.built
        self._problem, self._costs, self._leader = parsed.problem, costs, leader
        (self._follower,) = set(PARTIES) - {leader}
        self._disjunctions = {d.name: parsed.indicators(d) for d in parsed.disjunctions}
        self._names = self._name_all(parsed)
        self._rows: dict[int | None, list[Row]] = defaultdict(list)  # by their indicator
        for row in parsed.problem.rows:
            self._rows[row.when].append(row)
        self._owner: dict[int, str] = {}
        self._follows: dict[int, int] = {}  # an auxiliary one -> the decisions that it follows
        self._usual = 0  # those whose owner goes without saying
        self.leading = self.following = self.own_integers = 0
        self.helpers = Helpers(parsed)
        self._usual |= self.helpers.bits
        for i in numbers_in(self.helpers.bits):
            self._names[i] = ""
        self._take_given(parsed)
        while self._define_one():
            pass
        unknown = (1 << len(self._problem.variables)) - 1 & ~self._known
        rows = [row.uses for row in self._problem.rows]
        alone = (1 << i for i in numbers_in(unknown))
        for group in connected([*alone, *(bits & unknown for bits in rows)]):
            self._infer(group, _union(bits for bits in rows if bits & group) & ~group)
        self.auxiliary = _union(1 << i for i in self._follows)
        for helper in self.helpers.followers:  # the choice among its values is the decision
            variable = uses(*helper.arguments)
            if helper.decides and not variable & (self.auxiliary | self.own_integers):
                self.auxiliary = self.auxiliary & ~helper.bits | variable

    def note(self) -> Note | None:
        """Who was taken to own what, apart from a model's usual decisions."""
        said: dict[tuple[str, int], int] = defaultdict(int)
        for i, owner in sorted(self._owner.items()):
            if not self._usual >> i & 1:
                said[owner, self._follows.get(i, 0)] |= 1 << i
        clauses = [
            f"the {owner} sets {self._listed(bits)}"
            + (f", following {self._listed(followed)}" if followed else "")
            for (owner, followed), bits in said.items()
        ]
        return INFERRED_OWNERS.format("; ".join(clauses)) if clauses else None

    @property
    def _known(self) -> int:
        return self.leading | self.following

    def _assign(self, bits: int, owner: str, turn: str, follows: int | None = None) -> None:
        if turn == self._leader:
            self.leading |= bits
        else:
            self.following |= bits
        for i in numbers_in(bits):
            self._owner[i] = owner
            if follows is not None:
                self._follows[i] = _union(self._follows.get(k, 1 << k) for k in numbers_in(follows))

    def _take_given(self, parsed: ParsedModel) -> None:
        """The owners that the user has set, and those of the model's own decisions."""
        assert parsed.built
        block, origin = parsed.built
        named = {i: named_owner(source) for i, source in enumerate(parsed.sources)}
        for disjunction in parsed.disjunctions:
            indicators = parsed.indicators(disjunction)
            given = {named_owner(disjunction), *(named[i] for i in indicators)} - {None}
            if len(given) > 1:
                raise InputError(f"{disjunction.name}: its disjuncts must all have one owner")
            named |= dict.fromkeys(indicators, next(iter(given), None))
            self._usual |= _union(1 << i for i in indicators) * parsed.is_own(disjunction)
        own = {id(block.component(attribute)) for attribute in origin.values.values()}
        added = {id(block.component(origin.values[name])) for name in origin.layout.added}
        self._usual |= _union(1 << i for i, v in enumerate(parsed.sources) if id(v) in own - added)
        vendor_only = uses(self._costs["vendor"]) & ~uses(self._costs["buyer"])
        if isinstance(origin.item, tuple(MODELS.values())):  # the paper says who decides
            vendor_only = 0
        for name in origin.layout.decisions:
            if name in origin.layout.added or (i := parsed.number(name)) is None:
                continue
            self.own_integers |= (name in origin.layout.integers) << i
            if name != "shipments" and vendor_only >> i & 1:
                self._usual &= ~(1 << i)
            elif not named[i]:
                party = "vendor" if name == "shipments" else "buyer"
                self._assign(1 << i, party, party)
        for i, owner in named.items():
            if owner:
                self._usual &= ~(1 << i)
                self._usual |= (id(parsed.sources[i]) in added) << i  # the user has just said so
                self._assign(1 << i, owner, owner)

    def _define_one(self) -> bool:
        """Settle a variable or Disjunction that the settled ones leave no choice about."""
        for helper in self.helpers.followers:
            if helper.bits & ~self._known and not uses(*helper.arguments) & ~self._known:
                return self._follow(helper.bits & ~self._known, uses(*helper.arguments))
        for i, follows in self._defined(None).items():
            return self._follow(1 << i, follows)
        for indicators in filter(None, self._disjunctions.values()):
            bits = _union(1 << i for i in indicators)
            if not bits & self._known:
                conditions = [self._conditions(indicator) for indicator in indicators]
                if all(_exclusive(*pair) for pair in combinations(map(_ranges, conditions), 2)):
                    return self._follow(bits, _union(uses(r.body) for c in conditions for r in c))
                continue
            each = [self._defined(indicator) for indicator in indicators]
            for i in set.intersection(*map(set, each)):
                return self._follow(1 << i, bits | _union(defined[i] for defined in each))
        return False

    def _defined(self, when: int | None) -> dict[int, int]:
        """The variables that an equality gives one value, with the others in that equality."""
        defined = {}
        for row in self._rows[when]:
            unknown = uses(row.body) & ~self._known
            if row.lower == row.upper and unknown.bit_count() == 1:
                i = unknown.bit_length() - 1
                is_indicator = self._problem.variables[i].role == "indicator"
                if not is_indicator and _way(self._problem, row.body, i):
                    defined[i] = uses(row.body) & ~unknown
        return defined

    def _conditions(self, indicator: int) -> list[Row]:
        return [row for row in self._rows[indicator] if not uses(row.body) & ~self._known]

    def _follow(self, bits: int, follows: int) -> bool:
        turn = self._follower if follows & self.following else self._leader
        self._assign(bits, turn, turn, follows)
        return True

    def _infer(self, group: int, tied: int) -> None:
        """Settle variables that rows join, by whose cost they move and what they are `tied` to."""
        moved = [party for party in PARTIES if uses(self._costs[party]) & group]
        if len(moved) == 2 and not self._both_agree(group):
            raise InputError(
                f"{self._listed(group)}: this moves the costs of both firms, so whose decision it "
                "is cannot be told; say so with the variable's owner, or in Pyomo with "
                'jels.set_owner(component, "buyer") or "vendor"'
            )
        waits = tied & self.following or self._follower in moved
        turn = self._follower if waits else self._leader
        self._assign(group, moved[0] if len(moved) == 1 else turn, turn, tied or None)

    def _both_agree(self, group: int) -> bool:
        """Whether one variable carries the group's costs, and both firms push it the same way."""
        costly = uses(*self._costs.values()) & group
        ways = {_way(self._problem, c, costly.bit_length() - 1) for c in self._costs.values()}
        return costly.bit_count() == 1 and ways in ({1}, {-1})

    def _name_all(self, parsed: ParsedModel) -> list[str]:
        names = [source.name for source in parsed.sources]
        for name, indicators in self._disjunctions.items():
            for i in indicators:
                names[i] = name
        return names

    def _listed(self, bits: int) -> str:
        names = list(dict.fromkeys(filter(None, (self._names[i] for i in numbers_in(bits)))))
        if len(names) > _MOST_NAMES:
            names[_MOST_NAMES - 1 :] = [f"{len(names) - _MOST_NAMES + 1} more"]
        return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def _union(sets: Iterable[int]) -> int:
    return reduce(or_, sets, 0)


def _way(problem: Problem, expr: Expr, number: int) -> int:
    """1 if `expr` never falls as the variable rises, -1 if it never rises, and otherwise 0."""
    arrays, slope = problem.arrays, problem.graph.derivative(expr, number, False)
    if isinstance(slope, float):
        return int(slope >= 0) - int(slope <= 0)
    tape = Tape(len(arrays.lower), [slope])
    least, most = tape.ranges(arrays.lower[:, None], arrays.upper[:, None])[0, :, 0]
    return int(least >= 0) - int(most <= 0)


def _exclusive(first: dict[Any, Any], second: dict[Any, Any]) -> bool:
    """Whether they hold one expression to two ranges that share a point at most."""
    return any(
        max(first[key][0], second[key][0]) >= min(first[key][1], second[key][1])
        for key in first.keys() & second.keys()
    )


def _ranges(rows: list[Row]) -> dict[Any, tuple[float, float]]:
    """The range that the rows leave to each body, scaled so that its first weight is 1."""
    ranges: dict[Any, tuple[float, float]] = {}
    for row in rows:
        terms, constant = terms_of(row.body)
        scale = terms[0][1] if terms else 1.0
        key = (constant, *((node, weight / scale) for node, weight in terms))
        least, most = sorted((row.lower / scale, row.upper / scale))
        known = ranges.get(key, (-math.inf, math.inf))
        ranges[key] = max(least, known[0]), min(most, known[1])
    return ranges

"""The vendor leads: it decides first, knowing the buyer's best answer.

The buyer's problem is solved for one choice of the vendor's at a time. The other choices are ruled
out by the bound in `rivals`. Continuous choices are also refined by a local search.
"""

import math

import numpy as np

from jels.solvers.games.buyer_response import BuyerAnswers, Choice
from jels.solvers.games.game import Game
from jels.solvers.games.leader_bound import Rivals
from jels.solvers.games.leader_prices import reaction_prices
from jels.solvers.games.shipments import Shipments
from jels.solvers.options import TIE, out_of_time
from jels.solvers.problem.graph import uses
from jels.solvers.problem.minlp import Array
from jels.solvers.search.boxes import Boxes
from jels.solvers.search.branch_and_bound import splits_for
from jels.solvers.search.enumeration import TIME_IS_UP
from jels.solvers.search.optimum import (
    Outcome,
    can_idle,
    capped,
    optimise,
    report_cap,
    report_limit,
    unprofitable,
)

_MOST_BOXES = 6000  # with more, whole choices are answered and not split
_MOST_CONTINUOUS_BOXES = 60_000
_MOST_TURNS = 120  # with a continuous choice
_MOST_ANSWERS = 3000
_PROBES_BEYOND = 6
_NEAR_ENOUGH = 1e-3  # beside a refined choice, a gain of less is not looked for


def vendor_led(game: Game) -> Outcome:
    search, cap, number = game.search, game.cap, game.shipments
    lower, furthest = game.problem.arrays.lower, game.problem.arrays.upper
    upper = capped(search, cap, lower, furthest)
    may_idle = game.idle is not None and can_idle(search, game.idle, lower, upper)
    answers = BuyerAnswers(game, game.idle if may_idle else None)
    if not len(answers.chosen):  # the vendor has nothing to commit to
        answers.cost(())
        outcome = answers.outcomes[()]
        outcome.prices = reaction_prices(game, answers.chosen, outcome)
        return outcome
    choices = _Choices(game, answers)
    choices.explore(lower, upper)
    best, value = answers.best()
    entries = answers.entries()
    if best is None:
        if may_idle:
            return unprofitable(None, entries, answers.doubts)
        outcome = optimise(search, cap)  # for its proof, and the usual look beyond the cap
        return Outcome("infeasible", doubts=answers.doubts) if outcome.solution else outcome

    outcome, doubts = answers.outcomes[best], list(answers.doubts)
    if number is not None and upper[number] < furthest[number]:
        beyond = lower.copy()
        beyond[number] = upper[number] + 1
        choices.explore(beyond, furthest, probes=_PROBES_BEYOND)
        if answers.best()[1] < value - TIE * abs(value):
            last = tuple(np.where(answers.chosen == number, upper[number], best).tolist())
            at_cap = answers.cost(last) <= value + TIE * abs(value)
            outcome = answers.outcomes[last] if at_cap else outcome
            report_cap(outcome, cap, at_cap)
    for i, chosen in zip(answers.chosen, best, strict=True):
        variable = game.problem.variables[i]
        for side, limit in enumerate((variable.lower, variable.upper)):
            if i != number and variable.open[side] and math.isclose(chosen, limit, rel_tol=1e-3):
                report_limit(outcome, variable.name, side)
    outcome.entries = entries
    outcome.doubt(doubts)
    outcome.prices = reaction_prices(game, answers.chosen, outcome)
    return outcome


class _Choices:
    """A branch and bound over the vendor's choices. It is the target of the rivals' sieve."""

    def __init__(self, game: Game, answers: BuyerAnswers) -> None:
        self._game, self._answers, self._chosen = game, answers, answers.chosen
        self._whole = game.problem.arrays.integer[answers.chosen]
        self._rivals = Rivals(game, answers.chosen, may_idle=answers.idle is not None)
        self._refined: dict[Choice, float] = {}  # a choice's whole part -> the cost reached

    @property
    def ceiling(self) -> float:
        return self._answers.best()[1]

    @property
    def tie(self) -> float:
        return TIE * abs(self.ceiling) if self.ceiling < math.inf else 0.0

    def note_centre(self, value: float, centre: Array) -> None:
        """A feasible centre proves nothing here: the buyer may well answer otherwise."""

    def explore(self, lower: Array, upper: Array, probes: float = math.inf) -> None:
        """Answer each choice in the ranges that may be best. With `probes`, stop at any gain."""
        self._branch(lower, upper, probes)
        if probes == math.inf and (best := self._answers.best()[0]):
            self._refine(best, unless_within=TIE)

    def _branch(self, lower: Array, upper: Array, probes: float) -> None:
        answers, rivals = self._answers, self._rivals
        before, asked = self.ceiling, len(answers.outcomes)
        if not answers.outcomes:
            answers.cost(self._first_choice(lower, upper))
            if not answers.known() and self._nothing_is_feasible(lower, upper):
                return
        if self._repeat_answer(lower, upper, every=probes == math.inf):
            return
        lower, upper = rivals.roots(lower, upper)
        effect, turn = np.full(lower.shape, np.inf), 0
        while lower.size:
            turn += 1
            count, value, tie = lower.shape[1], self.ceiling, self.tie
            if probes < math.inf and (
                value < before - tie or len(answers.outcomes) - asked >= probes
            ):
                return
            if out_of_time(answers.search.deadline, has_policy=value < math.inf):
                return answers.doubt(TIME_IS_UP)
            endless = not self._whole.all() and (
                turn > _MOST_TURNS or count > _MOST_CONTINUOUS_BOXES
            )
            if endless or len(answers.outcomes) > _MOST_ANSWERS:
                return answers.doubt("the vendor's choices were too many to rule out")
            if count <= _MOST_BOXES or not self._whole.all():
                lower, upper = rivals.space.split(lower, upper, effect, splits_for(count))
            if known := answers.known():
                rivals.assign(np.array(known).T, lower, upper)
            boxes = rivals.sieve.assess(lower, upper, self)
            if not (boxes := boxes and self._open(boxes)):
                return
            if choice := self._worth_answering(boxes, value - tie, turn):
                self._answer(choice, refine=probes == math.inf and turn > 2)
            boxes = self._open(boxes)
            lower, upper, effect = boxes.lower, boxes.upper, boxes.effect

    def _first_choice(self, lower: Array, upper: Array) -> Choice:
        """The fewest shipments. With more to choose, what the vendor would pick for both firms."""
        x = lower
        if self._chosen.tolist() != [self._game.shipments]:
            best = self._game.search.run(lower, upper, thorough=False).best
            x = best.x if best else np.clip(self._game.problem.arrays.start, lower, upper)
        return tuple(np.where(self._whole, x[self._chosen].round(), x[self._chosen]).tolist())

    def _nothing_is_feasible(self, lower: Array, upper: Array) -> bool:
        ledger = self._game.search.run(lower, upper, any_will_do=True, thorough=False)
        return ledger.bound == math.inf

    def _repeat_answer(self, lower: Array, upper: Array, every: bool) -> bool:
        """Price the numbers of shipments all at once, if the answer cannot depend on them."""
        game, answers, number = self._game, self._answers, self._game.shipments
        if number is None or game.owners.leading != 1 << number:
            return False
        felt = uses(game.follower_cost, *(row.body for row in game.problem.rows))
        if felt >> number & 1 or answers.has_ties:
            return False
        for x in answers.known()[:1]:
            ends = lower[number], upper[number]
            numbers = np.arange(ends[0], ends[1] + 1) if every else np.geomspace(*ends).round()
            costs = Shipments(game.problem, game.problem.objective, number).values(x, numbers)
            answers.repeat((numbers[np.argmax(costs <= costs.min() + TIE * abs(costs.min()))],))
        return True

    def _open(self, boxes: Boxes) -> Boxes:
        """The boxes that may hold a better choice, less the answered choices at their ends."""
        least, most = boxes.lower[self._chosen], boxes.upper[self._chosen]
        best, value = self._answers.best()
        kept = boxes.bound < value - self.tie
        if self._whole.all():
            if self._chosen.tolist() != [self._game.shipments]:
                kept[:] = True  # any tie may be better for the buyer
            elif best:
                kept |= least[0] < best[0]  # a tie goes to fewer shipments
            self._trim(least, most)
            boxes.lower[self._chosen], boxes.upper[self._chosen] = least, most
        for whole in self._refined:
            held = np.array(whole)[:, None]
            inside = ((least[self._whole] == held) & (most[self._whole] == held)).all(axis=0)
            kept &= ~inside | (boxes.bound < value - _NEAR_ENOUGH * abs(value))
        return boxes.only(kept & (least <= most).all(axis=0))

    def _trim(self, least: Array, most: Array) -> None:
        answered = sorted(self._answers.outcomes)
        for k in range(len(least)):
            others = np.arange(len(least)) != k
            for end, step in ((least, 1), (most, -1)):
                for choice in answered[::step]:
                    held = np.array(choice)[others, None]
                    on_line = ((least[others] == held) & (most[others] == held)).all(axis=0)
                    end[k, on_line & (end[k] == choice[k])] += step

    def _worth_answering(self, boxes: Boxes, worth: float, turn: int) -> Choice | None:
        """The choice that the known answers suggest, or else the one with the lowest bound."""
        answers, chosen = self._answers, self._chosen
        least, most = boxes.lower[chosen], boxes.upper[chosen]
        middles = self._rivals.space.centres(boxes.lower, boxes.upper)[chosen]
        if (known := answers.known()) and turn > 1 and (self._whole.all() or turn % 3):
            ends = [np.where(self._whole[:, None], end, middles) for end in (least, most)]
            choices = np.unique(np.hstack([*ends, middles]), axis=1)
            guesses = np.fmin(self._rivals.guess(np.array(known).T, choices), np.inf)
            hopeful = (
                tuple(choices[:, j].tolist()) for j in guesses.argsort()[: (guesses < worth).sum()]
            )
            if choice := next((c for c in hopeful if c not in answers.outcomes), None):
                return choice
        if turn < 3 or (turn % 3 and len(boxes) < _MOST_BOXES / 2):
            return None
        i = boxes.bound.argmin()
        middle = tuple(middles[:, i].tolist())
        return tuple(least[:, i].tolist()) if middle in answers.outcomes else middle

    def _answer(self, choice: Choice, refine: bool) -> None:
        """Answer it. Where its whole part keeps coming up, the continuous part is refined."""
        answers, again = self._answers, choice in self._answers.outcomes
        answers.cost(choice)
        if refine and not self._whole.all() and (again or len(self._alike(choice)) >= 4):
            self._refine(min(self._alike(choice), key=answers.score), unless_within=_NEAR_ENOUGH)

    def _refine(self, choice: Choice, unless_within: float) -> None:
        """Nelder and Mead's search, which needs no slopes: the buyer's answer may jump.

        It is not repeated for a choice that gains no more than that share on an earlier search.
        """
        answers, rivals, free = self._answers, self._rivals, ~self._whole
        cost, reached = answers.cost(choice), self._refined.get(self._whole_part(choice), math.inf)
        if not (free.any() and cost + unless_within * abs(cost) < reached):
            return
        from scipy.optimize import minimize

        arrays = self._game.problem.arrays
        ends = np.array([arrays.lower, arrays.upper]).T[self._chosen]
        start = rivals.coordinates(np.array(choice)[:, None])

        def score(steps: Array) -> float:
            if out_of_time(answers.search.deadline, has_policy=True):
                answers.doubt(TIME_IS_UP)
                return math.inf
            moved = start.copy()
            moved[free, 0] += steps
            values = np.where(free, rivals.choices_at(moved)[:, 0], choice)
            inside = np.clip(values, *ends.T)
            outside = np.abs(rivals.coordinates(inside[:, None]) - moved)[free].sum()
            cost = answers.score(tuple(inside.tolist()))
            return cost + 1e-6 * abs(cost) * outside if cost < math.inf else cost

        size = int(free.sum())
        simplex = np.vstack([np.zeros(size), 0.05 * np.eye(size)])
        options = {"initial_simplex": simplex, "xatol": 1e-7, "fatol": np.inf, "maxfev": 200 * size}
        minimize(score, simplex[0], method="Nelder-Mead", options=options)
        self._refined[self._whole_part(choice)] = min(map(answers.cost, self._alike(choice)))

    def _alike(self, choice: Choice) -> list[Choice]:
        return [
            c for c in self._answers.outcomes if self._whole_part(c) == self._whole_part(choice)
        ]

    def _whole_part(self, choice: Choice) -> Choice:
        return tuple(np.array(choice)[self._whole].tolist())

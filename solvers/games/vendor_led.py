"""The vendor leads: it decides first, knowing the buyer's best response.

The buyer's problem is solved for one choice of the vendor's at a time. The other choices are ruled
out by the bound in `leader_bound`. Continuous choices are also refined by a local search.
"""

import math

import numpy as np

from jels.formulations.language.note import Note
from jels.solvers.games.buyer_response import BuyerResponses, Choice
from jels.solvers.games.game import Game
from jels.solvers.games.leader_bound import LeaderBound
from jels.solvers.games.leader_prices import leader_prices
from jels.solvers.games.shipments import Shipments
from jels.solvers.notes import TIME_IS_UP
from jels.solvers.options import TIE, out_of_time
from jels.solvers.problem.graph import uses
from jels.solvers.problem.minlp import Array
from jels.solvers.search import optimum
from jels.solvers.search.boxes import Boxes
from jels.solvers.search.optimum import Outcome, capped, optimise

_MOST_BOXES = 6000  # with more, whole choices are answered and not split
_MOST_CONTINUOUS_BOXES = 60_000
_MOST_TURNS = 120  # with a continuous choice
_MOST_RESPONSES = 3000
_PROBES_BEYOND = 6
_NEAR_ENOUGH = 1e-3  # beside a refined choice, a gain of less is not looked for
_TOO_MANY = Note("too-many-cases", "the vendor's choices were too many to rule out")


def vendor_led(game: Game) -> Outcome:
    search, cap = game.search, game.cap
    lower, furthest = game.problem.arrays.lower, game.problem.arrays.upper
    upper = capped(search, cap, lower, furthest)
    may_idle = game.idle is not None and optimum.can_idle(search, game.idle, lower, upper)
    responses = BuyerResponses(game, game.idle if may_idle else None)
    if not len(responses.chosen):  # the vendor has nothing to commit to
        responses.cost(())
        outcome = responses.outcomes[()]
        outcome.prices = leader_prices(game, responses.chosen, outcome)
        return outcome
    choices = _LeaderSearch(game, responses)
    choices.explore(lower, upper)
    (best, value), cases = responses.best(), responses.cases()
    if best is None:
        if may_idle:
            return optimum.unprofitable(None, cases, responses.doubts)
        outcome = optimise(search, cap)  # for its proof, and the usual look beyond the cap
        return Outcome("infeasible", doubts=responses.doubts) if outcome.solution else outcome

    doubts = list(responses.doubts)
    outcome = choices.check_cap(best, value, upper)
    choices.check_search_limits(best, outcome)
    outcome.cases = cases
    outcome.doubt(doubts)
    outcome.prices = leader_prices(game, responses.chosen, outcome)
    return outcome


class _LeaderSearch:
    """A branch and bound over the vendor's choices. To the relaxation it is the incumbent."""

    def __init__(self, game: Game, responses: BuyerResponses) -> None:
        self._game, self._responses, self._chosen = game, responses, responses.chosen
        self._whole = game.problem.arrays.integer[responses.chosen]
        self._bounds = LeaderBound(game, responses.chosen, may_idle=responses.idle is not None)
        self._refined: dict[Choice, float] = {}  # a choice's whole part -> the cost reached

    @property
    def cutoff(self) -> float:
        return self._responses.best()[1]

    @property
    def tie(self) -> float:
        return TIE * abs(self.cutoff) if self.cutoff < math.inf else 0.0

    def cutoffs(self, lower: Array) -> tuple[float, float]:
        return self.cutoff, self.tie

    def offer_centres(self, values: Array, centres: Array) -> None:
        """A feasible centre proves nothing here: the buyer may well answer otherwise."""

    def explore(self, lower: Array, upper: Array, probes: float = math.inf) -> None:
        """Answer each choice in the ranges that may be best. With `probes`, stop at any gain."""
        self._branch(lower, upper, probes)
        if probes == math.inf and (best := self._responses.best()[0]):
            self._refine(best, unless_within=TIE)

    def check_cap(self, best: Choice, value: float, upper: Array) -> Outcome:
        """The outcome of `best`, which says so if more shipments than the cap would cost less."""
        responses, number, arrays = self._responses, self._game.shipments, self._game.problem.arrays
        outcome, tie = responses.outcomes[best], TIE * abs(value)
        if number is not None and upper[number] < arrays.upper[number]:
            beyond = arrays.lower.copy()
            beyond[number] = upper[number] + 1
            self.explore(beyond, arrays.upper, probes=_PROBES_BEYOND)
            if self.cutoff < value - tie:
                last = tuple(np.where(self._chosen == number, upper[number], best).tolist())
                at_cap = responses.cost(last) <= value + tie
                outcome = responses.outcomes[last] if at_cap else outcome
                optimum.report_cap(outcome, self._game.cap, at_cap)
        return outcome

    def check_search_limits(self, best: Choice, outcome: Outcome) -> None:
        for i, value in zip(self._chosen, best, strict=True):
            variable = self._game.problem.variables[i]
            for side, limit in enumerate((variable.lower, variable.upper)):
                at_limit = variable.open[side] and math.isclose(value, limit, rel_tol=1e-3)
                if at_limit and i != self._game.shipments:
                    optimum.report_limit(outcome, variable.name, side)

    def _branch(self, lower: Array, upper: Array, probes: float) -> None:
        responses, bounds = self._responses, self._bounds
        before, asked = self.cutoff, len(responses.outcomes)
        if not responses.outcomes:
            responses.cost(self._first_choice(lower, upper))
            if not responses.known() and self._nothing_is_feasible(lower, upper):
                return
        if self._repeat_response(lower, upper, every=probes == math.inf):
            return
        lower, upper = bounds.roots(lower, upper)
        score, turn = np.full(lower.shape, np.inf), 0
        while lower.size:
            turn += 1
            count, value, tie = lower.shape[1], self.cutoff, self.tie
            probed = value < before - tie or len(responses.outcomes) - asked >= probes
            if probes < math.inf and probed:
                return
            if out_of_time(responses.search.deadline, has_policy=value < math.inf):
                return responses.doubt(TIME_IS_UP)
            endless = turn > _MOST_TURNS or count > _MOST_CONTINUOUS_BOXES
            if (endless and not self._whole.all()) or len(responses.outcomes) > _MOST_RESPONSES:
                return responses.doubt(_TOO_MANY)
            if count <= _MOST_BOXES or not self._whole.all():
                lower, upper = bounds.domain.branching.branch(lower, upper, score)
            if known := responses.known():
                bounds.assign(np.array(known).T, lower, upper)
            boxes = bounds.relaxation.bound(lower, upper, self)
            if not (boxes := boxes and self._open(boxes)):
                return
            if choice := self._next_choice(boxes, value - tie, turn):
                self._respond(choice, refine=probes == math.inf and turn > 2)
            boxes = self._open(boxes)
            lower, upper, score = boxes.lower, boxes.upper, boxes.score

    def _first_choice(self, lower: Array, upper: Array) -> Choice:
        """The fewest shipments. With more to choose, what the vendor would pick for both firms."""
        x = lower
        if self._chosen.tolist() != [self._game.shipments]:
            best = self._game.search.run(lower, upper, thorough=False).incumbent
            x = best.x if best else np.clip(self._game.problem.arrays.start, lower, upper)
        return tuple(np.where(self._whole, x[self._chosen].round(), x[self._chosen]).tolist())

    def _nothing_is_feasible(self, lower: Array, upper: Array) -> bool:
        state = self._game.search.run(lower, upper, any_will_do=True, thorough=False)
        return state.bound == math.inf

    def _repeat_response(self, lower: Array, upper: Array, every: bool) -> bool:
        """Price the numbers of shipments all at once, if the answer cannot depend on them."""
        game, responses, number = self._game, self._responses, self._game.shipments
        if number is None or game.owners.leading != 1 << number:
            return False
        felt = uses(game.follower_cost, *(row.body for row in game.problem.rows))
        if felt >> number & 1 or responses.has_ties:
            return False
        for x in responses.known()[:1]:
            ends = lower[number], upper[number]
            numbers = np.arange(ends[0], ends[1] + 1) if every else np.geomspace(*ends).round()
            costs = Shipments(game, game.problem.objective).values(x, numbers)
            responses.repeat((numbers[np.argmax(costs <= costs.min() + TIE * abs(costs.min()))],))
        return True

    def _open(self, boxes: Boxes) -> Boxes:
        """The boxes that may hold a better choice, less the answered choices at their ends."""
        least, most = boxes.lower[self._chosen], boxes.upper[self._chosen]
        best, value = self._responses.best()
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
        answered = sorted(self._responses.outcomes)
        for k in range(len(least)):
            others = np.arange(len(least)) != k
            for end, step in ((least, 1), (most, -1)):
                for choice in answered[::step]:
                    held = np.array(choice)[others, None]
                    on_line = ((least[others] == held) & (most[others] == held)).all(axis=0)
                    end[k, on_line & (end[k] == choice[k])] += step

    def _next_choice(self, boxes: Boxes, worth: float, turn: int) -> Choice | None:
        """The choice that the known answers suggest, or else the one with the lowest bound."""
        responses, chosen = self._responses, self._chosen
        least, most = boxes.lower[chosen], boxes.upper[chosen]
        middles = self._bounds.domain.branching.centres(boxes.lower, boxes.upper)[chosen]
        if (known := responses.known()) and turn > 1 and (self._whole.all() or turn % 3):
            ends = [np.where(self._whole[:, None], end, middles) for end in (least, most)]
            choices = np.unique(np.hstack([*ends, middles]), axis=1)
            guesses = np.fmin(self._bounds.guess(np.array(known).T, choices), np.inf)
            order = guesses.argsort()[: (guesses < worth).sum()]
            hopeful = (tuple(choices[:, j].tolist()) for j in order)
            if choice := next((c for c in hopeful if c not in responses.outcomes), None):
                return choice
        if turn < 3 or (turn % 3 and len(boxes) < _MOST_BOXES / 2):
            return None
        i = boxes.bound.argmin()
        middle = tuple(middles[:, i].tolist())
        return tuple(least[:, i].tolist()) if middle in responses.outcomes else middle

    def _respond(self, choice: Choice, refine: bool) -> None:
        """Answer it. Where its whole part keeps coming up, the continuous part is refined."""
        responses, again = self._responses, choice in self._responses.outcomes
        responses.cost(choice)
        if refine and not self._whole.all() and (again or len(self._alike(choice)) >= 4):
            self._refine(min(self._alike(choice), key=responses.score), unless_within=_NEAR_ENOUGH)

    def _refine(self, choice: Choice, unless_within: float) -> None:
        """Nelder and Mead's search, which needs no slopes: the buyer's answer may jump.

        It is not repeated for a choice that gains no more than that share on an earlier search.
        """
        responses, bounds, free = self._responses, self._bounds, ~self._whole
        cost = responses.cost(choice)
        reached = self._refined.get(self._whole_part(choice), math.inf)
        if not (free.any() and cost + unless_within * abs(cost) < reached):
            return
        from scipy.optimize import minimize

        arrays = self._game.problem.arrays
        ends = np.array([arrays.lower, arrays.upper]).T[self._chosen]
        start = bounds.coordinates(np.array(choice)[:, None])

        def score(steps: Array) -> float:
            if out_of_time(responses.search.deadline, has_policy=True):
                responses.doubt(TIME_IS_UP)
                return math.inf
            moved = start.copy()
            moved[free, 0] += steps
            values = np.where(free, bounds.choices_at(moved)[:, 0], choice)
            inside = np.clip(values, *ends.T)
            outside = np.abs(bounds.coordinates(inside[:, None]) - moved)[free].sum()
            cost = responses.score(tuple(inside.tolist()))
            return cost + 1e-6 * abs(cost) * outside if cost < math.inf else cost

        size = int(free.sum())
        simplex = np.vstack([np.zeros(size), 0.05 * np.eye(size)])
        options = {"initial_simplex": simplex, "xatol": 1e-7, "fatol": np.inf, "maxfev": 200 * size}
        minimize(score, simplex[0], method="Nelder-Mead", options=options)
        self._refined[self._whole_part(choice)] = min(map(responses.cost, self._alike(choice)))

    def _alike(self, choice: Choice) -> list[Choice]:
        whole = self._whole_part(choice)
        return [other for other in self._responses.outcomes if self._whole_part(other) == whole]

    def _whole_part(self, choice: Choice) -> Choice:
        return tuple(np.array(choice)[self._whole].tolist())

"""One model whose parts a few rows link, planned as a portfolio of those parts."""

import math

import numpy as np

from jels.solvers.decomposition.benders import close_gap
from jels.solvers.decomposition.column_generation import Rounds
from jels.solvers.decomposition.parts import Part, assembled
from jels.solvers.decomposition.pricing import Bidder, Proposal
from jels.solvers.decomposition.state import Clock, Standing, Target
from jels.solvers.options import FEASIBILITY, GAP, out_of_time
from jels.solvers.problem.minlp import Array, Row
from jels.solvers.search.branch_and_bound import Search
from jels.solvers.search.enumeration import TIME_IS_UP
from jels.solvers.search.optimum import Outcome, optimise

_TOLERANCE = FEASIBILITY / 100  # an equality cannot be met exactly


def solve_linked(
    search: Search, parts: list[Part], links: list[Row], cap: int, start: Array
) -> Outcome:
    """Prices on the links give a point and a bound. The whole search takes it from there."""
    standing = price_links(search, parts, links, cap)
    if standing.picks:
        x = assembled(parts, [pick.x for pick in standing.picks])
        given = None if start is None else search.cases.check(start, start, start)
        start = start if given and given.value < standing.value else x
    elif standing.proved == math.inf:
        return Outcome("infeasible", bound=math.inf)
    closed = bool(standing.picks) and standing.closed
    if closed and len(parts) > 2 and not search.persistent:
        search.small = False  # boxes over the whole would take seconds, and seldom add to the bound
    outcome = optimise(search, cap, start=start, bound=standing.proved, thorough=not closed)
    if not closed and out_of_time(search.deadline, has_policy=bool(outcome.solution)):
        outcome.doubt([TIME_IS_UP])
    return outcome


def price_links(search: Search, parts: list[Part], links: list[Row], cap: int) -> Standing:
    """The best plan and bound that prices reach. `proved` is infinite if there is no plan."""
    bidders = [Bidder(part.problem, part.functions, cap) for part in parts]
    lower = np.array([-math.inf, *(link.lower for link in links)])
    upper = np.array([math.inf, *(link.upper for link in links)])
    target = Target(np.eye(len(lower))[0], lower, upper, _TOLERANCE)
    clock = Clock(search.deadline, waits_for_plan=False)
    standing = Standing(bidders, target, min(search.gap, GAP) / 2, clock)

    alone: list[Proposal] = []
    floors = []
    for bidder in bidders:
        best, floor = bidder.bid(target.goal, 0.0, search.deadline)
        if not best:
            standing.proved = floor.proved if floor.proved == math.inf else -math.inf
            return standing
        alone.append(best)
        floors.append(floor)
    standing.offer(alone, None)
    standing.proved = math.fsum(floor.proved for floor in floors)
    standing.bound = math.fsum(floor.found for floor in floors)
    if standing.picks:
        return standing

    rounds = Rounds(standing, alone)
    rounds.run()
    if standing.picks and rounds.best and not (standing.closed or standing.must_stop):
        close_gap(standing, rounds.best)
    elif not standing.picks and (prices := rounds.impossible) is not None:
        answers = rounds.bids(prices, "", GAP)
        if answers and math.fsum(floor.proved for floor in answers[1]) > target.allowance(prices):
            standing.proved = math.inf
    return standing

"""One model whose parts a few rows link, solved by column generation over those parts."""

import math

from jels.solvers.decomposition.benders import close_gap
from jels.solvers.decomposition.column_generation import ColumnGeneration
from jels.solvers.decomposition.parts import Part, assembled
from jels.solvers.decomposition.pricing import PricingProblem
from jels.solvers.decomposition.state import Clock, Linking, MasterState
from jels.solvers.notes import TIME_IS_UP
from jels.solvers.options import FEASIBILITY, GAP, out_of_time
from jels.solvers.problem.minlp import Array, Row
from jels.solvers.search.branch_and_bound import BranchAndBound
from jels.solvers.search.optimum import Outcome, optimise

_TOLERANCE = FEASIBILITY / 100  # an equality cannot be met exactly


def solve_linked(
    search: BranchAndBound, parts: list[Part], links: list[Row], cap: int, start: Array
) -> Outcome:
    """Prices on the links give a point and a bound. The whole search takes it from there."""
    state = price_links(search, parts, links, cap)
    if state.incumbent:
        x = assembled(parts, [column.x for column in state.incumbent])
        given = None if start is None else search.nlp.check(start, start, start)
        start = start if given and given.value < state.value else x
    elif state.proved == math.inf:
        return Outcome("infeasible", bound=math.inf)
    closed = bool(state.incumbent) and state.closed
    if closed and len(parts) > 2 and not search.persistent:
        search.small = False  # boxes over the whole would take seconds, and seldom add to the bound
    outcome = optimise(search, cap, start=start, bound=state.proved, thorough=not closed)
    if not closed and out_of_time(search.deadline, has_policy=bool(outcome.solution)):
        outcome.doubt([TIME_IS_UP])
    return outcome


def price_links(
    search: BranchAndBound, parts: list[Part], links: list[Row], cap: int
) -> MasterState:
    """The best plan and bound that prices reach. `proved` is infinite if there is no plan."""
    pricers = [PricingProblem(part.problem, part.functions, cap) for part in parts]
    linking = Linking.of(links, _TOLERANCE)
    clock = Clock(search.deadline)
    state = MasterState(pricers, linking, min(search.gap, GAP) / 2, clock)

    answers = []
    for pricer in pricers:
        column, _, proved = answer = pricer.solve(linking.objective, 0.0, search.deadline)
        if not column:
            state.proved = proved if proved == math.inf else -math.inf
            return state
        answers.append(answer)
    alone, *bounds = zip(*answers, strict=True)
    state.offer(alone, None)
    state.bound, state.proved = map(math.fsum, bounds)
    if state.incumbent:
        return state

    generation = ColumnGeneration(state, alone)
    generation.run()
    if state.incumbent and generation.best and not (state.closed or state.must_stop):
        close_gap(state, generation.best)
    elif not state.incumbent and (prices := generation.dual_ray) is not None:
        least_use = generation.price(prices, "", GAP, with_cost=False)
        if least_use and least_use.proved > 0:
            state.proved = math.inf
    return state

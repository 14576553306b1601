"""Solve a model in the regime `buyer-led` or `vendor-led`."""

import math

from jels.formulations.language.note import Note
from jels.formulations.language.sheet import PARTIES
from jels.solvers.games.buyer_led import buyer_led
from jels.solvers.games.game import Game
from jels.solvers.games.owners import Owners
from jels.solvers.games.vendor_led import vendor_led
from jels.solvers.problem.parsed_model import ParsedModel
from jels.solvers.search.branch_and_bound import BranchAndBound
from jels.solvers.search.optimum import Outcome

_MULTIPLE_OF_SHIPMENTS = Note(
    "multiple-of-shipments",
    "A multiple involves shipments, so the buyer's size can leave the vendor few numbers to "
    "choose from. A multiple on shipment_size alone would not.",
)


def solve_game(parsed: ParsedModel, search: BranchAndBound, idle: int | None) -> Outcome:
    leader, costs = parsed.options.leader, {party: parsed.party(party) for party in PARTIES}
    assert leader
    owners = Owners(parsed, costs, leader)
    assert parsed.built
    has_shipments = "shipments" in parsed.built[1].layout.integers
    shipments = parsed.number("shipments") if has_shipments else None
    vendors = owners.leading if leader == "vendor" else owners.following
    if shipments is not None and not vendors >> shipments & 1:
        shipments = None
    follower_cost = costs["buyer" if leader == "vendor" else "vendor"]
    game = Game(search, follower_cost, owners, shipments, parsed.options.max_shipments, idle)
    outcome = vendor_led(game) if leader == "vendor" else buyer_led(game)
    if outcome.status != "infeasible":
        outcome.bound = -math.inf
    if outcome.solution and (note := owners.note()):
        outcome.warnings.append(note)
    behind = owners.helpers.behind(0 if shipments is None else 1 << shipments)
    if outcome.solution and leader == "buyer" and any(h.rounding == "whole" for h in behind):
        outcome.warnings.append(_MULTIPLE_OF_SHIPMENTS)
    return outcome

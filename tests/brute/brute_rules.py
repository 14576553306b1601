"""Seeded rules of the kind that `fast` takes, placed so that most of them bind."""

import jels

KINDS = {
    "least": "shipment_size >= {q}",
    "most": "2 * shipment_size <= {q}",
    "band": "{q} <= shipment_size <= 1.3 * {q}",
    "least lot": "{lot} <= lot_size",
    "most lot": "lot_size / 2 <= {lot} - 0.5 * lot_size",
    "fewest": "shipments >= {m}",
    "most shipments": "shipments <= {m}",
    "packs": "shipment_size % {pack} == 0",
    "lot packs": "lot_size % {lot_pack} == 0",
    "size": "shipment_size == {q}",
    "lot": "lot_size == {lot}",
}


def random_rules(item, rng):
    """One to three rules, with numbers near the item's plain optimum."""
    plain = jels.solve(item, method="fast")
    usual = plain.policy if plain.status == "optimal" else {}
    q, m = usual.get("shipment_size", 100), min(usual.get("shipments", 3), 100)

    def near(value):
        return float(f"{value * 3 ** rng.uniform(-1, 1):.2g}")

    rules = {}
    for kind in rng.choice(list(KINDS), rng.integers(1, 4), replace=False):
        sizes = {"q": q, "lot": m * q, "pack": q / 4, "lot_pack": m * q / 4}
        numbers = {name: near(value) for name, value in sizes.items()}
        rules[str(kind)] = KINDS[kind].format(**numbers, m=max(round(near(m)), 1))
    return rules

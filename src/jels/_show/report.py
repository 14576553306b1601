"""A comparison as one HTML page that needs no other file, script or network."""

import base64
from html import escape
from importlib.resources import files
from os import PathLike
from pathlib import Path
from string import Template

from jels._files.atomic import atomic_path, check_writable
from jels._show import comparison as text, ranking
from jels._show.page import Block, Section, blocks_html
from jels._show.plots import figures, stock, style
from jels._studies.compare import Comparison
from jels._studies.sweep_values import value_text
from jels._version import __version__
from jels.formulations.language.errors import InputError
from jels.formulations.language.model import parameter_label

_FRONTIER = (
    "Each mark is a way to plan. A payment moves the joint policy along the dashed line; "
    "where that line borders the shaded triangle, both firms are better off."
)
_RULES = {
    "proportional": "each firm keeps the share of the total that it had before",
    "nash": "the buyer's share of the gain is its bargaining power; the vendor gets the rest",
}
_REGIMES = {
    "joint": "both firms plan for the best total",
    "weighted": "they plan together, and the buyer's result has the weight shown",
    "vendor-led": "the vendor picks the shipments per lot, and the buyer answers with the rest",
    "buyer-led": "the buyer picks first, and the vendor answers with the shipments per lot",
    "current": "today's policy",
}


def check_path(path: str | PathLike[str]) -> None:
    if Path(path).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path}: a report's name must end in .html")
    check_writable(path)


def write_report(made: Comparison, path: str | PathLike[str]) -> None:
    check_path(path)
    item, joint, headline = made._study.item, made.regimes["joint"], text.headline(made)
    has_stock = bool(stock.stocks_of(made._study, joint))
    page = Template(files(__package__).joinpath("report.html").read_text("utf-8")).substitute(
        model=escape(made.model),
        title=escape(item.title or made.model),
        headline=escape(headline[0].upper() + headline[1:]),
        proposal=blocks_html(_proposal(made)),
        frontier=_picture(made, "frontier", _FRONTIER) if joint.policy else "",
        regimes=blocks_html(
            [
                text.regime_table(made, in_words=True),
                [f"{text.title(made, name)}: {_REGIMES[name]}." for name in text.columns(made)],
                text.evai_sentence(made),
            ]
        ),
        ranking=_ranking(made),
        stock=_picture(made, "stock", "The stock under the joint policy.") if has_stock else "",
        notes=blocks_html([text.statuses(made) + text.notes(made)]),
        inputs=blocks_html(_inputs(made)),
        source=escape(f"Model: {item.citation}. " * bool(item.citation)),
        version=escape(__version__),
    )
    with atomic_path(path) as temporary:
        temporary.write_text(page, encoding="utf-8")


def _proposal(made: Comparison) -> list[Block]:
    """What would change, what that alone does to each party, and the payments that mend it."""
    deal, layout = made._deal(made.baseline), made._study.layout
    if not deal or deal.gain <= 0:
        return ["There is no gain to share, and so no deal to propose."]
    pair = (made._results[made.baseline], made.regimes["joint"])
    rows: list[tuple[str, ...]] = [("", made.baseline, "joint", "")]
    for name in layout.policy:
        rows.append((layout.labels[name].doc, *text.policy_cells(made, name, pair)))
    effects = []
    for party, old, new in zip(("buyer", "vendor"), deal.before, deal.after, strict=True):
        rows.append((f"{party} {made._study.measure}", text.money(old), text.money(new), "$/year"))
        side = "better" if deal.sign * (new - old) >= 0 else "worse"
        effects.append(f"the {party} {text.money(abs(new - old))} a year {side} off")
    totals = (text.money(sum(amounts)) for amounts in (deal.before, deal.after))
    rows.append((f"total {made._study.measure}", *totals, "$/year"))
    return [
        Section("What changes", "<>><", rows),
        f"With no payment, the joint policy leaves {' and '.join(effects)}.",
        *text.split_blocks(made)[::-1],
        [f"{text.rule_title(made, r)}: {_RULES[r]}." for r, split in made.splits.items() if split],
    ]


def _ranking(made: Comparison) -> str:
    caption = "What each shipment policy costs beyond the best, and who gains by a change."
    picture = _picture(made, "ranking", caption) if figures.has_ranking(made) else ""
    return blocks_html(ranking.blocks(made._ranking)) + picture if made.ranking else ""


def _inputs(made: Comparison) -> list[Block]:
    item, added = made._study.item, made._study.extension
    rows: list[tuple[str, ...]] = [("parameter", "value", "", "name")]
    for name, value in (pair for pair in item if pair[0] not in made._study.layout.freed):
        label = parameter_label(type(item), name)
        entries = [value_text(value)]
        if isinstance(value, tuple):
            records = (dict(e).values() if hasattr(e, "model_dump") else [e] for e in value)
            entries = [", ".join(map(value_text, record)) for record in records]
        rows.append((label.doc, "; ".join(entries), label.unit, name))
    extra = [("constant", name, value_text(value)) for name, value in added.constants.items()]
    for name, declared in added.variables.items():
        extra.append(("variable", name, ", ".join(f"{k} {v}" for k, v in declared.items())))
    extra += [("constraint", name, relation) for name, relation in added.constraints.items()]
    extra += [(f"{c['payer']}'s cost", name, c["amount"]) for name, c in added.costs.items()]
    extra += [("fixed", name, value_text(value)) for name, value in added.fix.items()]
    return [
        Section("", "<><<", rows),
        Section("Added to the model", "<<<", [("kind", "name", ""), *extra]) if extra else "",
        "" if made._study.is_item else "Edits made to the Pyomo model apply, but are not listed.",
    ]


def _picture(made: Comparison, kind: str, caption: str) -> str:
    drawing = style.rendered(figures.plot(made, kind), "svg")
    source = "data:image/svg+xml;base64," + base64.b64encode(drawing).decode()
    image = f'<img src="{source}" alt="{escape(caption)}">'
    return f"<figure><div>{image}</div><figcaption>{escape(caption)}</figcaption></figure>"

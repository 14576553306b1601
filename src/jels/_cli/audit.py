from pathlib import Path
from typing import Annotated

import typer

from jels._cli import console, options
from jels.formulations.language.errors import InputError, finite_number, shown

EXAMPLE = "jels audit price-dependent --samples 500 --seed 1 --range production_rate=1000,5000"
_SOURCE = "A model's name, FILE.py:Class, or a scenario file to draw around."
_SET = "Change the base case. A share or an elasticity is then held. Repeatable."
_CHANGES = options.group("Changes to the model", parameters=(list[str], "--set NAME=VALUE", _SET))


@options.shared(_CHANGES, options.OWN_MODEL, options.SOLVER, without=["time_limit", "gap"])
def command(
    given: options.Given,
    source: Annotated[str, typer.Argument(metavar="MODEL", help=_SOURCE)],
    samples: Annotated[int, typer.Option(metavar="N", help="How many instances to draw.")] = 200,
    seed: options.Seed = 0,
    ranges: Annotated[
        list[str] | None,
        typer.Option("--range", metavar="NAME=LOW,HIGH", help="Draw a parameter so. Repeatable."),
    ] = None,
    spread: Annotated[
        float,
        typer.Option(metavar="FACTOR", help="Draw the others within this factor of the base case."),
    ] = 10,
    method: Annotated[
        str, options.method("What to audit: paper, fast or FILE.py:function.")
    ] = "paper",
    cases: Annotated[
        int, typer.Option(metavar="N", help="How many worst cases to shrink and save.")
    ] = 5,
    save: Annotated[
        Path, typer.Option("--save", "-o", metavar="FOLDER", help="Where the worst cases go.")
    ] = Path("audit-cases"),
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    as_json: options.Json = False,
) -> None:
    """Look for instances on which a paper's algorithm, or yours, goes wrong."""
    from jels._files.scenarios.read import assignments
    from jels._files.user_code import load
    from jels._studies.audit import audit
    from jels._workers.pool import cores
    from jels.formulations.language.model import declared
    from jels.formulations.registry import MODELS
    from jels.solvers.papers.run import regimes

    code = options.code_named(method)
    if not code and method not in ("paper", "fast"):
        raise InputError(
            f"method = {shown(method)}: must be paper or fast, or FILE.py:function; "
            "ipopt is the judge"
        )
    scenario = options.read_scenario(source, given)
    item = scenario.item
    if not code and type(item) not in MODELS.values():
        raise InputError(
            f"method = {method!r}: jels has no algorithm for {item.name}; name yours with "
            "--method FILE.py:function, which takes an item and returns a policy"
        )
    if method == "paper" and not regimes(type(item)):
        raise InputError(
            f"method = 'paper': {item.name} has no published algorithm here, since we could not "
            "open its papers; audit yours with --method FILE.py:function, or use --method fast"
        )
    # A parameter with a range of its own is not drawn around the base case, so --set holds it.
    held = {
        name: (getattr(item, name),) * 2
        for name in assignments("--set", given["parameters"])
        if name in type(item).model_fields and declared(type(item), name)["draw"]
    }
    with console.progress("Instances") as progress:
        report = audit(
            scenario,  # type: ignore[arg-type]
            load(*code) if code else method,
            samples=samples,
            seed=seed,
            ranges=held | dict(map(_range, ranges or ())),
            spread=spread,
            cases=cases,
            save=save if cases else None,
            workers=cores() if workers is None and scheduler is None else workers,
            scheduler=scheduler,
            progress=progress,
        )
    if as_json:
        console.tell(report.warnings, [])
    console.finish(report, as_json, not report.warnings)


def _range(text: str) -> tuple[str, tuple[float, float]]:
    name, _, ends = (part.strip() for part in text.partition("="))
    pair = ends.replace(":", ",").split(",")
    if not name or len(pair) != 2:
        raise InputError(f"--range {shown(text)}: must have the form name=low,high")
    low, high = (finite_number(f"range of {name}", end) for end in pair)
    return name, (low, high)

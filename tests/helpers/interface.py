"""The public interface as a table of facts. Run as a script, it prints the installed release's."""

import inspect
import json

import pyomo.environ as pyo
import typer

import jels
from jels._cli import app

MODELS = {
    kind.name: kind
    for kind in map(jels.__getattr__, jels.__all__)
    if isinstance(kind, type) and issubclass(kind, jels.Model) and kind is not jels.Model
}


def returned():
    """One of each kind of thing that the public functions return, by the name in the docs."""
    name = "stochastic-lead-time"
    return {
        "Result": jels.solve(name),
        "Comparison": jels.compare(name),
        "Sweep": jels.sweep(name, {"demand": [900]}),
        "Plan": jels.portfolio([name], limits="space: sum(lot_size) <= 400"),
        "Simulation": jels.simulate(name),
        "AuditReport": jels.audit("sublot-inspection", samples=3, cases=1, max_shipments=20),
    }


def attributes(thing):
    return [name for name in dir(thing) if not name.startswith("_")]


def arguments(function):
    """How each argument may be given, its default, and which arguments cannot be left out."""
    facts, required = [], []
    for place, argument in enumerate(inspect.signature(function).parameters.values()):
        facts.append(str(argument.replace(annotation=argument.empty)))
        if argument.kind is argument.POSITIONAL_OR_KEYWORD:
            facts.append(f"{argument.name} at {place}")
        if argument.kind in (argument.POSITIONAL_OR_KEYWORD, argument.KEYWORD_ONLY):
            facts.append(f"{argument.name} by name")
        required += [argument.name] * (argument.default is argument.empty)
    return [*facts, f"requires {' '.join(required)}"]


def flags(command):
    facts = []
    for option in command.params:
        if option.param_type_name == "option":
            kind = "flag" if option.is_flag else "values" if option.multiple else "value"
            default = f"={option.default}" if option.default and not option.required else ""
            facts += [f"{spelling} {kind}{default}" for spelling in option.opts]
            if option.multiple:  # it can still be given once
                facts += [f"{spelling} value{default}" for spelling in option.opts]
    needed = [
        p.opts[0] if p.opts[0][0] == "-" else "ARGUMENT" for p in command.params if p.required
    ]
    return [*facts, f"requires {' '.join(needed)}"]


def interface():
    facts = {"jels": list(jels.__all__)}
    for name in jels.__all__:
        if inspect.isfunction(thing := getattr(jels, name)) or thing is jels.Rule:
            facts[f"jels.{name}"] = arguments(thing)
    for name in attributes(jels.Sheet):
        facts[f"Sheet.{name}"] = arguments(getattr(jels.Sheet, name))
    for name, model in MODELS.items():
        item, result = jels.example(name), jels.solve(name, method="fast")
        parts = jels.build(item).component_objects((pyo.Var, pyo.Expression, pyo.Constraint))
        facts[f"{name} parameters"] = arguments(model) + [n for n, _ in item]
        facts[f"{name} policy"] = [f"{key} at {place}" for place, key in enumerate(result.policy)]
        facts[f"{name} components"] = [part.name for part in parts]
    things = returned()
    for name, thing in (things | {"audit case": things["AuditReport"].cases[0]}).items():
        facts[name] = attributes(thing)
        facts[f"{name}.to_dict"] = list(thing.to_dict())
    facts["Plan.limits"] = list(things["Plan"].limits["space"])
    for name in ("Plan", "Sweep"):
        facts[f"{name}.table"] = [f"{c} at {place}" for place, c in enumerate(things[name].table)]
    program = typer.main.get_command(app)
    facts["command line"] = flags(program)
    return facts | {f"command {name}": flags(each) for name, each in program.commands.items()}


if __name__ == "__main__":
    lines = (f"  {json.dumps(name)}: {json.dumps(facts)}" for name, facts in interface().items())
    print("{", ",\n".join(lines), "}", sep="\n")

"""Hand an item or a Pyomo model to the method that the user chose."""

from typing import Any

from jels.formulations.language.errors import InputError, unknown
from jels.formulations.language.extension import FIXED, Extension
from jels.formulations.language.model import Model
from jels.solvers.options import METHODS, Options
from jels.solvers.result import Result


def solve(
    subject: Any,
    method: str = "ipopt",
    options: Options | None = None,
    extension: Extension | None = None,
) -> Result:
    """Solve an item or a Pyomo model. Each method's libraries load only when it is used."""
    options, extension = options or Options(), extension or Extension()
    if method not in METHODS:
        raise unknown("method", method, METHODS)
    if method in ("paper", "fast") and not isinstance(subject, Model):
        raise InputError(f"method = {method!r}: it takes no Pyomo model; use the method 'ipopt'")
    if options.leader and method != "paper":
        subject = _as_led(subject, options.regime)
    if method == "fast":
        from jels.solvers.fast.run import solve_item

        return solve_item(subject, options, extension)
    if method == "paper":
        from jels.solvers.papers import run

        refuse_for_paper(extension)
        return run.solve_item(subject, options)

    from jels.formulations.language.pyomo_notes import notes_on
    from jels.formulations.language.working_copy import working_copy

    if isinstance(subject, Model):
        extension.check(subject)
    written = extension
    if isinstance(subject, Model) and not (extension or options.leader):
        settled = subject._settled(options.weights, options.max_shipments)
        written = Extension(constraints={FIXED + text: text for text in settled})
    if method == "scip":
        from jels.solvers.scip.run import solve_model
    else:
        from jels.solvers.general.run import solve_model
    with working_copy(subject, written) as model:
        result = solve_model(model, options)
    if isinstance(subject, Model):
        result.warnings += extension.notes(model._jels.layout)
    else:
        result.warnings += notes_on(model, solved=bool(result.policy))
    return result


def _as_led(subject: Any, regime: str) -> Any:
    """The item with the options that hold when one firm leads."""
    if isinstance(subject, Model):
        changes = subject._when_led(dict(subject), regime)
        return subject.model_copy(update=changes) if changes else subject
    item = getattr(getattr(subject, "_jels", None), "item", None)
    if item is not None and (changes := item._when_led(dict(item), regime)):
        built = ", ".join(f"{name} = {value!r}" for name, value in changes.items())
        raise InputError(f"regime = {regime!r}: for that, build the model with {built}")
    return subject


def refuse_for_paper(extension: Extension) -> None:
    if extension:
        raise InputError(
            "method = 'paper': it solves the plain model only, not one with constraints, costs, "
            "variables, constants or fixed values; use the method 'ipopt'"
        )


def quickest_method(model: type[Model], regime: str, *, plain: bool) -> str:
    """The default for many solves. `plain` says that nothing is added to the model."""
    from jels.solvers.fast.run import covers

    return "fast" if plain and covers(model, regime) else "ipopt"

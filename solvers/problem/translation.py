"""Turn Pyomo expressions into nodes of a graph, or refuse them by name."""

import math
from collections.abc import Callable
from typing import Any

from pyomo.core import expr as pyomo_expr

from jels.formulations.language import nodes
from jels.formulations.language.errors import InputError
from jels.solvers.options import FEASIBILITY
from jels.solvers.problem.graph import FUNCTIONS, Expr, Graph, Node

_HORNER_DEGREE = 4  # a polynomial nested this deep becomes one node, whose range is exact


class Refusal(Exception):
    """Something in an expression that the solver cannot take."""


class Translator:
    """`variable` gives the node of a Pyomo variable that is not fixed."""

    def __init__(self, graph: Graph, variable: Callable[[Any], Expr]) -> None:
        self._graph, self._variable = graph, variable
        self._seen: dict[int, tuple[Any, Expr]] = {}  # holding an expression keeps its id unique

    def __call__(self, expression: Any, owner: Any) -> Expr:
        """The graph of `expression`. An error names `owner`, the component that holds it."""
        try:
            return self._translate(expression)
        except Refusal as refusal:
            problem = str(refusal)
        except RecursionError:
            problem = "it is nested too deeply"
        except (ArithmeticError, ValueError) as error:
            if isinstance(error, InputError):
                raise
            problem = "with these parameters, a part of it is not a finite number"
        raise InputError(f"{getattr(owner, 'name', owner)}: {problem}")

    def _translate(self, expression: Any) -> Expr:
        if not hasattr(expression, "is_expression_type"):
            return _finite(expression)
        known = self._seen.get(id(expression))
        if known is None:
            known = self._seen[id(expression)] = (expression, self._new(expression))
        return known[1]

    def _new(self, e: Any) -> Expr:
        graph = self._graph
        if not e.is_expression_type():
            if e.is_variable_type() and not e.fixed:
                return self._variable(e)
            number = e(exception=False)
            if number is None:
                raise Refusal(f"{e.name} has no value")
            if e.is_variable_type():
                _check_fixed(e, _finite(number))
            return _finite(number)
        if e.is_named_expression_type():
            if e.expr is None:
                raise Refusal(f"{e.name} has no expression")
            return self._translate(e.expr)
        if isinstance(e, pyomo_expr.SumExpression):
            return self._horner(e) or graph.add([(self._translate(a), 1.0) for a in e.args])
        if isinstance(e, pyomo_expr.ProductExpression):
            return graph.multiply([(self._translate(a), 1) for a in e.args])
        if isinstance(e, pyomo_expr.DivisionExpression):
            if (half := nodes.half_of_decay(e)) is not None:  # one function has a tight range
                return graph.call("exprel", graph.add([(self._translate(half), -2.0)]))
            if _is_infinite(e.args[1]):
                return graph.multiply([(self._translate(e.args[0]), 1), (0.0, 1)])
            return graph.multiply(zip(map(self._translate, e.args), (1, -1), strict=True))
        if isinstance(e, pyomo_expr.NegationExpression):
            return graph.add([(self._translate(e.args[0]), -1.0)])
        if isinstance(e, pyomo_expr.PowExpression):
            base, exponent = map(self._translate, e.args)
            if not isinstance(exponent, Node):
                return graph.multiply([(base, exponent)])
            return graph.call("exp", graph.multiply([(graph.call("log", base), 1), (exponent, 1)]))
        if e.is_fixed():
            return _finite(e())  # `value(e)` would log a failure to standard output
        if isinstance(e, pyomo_expr.UnaryFunctionExpression):
            return self._function(e.getname(), self._translate(e.args[0]))
        if isinstance(e, pyomo_expr.ExternalFunctionExpression):
            raise Refusal(f"the ExternalFunction {e.getname()} has no algebraic form")
        raise _unknown(type(e).__name__)

    def _horner(self, e: Any) -> Expr:
        """(..(a t + b) t + c) t + d as a polynomial, or 0.0 if `e` is not of that form."""
        coefficients, base = [], None
        while type(e) is pyomo_expr.SumExpression and e.nargs() == 2:
            product, constant = e.args
            if type(constant) is not float or type(product) is not pyomo_expr.ProductExpression:
                break
            if base is not None and product.args[1] is not base:
                break
            coefficients.append(constant)
            e, base = product.args
        if len(coefficients) < _HORNER_DEGREE or type(e) is not float:
            return 0.0
        return self._graph.polynomial(self._translate(base), (e, *reversed(coefficients)))

    def _function(self, name: str, x: Expr) -> Expr:
        graph, call = self._graph, self._function

        def plus(a: Expr, b: Expr, weight: float = 1.0) -> Expr:
            return graph.add([(a, 1), (b, weight)])

        def over(a: Expr, b: Expr) -> Expr:
            return graph.multiply([(a, 1), (b, -1)])

        if name in FUNCTIONS:
            return graph.call(name, x)
        match name:
            case "sqrt":
                return graph.multiply([(x, 0.5)])
            case "log10":
                return over(call("log", x), math.log(10))
            case "cos":
                return call("sin", plus(x, math.pi / 2))
            case "tan":
                return over(call("sin", x), call("cos", x))
            case "sinh" | "cosh":
                falling = call("exp", plus(0.0, x, -1))
                return over(plus(call("exp", x), falling, -1 if name == "sinh" else 1), 2.0)
            case "asin":
                root = call("sqrt", plus(1.0, graph.multiply([(x, 2)]), -1))
                return over(call("atan", over(x, plus(1.0, root))), 0.5)
            case "acos":
                return plus(math.pi / 2, call("asin", x), -1)
            case "acosh":
                return call("log", plus(x, call("sqrt", plus(graph.multiply([(x, 2)]), -1.0))))
            case "atanh":
                return over(call("log", over(plus(1.0, x), plus(1.0, x, -1))), 2.0)
        raise _unknown(name)


def _check_fixed(variable: Any, number: float) -> None:
    """Pyomo only warns of a value out of bounds, but a model's formulas need not hold there."""
    (lower, upper), slack = variable.bounds, FEASIBILITY * max(abs(number), 1e-3)
    rule = ""
    if variable.is_integer() and abs(number - round(number)) > FEASIBILITY:
        rule = "be a whole number"
    elif lower is not None and number < lower - slack:
        rule = f"be at least {lower:g}"
    elif upper is not None and number > upper + slack:
        rule = f"be at most {upper:g}"
    if rule:
        raise InputError(f"{variable.name} is fixed at {number:g}: must {rule}")


def _unknown(name: str) -> Refusal:
    return Refusal(f"{name} is not supported; write it with an extra variable or a Disjunction")


def _is_infinite(e: Any) -> bool:
    """Whether it is a parameter that stands for no limit, which may only divide."""
    return hasattr(e, "is_parameter_type") and e.is_parameter_type() and nodes.number(e) == math.inf


def _finite(number: Any) -> float:
    if not math.isfinite(number):
        raise ArithmeticError
    return float(number)

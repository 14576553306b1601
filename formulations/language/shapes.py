"""What the reformulation needs to know of an expression, worked out once for each shared part."""

from typing import Any, NamedTuple

from pyomo.core import expr as ex


class Shape(NamedTuple):
    number: int  # the same for equal expressions
    varies: bool  # whether it depends on a decision
    size: int  # the nodes that Pyomo visits to evaluate it, since it does not notice shared ones


class Shapes:
    """With `final`, the model will not be edited again, so a fixed variable counts as a number."""

    def __init__(self, *, final: bool) -> None:
        self._final = final
        self._known: dict[int, tuple[Any, Shape]] = {}  # holding a part keeps its id unique
        self._numbers: dict[Any, int] = {}

    def __call__(self, e: Any) -> Shape:
        if id(e) not in self._known:
            self._known[id(e)] = (e, self._new(e))
        return self._known[id(e)][1]

    def _new(self, e: Any) -> Shape:
        key: tuple[Any, ...] = (id(e),)
        varies, size = False, 1
        if not hasattr(e, "is_expression_type"):
            key = (float, e)
        elif not e.is_expression_type():
            varies = e.is_variable_type() and not (self._final and e.fixed)
        else:
            args = [self(arg) for arg in e.args]
            varies, size = any(arg.varies for arg in args), 1 + sum(arg.size for arg in args)
            if not (e.is_named_expression_type() or isinstance(e, ex.ExternalFunctionExpression)):
                name = e.getname() if isinstance(e, ex.UnaryFunctionExpression) else None
                key = (type(e), name, getattr(e, "strict", None), *args)
        return Shape(self._numbers.setdefault(key, len(self._numbers)), varies, size)


def is_positive(e: Any) -> bool:
    """Whether it is, whatever the parameters come to."""
    if not hasattr(e, "is_expression_type"):
        return e > 0
    if not e.is_expression_type():
        least = getattr(e, "lower", None)
        return least is not None and not callable(least) and least > 0
    if isinstance(e, ex.PowExpression):
        return is_positive(e.args[0])
    joins = ex.SumExpression | ex.ProductExpression | ex.DivisionExpression
    return (isinstance(e, joins) or e.is_named_expression_type()) and all(map(is_positive, e.args))

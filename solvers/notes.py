"""The sentences with which more than one method qualifies its answer."""

import math


def figure(value: float | None, digits: int = 3) -> str:
    """A number with `digits` decimals, or more where it is too small for them."""
    if value is None or not math.isfinite(value):
        return "-"
    if isinstance(value, int):
        return f"{value:,}"
    if value != 0 and not 0.1 <= abs(value) < 1e15:
        return f"{value:.4g}"
    return f"{value + 0.0:,.{digits}f}"

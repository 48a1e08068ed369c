"""What the builders share: checking arrays, making tables of terms, and reading a result."""

from typing import Any

import numpy as np

from polysdp.modelling.model import ExactPolynomial
from polysdp_relaxations.monomials import stack, trim
from polysdp_solvers.arrays import Floats, Integers
from polysdp_solvers.errors import ModelError


def real_array(name: str, data: Any, *shape: int | None) -> Floats:
    """A new array of finite floats of this shape. None stands for any positive length."""
    try:
        if np.iscomplexobj(data):
            raise TypeError
        array = np.array(data.toarray() if hasattr(data, "toarray") else data, float)
    except (TypeError, ValueError, OverflowError):
        raise ModelError(f"{name} must hold real numbers only, in a rectangular array.") from None
    lengths = zip(array.shape, shape, strict=False)
    if array.ndim != len(shape) or any(want not in (None, got) for got, want in lengths):
        wanted = str(shape).replace("None", "any") if shape else "()"
        raise ModelError(f"{name} must have shape {wanted}, not {array.shape}.")
    if not array.size:
        raise ModelError(f"{name} is empty.")
    if not np.isfinite(array).all():
        raise ModelError(f"{name} holds a NaN or an infinity.")
    return array


def positive_number(name: str, value: Any) -> float:
    """The value as a float, which must be positive and finite."""
    number = float(real_array(name, value))
    if number <= 0:
        raise ModelError(f"{name} must be positive, not {value}.")
    return number


def numbered(prefix: str, count: int) -> tuple[str, ...]:
    """The names prefix0, prefix1 and so on."""
    return tuple(f"{prefix}{number}" for number in range(count))


def table(*groups: tuple[Any, ...]) -> ExactPolynomial:
    """The sum of groups (coefficients, factor, ...) of arrays that broadcast together.

    Factors are variable numbers in ascending order, or -1 for none. No monomial may repeat.
    """
    monomials, coefficients = [], []
    for values, *factors in groups:
        values, *factors = np.broadcast_arrays(values, -1, *factors)
        monomials.append(np.stack(factors, axis=-1)[values != 0].astype(np.int32))
        coefficients.append(values[values != 0].astype(float))
    if not all(np.isfinite(values).all() for values in coefficients):
        raise ModelError("the data is so large or so small that a coefficient overflows.")
    return ExactPolynomial(np.ascontiguousarray(trim(stack(monomials))), np.hstack(coefficients))


def sphere(variables: Integers, radius: float = 1.0) -> ExactPolynomial:
    """The polynomial |x|^2 - radius^2."""
    return table((1, variables, variables), (-radius * radius,))


def two_valued(variables: Integers, low: int) -> tuple[ExactPolynomial, ...]:
    """x^2 - 1 for each variable if `low` is -1, and x^2 - x if it is 0."""
    rows = np.full((len(variables), 2, 2), -1, np.int32)
    rows[:, 0] = variables[:, None]
    if low == 0:
        rows[:, 1, 1] = variables
    coefficients = np.array([1.0, -1.0])
    return tuple(ExactPolynomial(monomials, coefficients) for monomials in rows)


def truncated_cost(forms: Floats, core: Integers, switches: Integers) -> ExactPolynomial:
    """The sum of y_i z'Q_i z + 1 - y_i. In `core`, -1 stands for an entry of z that is 1."""
    left, right = np.triu_indices(len(core))
    coefficients = forms[:, left, right] * np.where(left == right, 1, 2)
    alone = core[right] < 0
    return table(
        (coefficients[:, ~alone], core[left[~alone]], core[right[~alone]], switches[:, None]),
        (coefficients[:, alone].sum(axis=1) - 1, switches),
        (len(switches),),
    )


def point_of(result: Any, count: int) -> Floats:
    """The point in a result, or the point itself."""
    x = getattr(result, "x", result)
    if x is None:
        raise ModelError("the result holds no feasible point, so there is nothing to decode.")
    return real_array("the result's point", x, count)

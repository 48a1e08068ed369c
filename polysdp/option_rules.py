"""Checking the names and values of options, for polynomial problems and plain SDPs alike."""

import difflib
import math
import numbers
from dataclasses import fields
from typing import Any, TypeAlias, TypeVar

from polysdp_solvers.engines import ENGINES
from polysdp_solvers.errors import OptionError

T = TypeVar("T")
Rule: TypeAlias = tuple[bool, str]  # whether a value is fit, and what it must be


def known_options(kind: type[T], given: dict[str, Any]) -> T:
    """The dataclass of options, or an error that lists its fields."""
    names = [field.name for field in fields(kind)]  # type: ignore[arg-type]
    for name in sorted(given.keys() - names):
        close = difflib.get_close_matches(name, names, 1, 0.5)
        hint = f" Did you mean {close[0]!r}?" if close else ""
        raise OptionError(f"There is no option {name!r}.{hint} The options are {', '.join(names)}.")
    return kind(**given)


def one_of(value: Any, choices: tuple[str, ...]) -> Rule:
    """The rule for a name from a list."""
    return isinstance(value, str) and value in choices, f"one of {', '.join(map(repr, choices))}"


def common_rules(options: Any) -> dict[str, Rule]:
    """The rules for the options that every solve has."""
    limit, seed = options.time_limit, options.seed
    return {
        "solver": one_of(options.solver, ENGINES),
        "tol": (options.tol is None or _between(options.tol, 0, 1), "a number between 0 and 1"),
        "time_limit": (
            limit in (None, 0, math.inf) or _between(limit, 0, math.inf),
            "a number of seconds, or None",
        ),
        "seed": (isinstance(seed, numbers.Integral) and int(seed) >= 0, "an integer, 0 or more"),
        "progress": (options.progress in (True, False, None), "True or False"),
        "callback": (options.callback is None or callable(options.callback), "a function"),
    }


def enforce(options: Any, rules: dict[str, Rule]) -> None:
    """Raise for the first rule that does not hold."""
    for name, (holds, wanted) in rules.items():
        if not holds:
            raise OptionError(f"{name} is {getattr(options, name)!r}; it must be {wanted}.")


def _between(value: Any, low: float, high: float) -> bool:
    return isinstance(value, numbers.Real) and low < float(value) < high

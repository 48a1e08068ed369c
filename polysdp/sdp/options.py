"""The options of `solve_sdp`."""

import difflib
import math
import numbers
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any

from polysdp_solvers.arrays import Floats
from polysdp_solvers.control import Progress
from polysdp_solvers.engines import ENGINES
from polysdp_solvers.errors import OptionError


@dataclass(frozen=True)
class SDPOptions:
    """See `solve_sdp`."""

    solver: str = "auto"
    tol: float | None = None
    time_limit: float | None = None
    seed: int = 0
    progress: bool = False
    callback: Callable[[Progress], object] | None = None
    rounding: Callable[[list[Floats]], Any] | None = None

    @property
    def accepted(self) -> float:
        """The largest residual that counts as solved."""
        return float(self.tol or 1e-6)

    @property
    def aim(self) -> float:
        """The residual at which the engines stop. Seven digits of a value take about 1e-8."""
        return float(self.tol or 1e-8)


def parse_options(given: dict[str, Any]) -> SDPOptions:
    """Check the names and the values."""
    names = [field.name for field in fields(SDPOptions)]
    for name in given.keys() - names:
        close = difflib.get_close_matches(name, names, 1, 0.5)
        hint = f" Did you mean {close[0]!r}?" if close else ""
        raise OptionError(
            f"solve_sdp has no option {name!r}.{hint} The options are {', '.join(names)}."
        )
    options = SDPOptions(**given)
    limit, seed = options.time_limit, options.seed
    rules = {
        "solver": (options.solver in ENGINES, f"one of {', '.join(map(repr, ENGINES))}"),
        "tol": (options.tol is None or _between(options.tol, 0, 1), "a number between 0 and 1"),
        "time_limit": (
            limit in (None, 0, math.inf) or _between(limit, 0, math.inf),
            "a number of seconds, or None",
        ),
        "seed": (isinstance(seed, numbers.Integral) and seed >= 0, "an integer, 0 or more"),
        "progress": (options.progress in (True, False), "True or False"),
        "callback": (options.callback is None or callable(options.callback), "a function"),
        "rounding": (options.rounding is None or callable(options.rounding), "a function"),
    }
    for name, (holds, wanted) in rules.items():
        if not holds:
            raise OptionError(f"{name} is {getattr(options, name)!r}; it must be {wanted}.")
    if options.rounding is not None and options.solver not in ("auto", "stride"):
        raise OptionError(f"solver={options.solver!r} has no use for rounding. Choose 'stride'.")
    return options


def _between(value: Any, low: float, high: float) -> bool:
    return isinstance(value, numbers.Real) and low < float(value) < high

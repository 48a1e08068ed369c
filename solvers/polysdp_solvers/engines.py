"""Running an engine by name, or choosing among them."""

import importlib

from polysdp_solvers.control import Proposer, Settings, Solution
from polysdp_solvers.errors import OptionError
from polysdp_solvers.explicit import ExplicitProgram
from polysdp_solvers.indexed import IndexedProgram
from polysdp_solvers.interior.plans import plans

_PACKAGES = {
    "stride": "stride",
    "manisdp": "manisdp",
    "spectral": "spectral",
    "interior-point": "interior",
}
ENGINES = ("auto", *_PACKAGES)


def solve(
    program: IndexedProgram | ExplicitProgram,
    settings: Settings,
    propose: Proposer | None = None,
    engine: str = "auto",
) -> Solution:
    """Solve with the named engine."""
    if engine not in ENGINES:
        raise OptionError(f"solver is {engine!r}; choose from {', '.join(map(repr, ENGINES))}.")
    if engine == "auto":
        engine = "interior-point" if interior_point_cost(program) < 30 else "stride"
    package = importlib.import_module(f"polysdp_solvers.{_PACKAGES[engine]}")
    solution: Solution = package.solve(program, settings, propose)
    return solution


def interior_point_cost(program: IndexedProgram | ExplicitProgram) -> float:
    """A rough estimate of the interior-point engine's seconds, from the sizes alone."""
    return plans(program)[0].seconds

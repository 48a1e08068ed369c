"""Running an engine by name, or choosing among them."""

import importlib
import itertools
import math
import time
from dataclasses import dataclass, replace
from functools import partial

from polysdp_solvers.arrays import Floats
from polysdp_solvers.control import Progress, Proposer, Settings, Solution, StopReason
from polysdp_solvers.errors import OptionError, TooLargeError
from polysdp_solvers.explicit import ExplicitProgram
from polysdp_solvers.indexed import IndexedProgram
from polysdp_solvers.interior.plans import plans
from polysdp_solvers.memory import fits

_PACKAGES = {
    "stride": "stride",
    "manisdp": "manisdp",
    "spectral": "spectral",
    "interior-point": "interior",
}
ENGINES = ("auto", *_PACKAGES)

# The interior-point method goes first if its estimated seconds are quick, or if they are
# affordable and there is no structure for a first-order engine to use.
_QUICK, _AFFORDABLE = 1.5, 15.0
_SHARES = (0.7, 0.1)
# What an impatient caller allows: estimated seconds, or these steps if they take longer.
_PATIENCE, _PATIENT_STEPS = 30.0, 500
# With m constraints some optimal X has rank below sqrt(2 m), which suits a factored method.
_FEW_CONSTRAINTS = 4
# After an interior-point method stalls, STRIDE gets about as much work again: these many steps
# for each estimated second, within limits.
_POLISH_RATE, _POLISH_STEPS = 30, (20, 200)
_RAYS = (StopReason.PRIMAL_INFEASIBLE, StopReason.DUAL_INFEASIBLE)


@dataclass(frozen=True)
class Turn:
    """An engine, and the number of steps after which it makes way for the next."""

    engine: str
    steps: float = math.inf

    def limit(self, settings: Settings) -> Settings:
        """The settings for this turn. Using up the steps counts as stalling."""
        counter = itertools.count(1)

        def observe(progress: Progress) -> StopReason | None:
            spent = next(counter) > self.steps
            return settings.stop_requested(progress) or (StopReason.STALLED if spent else None)

        return replace(settings, observer=observe)


def solve(
    program: IndexedProgram | ExplicitProgram,
    settings: Settings,
    propose: Proposer | None = None,
    engine: str = "auto",
) -> Solution:
    """Solve with the named engine, or with those that "auto" picks, one after another."""
    turns = schedule(program, settings, propose is not None, engine)
    return take_turns(program, settings, propose, turns)


def interior_point_cost(program: IndexedProgram | ExplicitProgram) -> float:
    """A rough estimate of the interior-point engine's seconds, from the sizes alone.

    It is infinite if the engine would not fit in memory.
    """
    plan = plans(program)[0]
    return plan.seconds if fits(plan.memory) else math.inf


def schedule(
    program: IndexedProgram | ExplicitProgram,
    settings: Settings,
    rounds: bool,
    engine: str,
    patient: bool = True,
) -> list[Turn]:
    """The engines to try, in order. `rounds` says that there is a proposer.

    A caller that is not `patient` has a fair answer already, and will not wait long for a better.
    """
    if engine not in ENGINES:
        raise OptionError(f"solver is {engine!r}; choose from {', '.join(map(repr, ENGINES))}.")
    if engine != "auto":
        return [Turn(engine)]
    cost = interior_point_cost(program)
    polish = Turn("stride", steps=min(max(_POLISH_RATE * cost, _POLISH_STEPS[0]), _POLISH_STEPS[1]))
    if cost < _QUICK:
        return [Turn("interior-point"), polish]
    from polysdp_solvers.manisdp import suits_factored

    factored = thin = False
    if isinstance(program, ExplicitProgram):
        factored = suits_factored(program)
        thin = len(program.right_side) <= _FEW_CONSTRAINTS * max(program.cone.sizes)
    names = ["manisdp", "stride"] if (factored or thin) and not rounds else ["stride", "manisdp"]
    if not patient and cost > _PATIENCE:
        return [Turn("stride", max(_PATIENCE / _step_cost(program, "stride"), _PATIENT_STEPS))]
    if cost >= settings.deadline - time.monotonic():
        return [Turn(name) for name in names]
    if cost < _AFFORDABLE and not (factored or rounds):
        return [Turn("interior-point"), polish]
    # A first-order method may be far quicker, or never arrive, so it gets a share of the work
    # that the sure method needs. Steps are counted, not seconds, to keep runs repeatable.
    trials = [
        Turn(name, share * cost / _step_cost(program, name))
        for name, share in zip(names, _SHARES, strict=True)
    ]
    return [*trials, Turn("interior-point"), polish]


def _step_cost(program: IndexedProgram | ExplicitProgram, engine: str) -> float:
    """Rough seconds for one step of a first-order engine."""
    cone = program.cone
    if engine == "stride":
        return 5e-4 + 5e-8 * cone.length + 6e-10 * sum(size**3 for size in cone.sizes)
    entries = program.constraints.nnz if isinstance(program, ExplicitProgram) else cone.length
    return float(3e-4 + 1e-6 * sum(cone.sizes) + 5e-8 * entries)


def take_turns(
    program: IndexedProgram | ExplicitProgram,
    settings: Settings,
    propose: Proposer | None,
    turns: list[Turn],
    start: tuple[Floats, Floats] | None = None,
) -> Solution:
    """Go on to the next engine while they stall, and keep the best answer.

    STRIDE starts from the best answer so far, or else from `start`, a pair (X, S).
    """
    best: Solution | None = None
    ran: tuple[str, ...] = ()
    for turn in turns:
        method = importlib.import_module(f"polysdp_solvers.{_PACKAGES[turn.engine]}").solve
        if turn.engine == "stride":
            method = partial(method, start=start if best is None else (best.X, best.S))
        try:
            solution = method(program, turn.limit(settings), propose)
        except TooLargeError:
            if best is None and turn is turns[-1]:
                raise
            continue
        ran, reason = ran + solution.engines, solution.stop_reason
        if best is None or reason in _RAYS or solution.residuals.worst < best.residuals.worst:
            best = solution
        if reason is not StopReason.STALLED:
            break
    assert best is not None
    return replace(best, stop_reason=reason, engines=ran)

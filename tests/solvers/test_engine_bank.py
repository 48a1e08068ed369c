"""What every engine has to do, on programs whose optima are known from elsewhere."""

import itertools
import math
import time

import numpy as np
import pytest

from polysdp_solvers import engines
from polysdp_solvers.cone import Cone
from polysdp_solvers.control import Settings, StopReason
from polysdp_solvers.errors import OptionError
from polysdp_solvers.program import residuals
from tests.solvers.moment_programs import moment_program, random_polynomial, signs, sphere
from tests.solvers.small_programs import assert_solved, explicit, least_eigenvalue, odd_cycle_theta

pytestmark = pytest.mark.parametrize("engine", engines.ENGINES)


def cycle_cut(size=7):
    """Minus the max-cut bound of an odd cycle, with its closed form."""
    ring = np.roll(np.eye(size), 1, axis=0)
    laplacian = 2 * np.eye(size) - ring - ring.T
    rows = [np.diag(row).ravel() for row in np.eye(size)]
    program = explicit(Cone((size,)), -laplacian.ravel() / 4, rows, np.ones(size))
    return program, -size * (1 + math.cos(math.pi / size)) / 2


def repeated_constraint():
    program, optimum = cycle_cut(5)
    rows = program.constraints.toarray()
    rows = np.vstack([rows, rows[0] + rows[1]])
    return explicit(program.cone, program.cost, rows, [1] * 5 + [2]), optimum


def binary(count=4):
    objective = random_polynomial(count, 2, 0)
    values = [
        sum(c * math.prod(x[k] for k in term) for term, c in objective.items())
        for x in itertools.product([-1, 1], repeat=count)
    ]
    return moment_program(count, 2, objective, signs(count)), min(values)


def quartic_on_sphere():
    return moment_program(3, 2, {(k,) * 4: 1.0 for k in range(3)}, [sphere(3)]), 1 / 3


def with_kernel():
    kernel = np.linalg.qr(np.random.default_rng(0).normal(size=(6, 2)))[0]
    return least_eigenvalue((6, 3), 1, {0: kernel})


CASES = {
    "one block": lambda: least_eigenvalue((12,), 0),
    "mixed blocks": lambda: least_eigenvalue((5, 5, 2, 1, 1, 1), 0),
    "linear program": lambda: least_eigenvalue((1,) * 6, 0),
    "theta": lambda: odd_cycle_theta(7),
    "max-cut": cycle_cut,
    "repeated constraint": repeated_constraint,
    "kernel": with_kernel,
    "binary moments": binary,
    "no interior": quartic_on_sphere,
}


@pytest.mark.parametrize("case", CASES)
def test_reaches_the_known_optimum(engine, case):
    program, optimum = CASES[case]()
    solution = engines.solve(program, Settings(1e-8), engine=engine)
    assert_solved(program, solution, optimum)
    assert engine == "auto" or solution.engines == (engine,)


@pytest.mark.parametrize("reason", [StopReason.CALLBACK, StopReason.INTERRUPTED])
def test_an_early_stop_returns_true_residuals(engine, reason):
    def observer(progress):
        if reason is StopReason.INTERRUPTED:
            raise KeyboardInterrupt
        return reason

    program, _ = binary()
    solution = engines.solve(program, Settings(1e-14, observer=observer), engine=engine)
    assert solution.stop_reason is reason
    recomputed = residuals(program, solution.X, solution.y, solution.S)
    assert solution.residuals.worst == pytest.approx(recomputed.worst)


def test_a_past_deadline_ends_the_run(engine):
    solution = engines.solve(binary()[0], Settings(1e-14, time.monotonic() - 1), engine=engine)
    assert solution.stop_reason is StopReason.TIME_LIMIT
    assert len(solution.engines) == 1


def test_an_error_in_the_observer_reaches_the_caller(engine):
    with pytest.raises(ZeroDivisionError):
        engines.solve(binary()[0], Settings(observer=lambda _: 1 / 0), engine=engine)


def test_one_seed_gives_one_answer(engine):
    first, second = (engines.solve(cycle_cut()[0], Settings(seed=3), engine=engine) for _ in "ab")
    np.testing.assert_array_equal(first.X, second.X)


def test_an_infeasible_program_never_converges(engine):
    # The trace is 1, so no entry off the diagonal can be.
    program = explicit(Cone((2,)), [1, 0, 0, 2], [[1, 0, 0, 1], [0, 1, 1, 0]], [1, 2])
    steps = itertools.count()
    settings = Settings(observer=lambda _: StopReason.CALLBACK if next(steps) > 300 else None)
    solution = engines.solve(program, settings, engine=engine)
    assert solution.stop_reason not in (StopReason.CONVERGED, StopReason.DUAL_INFEASIBLE)


def test_a_misspelt_name_lists_the_right_one(engine):
    with pytest.raises(OptionError, match=repr(engine)):
        engines.solve(cycle_cut()[0], Settings(), engine=engine + "x")

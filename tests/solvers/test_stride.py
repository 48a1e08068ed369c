import dataclasses

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from polysdp_solvers.cone import Cone
from polysdp_solvers.control import Settings, StopReason
from polysdp_solvers.stride import solve
from polysdp_solvers.stride.projection import projections
from tests.solvers.small_programs import (
    assert_solved,
    binary_quadratic,
    explicit,
)

TIGHT = Settings(tol=1e-8)


@settings(derandomize=True, deadline=None, max_examples=8)
@given(seed=st.integers(0, 1000), rounding=st.booleans(), scale=st.sampled_from([1e-2, 1, 1e5]))
def test_binary_relaxations_match_brute_force_at_any_scale(seed, rounding, scale):
    program, liftings, propose = binary_quadratic(4, seed)
    program = dataclasses.replace(program, objective=scale * program.objective)
    solution = solve(program, TIGHT, propose if rounding else None)
    assert_solved(program, solution, (liftings @ program.cost).min())


@pytest.mark.parametrize("kind", ["costly", "off the affine set", "indefinite", "absent"])
def test_the_safeguard_survives_bad_proposals(kind):
    program, liftings, _ = binary_quadratic(5, 1)
    costs = liftings @ program.cost
    best, second = liftings[np.argsort(costs)[:2]]
    proposal = {
        "costly": second,
        "off the affine set": 2 * best,
        "indefinite": 2 * best - second,
        "absent": None,
    }[kind]
    assert_solved(program, solve(program, TIGHT, lambda X: proposal), costs.min())


def test_a_start_at_the_solution_ends_at_once():
    program, _, propose = binary_quadratic(6, 2)
    first, steps = solve(program, Settings(tol=1e-10), propose), []
    again = solve(program, Settings(1e-8, observer=steps.append), start=(first.X, first.S))
    assert again.stop_reason is StopReason.CONVERGED
    assert len(steps) == 1


def test_projection_onto_the_simplex_has_its_closed_form():
    program = explicit(Cone((1, 1, 1)), [0, 0, 0], [1, 1, 1], [1])
    points = projections(
        program, np.array([2.0, 1.5, -1.0]), np.zeros(1), program.cone.project, program
    )
    point = next(point for point in points if point.distance < 1e-12)
    np.testing.assert_allclose(point.X, [0.75, 0.25, 0], atol=1e-11)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("cost", "row"), [([1, 1], [-1, -1]), ([-1, 0], [1, -1])])
def test_infeasible_and_unbounded_programs_end_as_stalled(cost, row):
    solution = solve(explicit(Cone((1, 1)), cost, row, [1]), TIGHT)
    assert solution.stop_reason is StopReason.STALLED
    assert np.isfinite(solution.X).all()


def test_an_interrupt_returns_the_last_iterate():
    program, seen = binary_quadratic(5, 0)[0], []

    def interrupt(X):
        raise KeyboardInterrupt

    solution = solve(program, Settings(1e-12, observer=seen.append), interrupt)
    assert solution.stop_reason is StopReason.INTERRUPTED
    assert program.cost @ solution.X == seen[-1].primal_value


def test_a_deadline_stops_the_run():
    program = binary_quadratic(5, 0)[0]
    assert solve(program, Settings(deadline=0)).stop_reason is StopReason.TIME_LIMIT

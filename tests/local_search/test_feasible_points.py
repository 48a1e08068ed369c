"""First points of public models on which a plain descent from a random start ends infeasible."""

import numpy as np
import pytest

import polysdp as ps
from polysdp.local_search.continuous.general import standings
from polysdp.local_search.discrete.sequential import SequentialLinear, SequentialSettings
from polysdp.local_search.landscape import Landscape
from polysdp.local_search.starts import random_starts, typical_sizes
from polysdp.presolve.compiled import compile_subproblem
from polysdp.presolve.narrowing import narrow
from polysdp.presolve.normalization import normalize
from polysdp.presolve.pipeline import reduce
from polysdp.presolve.subproblem import start


@pytest.mark.parametrize("seed", range(3))
def test_a_switched_power_grid_gets_a_point_before_any_relaxation(public_data, seed):
    problem = ps.read(public_data / "minlplib/transswitch0014r.gms")
    result = problem.solve(seed=seed, callback=lambda step: True)
    assert result.value == pytest.approx(8082.58169, rel=0.1)


def test_a_second_run_makes_more_linear_descents_feasible(public_data):
    model = ps.read(public_data / "minlplib/waterund22.gms")._model
    problem = compile_subproblem(normalize(reduce(narrow(start(model))))).problem
    landscape = Landscape(problem, np.random.default_rng(0), np.inf)
    starts = random_starts(landscape, 12, typical_sizes(landscape))

    def feasible(settings):
        with np.errstate(all="ignore"):
            search = SequentialLinear(landscape, settings)
            ends = search.descend(starts, landscape.lower, landscape.upper)
        return (standings(landscape, ends)[1] == 0).sum()

    assert feasible(SequentialSettings()) > feasible(SequentialSettings(runs=1))

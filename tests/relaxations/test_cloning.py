import itertools

import numpy as np
import pytest
import sympy as sp

import polysdp as ps
from benchmarks import instances
from polysdp_relaxations.cloning.detection import find_cloning
from polysdp_relaxations.cloning.groups import are_independent, dealt


def test_sizes_are_those_of_the_stride_paper():
    assert instances.rotation_search(30).solve().block_sizes == (4 * 30 + 4,)
    assert instances.hankel(10).solve().block_sizes == (200,)


@pytest.mark.parametrize("seed", [0, 1])
def test_rotation_search_typed_by_hand_gets_the_applications_relaxation(seed):
    built = instances.rotation_search(30, seed=seed).solve(tol=1e-8)
    typed = instances.typed_rotation_search(30, seed=seed).solve(tol=1e-8)
    assert (typed.status, typed.sparsity, typed.block_sizes) == ("optimal", "cloning", (124,))
    assert typed.engines == built.engines == ("certificate search",)
    assert typed.value == pytest.approx(built.value) and typed.certificate.verify()


@pytest.mark.parametrize("low", [0, -1])
def test_a_core_with_a_constant_finds_the_truncated_mean(low):
    samples = [-1.5, 0.2, 0.3, 0.45, 0.5, 1.7]
    mean, switches = sp.Symbol("m"), sp.symbols("a:6")
    shares = [(s - low) / (1 - low) for s in switches]
    cost = sum(w * 9 * (mean - v) ** 2 + 1 - w for w, v in zip(shares, samples, strict=True))
    equalities = [(s - 1) * (s - low) for s in switches]
    result = ps.minimize(cost, [mean**2 <= 4], equalities=equalities)
    subsets = (c for k in range(1, 7) for c in itertools.combinations(samples, k))
    least = min(9 * len(c) * np.var(c) + 6 - len(c) for c in subsets)
    assert (result.status, result.sparsity) == ("optimal", "cloning")
    assert result.value == pytest.approx(least) and result.block_sizes[0] == 2 * 7


@pytest.mark.parametrize("seed", [0, 1])
def test_groups_of_clones_prove_what_the_whole_block_does(seed):
    problem = instances.rotation_search(140, seed=seed)
    grouped, whole = problem.solve(), problem.solve(sparsity="cloning")
    assert whole.block_sizes == (564,) and max(grouped.block_sizes) < 200
    assert grouped.status == whole.status == "optimal" and grouped.certificate.verify()
    assert grouped.value == pytest.approx(whole.value)


def switched_mean(samples, tied=False):
    mean, switches = sp.Symbol("m"), sp.symbols(f"a:{len(samples)}")
    cost = sum(s * 9 * (mean - v) ** 2 + 1 - s for s, v in zip(switches, samples, strict=True))
    limits = [mean**2 <= 4] + [sum(switches) >= 3] * tied
    problem = ps.Problem(cost, limits, equalities=[s * (s - 1) for s in switches])
    return problem.relax(sparsity="cloning")._prepared.compiled.problem


@pytest.mark.parametrize("count", [7, 40, 61])
def test_every_clone_is_dealt_and_each_group_gets_active_ones(count):
    samples = np.where(np.arange(count) % 3, 0.01 * np.sin(np.arange(count)), 1.5)
    problem = switched_mean(samples)
    cloning, point = find_cloning(problem), np.zeros(count + 1)
    point[cloning.clones] = active = samples < 1
    groups = dealt(problem, cloning, point, 4)
    assert are_independent(problem, cloning) and len(groups) == (1 if count == 7 else 4)
    assert set(groups.ravel()) == set(range(count))
    assert np.ptp(active[groups].sum(axis=1)) <= 2


def test_clones_in_a_common_constraint_are_not_independent():
    problem = switched_mean(np.linspace(-1, 1, 8), tied=True)
    assert not are_independent(problem, find_cloning(problem))


def test_cloning_is_refused_where_there_is_no_core():
    x, y = sp.symbols("x y")
    with pytest.raises(ps.OptionError, match="needs a core"):
        ps.minimize(x**4 + y**4 + x**3 * y, sparsity="cloning")


@pytest.mark.parametrize("name", ["rotation_small_1", "rotation_small_3", "quasar_50_1"])
def test_public_rotation_searches_reach_their_optima(name, public_data):
    load, reference = instances.public_instances()[name]
    result = load().solve()
    assert result.status == "optimal" and result.value == pytest.approx(reference, abs=1e-7)

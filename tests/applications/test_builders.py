import itertools
import pickle
from types import SimpleNamespace

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sparse
from scipy.spatial.transform import Rotation

from benchmarks import instances
from polysdp import ModelError
from polysdp import applications as apps


def solved(application):
    result = application.problem.solve()
    assert result.status == "optimal"
    return result.value, pickle.loads(pickle.dumps(application)).decode(result)


@pytest.mark.parametrize("values", [(-1, 1), (0, 1)])
@pytest.mark.parametrize("wrap", [np.array, sparse.csr_array])
def test_binary_quadratic_matches_enumeration(values, wrap):
    rng = np.random.default_rng(0)
    Q, c = rng.normal(size=(6, 6)), rng.normal(size=6)
    best = min(map(np.array, itertools.product(values, repeat=6)), key=lambda x: x @ Q @ x + c @ x)
    value, x = solved(apps.binary_quadratic(wrap(Q), c, values=values))
    assert list(x) == list(best)
    assert value == pytest.approx(best @ Q @ best + c @ best)


def test_the_petersen_graph_has_a_cut_of_twelve():
    graph = nx.petersen_graph()
    value, parts = solved(apps.max_cut(graph))
    assert value == nx.cut_size(graph, *parts) == 12


def test_parallel_edges_add_and_loops_are_ignored():
    graph = nx.MultiGraph(
        [("a", "b"), ("a", "b"), ("a", "a"), ("a", "c"), ("b", "c", {"weight": -3})]
    )
    assert solved(apps.max_cut(graph)) == (3, ({"a"}, {"b", "c"}))


def test_the_sum_of_fourth_powers_is_least_on_the_diagonals():
    value, x = solved(apps.quartic_on_sphere(4 * np.eye(3, dtype=int), [1, 1, 1]))
    assert value == pytest.approx(1 / 3)
    assert abs(x) == pytest.approx(np.full(3, 3**-0.5))


def test_rotation_search_agrees_with_kabsch_on_the_inliers():
    source, target, _ = instances.paired_vectors(12, 0.25)
    value, (rotation, inliers) = solved(apps.rotation_search(source, target, 0.05))
    expected, distance = Rotation.align_vectors(target[3:], source[3:])
    assert list(inliers) == [False] * 3 + [True] * 9
    assert rotation.approx_equal(expected, atol=1e-9)
    assert value == pytest.approx(3 + distance**2 / 0.05**2)


def test_robust_regression_agrees_with_least_squares_on_the_inliers():
    features, responses, _ = instances.regression_samples(10, 2, 0.2)
    value, (x, inliers) = solved(apps.robust_regression(features, responses, 0.05, radius=2))
    expected, squares = np.linalg.lstsq(features[2:], responses[2:])[:2]
    assert list(inliers) == [False] * 2 + [True] * 8
    assert x == pytest.approx(expected)
    assert value == pytest.approx(2 + squares[0] / 0.05**2)


@pytest.mark.parametrize("shape", [(2, 3), (3, 2)])
def test_without_structure_the_distance_is_the_least_singular_value(shape):
    rng = np.random.default_rng(0)
    entries, offset = rng.normal(size=6), rng.normal(size=shape)
    application = apps.nearest_rank_deficient(entries, np.eye(6).reshape(6, *shape), offset)
    value, (_, matrix) = solved(application)
    assert value == pytest.approx(np.linalg.svd(entries.reshape(shape) + offset)[1][-1] ** 2)
    assert np.linalg.svd(matrix)[1][-1] < 1e-12


def test_a_two_row_hankel_matrix_is_singular_for_a_geometric_sequence():
    sequence = np.array([1.0, 0.6, 0.2, 0.15, 0.05])
    powers = np.linspace(0, 1, 100_001)[:, None] ** np.arange(5)
    least = sequence @ sequence - ((powers @ sequence) ** 2 / (powers**2).sum(axis=1)).max()
    value, (nearest, matrix) = solved(apps.nearest_hankel(sequence, rows=2))
    assert value == pytest.approx(least)
    assert np.array_equal(matrix, [nearest[:-1], nearest[1:]])


@pytest.mark.parametrize(
    ("build", "arguments", "message"),
    [
        (apps.binary_quadratic, [np.ones((2, 3))], "square"),
        (apps.binary_quadratic, [np.eye(2), [1, np.nan]], "linear holds a NaN"),
        (apps.binary_quadratic, [np.eye(2) * 1j], "real numbers"),
        (apps.max_cut, [nx.DiGraph([(0, 1)])], "undirected"),
        (apps.max_cut, [nx.Graph()], "no nodes"),
        (apps.max_cut, [nx.Graph([(0, 1, {"weight": "heavy"})])], "edge weights"),
        (apps.quartic_on_sphere, [[[5, 0]], [1]], "degree 5"),
        (apps.rotation_search, [np.ones((3, 5)), np.ones((3, 5)), 1], r"shape \(any, 3\)"),
        (apps.rotation_search, [np.eye(3), np.eye(3), 0], "noise_bound must be positive"),
        (apps.rotation_search, [np.eye(3), np.eye(3), 1e-200], "overflows"),
        (apps.robust_regression, [np.eye(3), [1, 2], 1, 1], "responses"),
        (apps.nearest_hankel, [[1, 2, 3], 4], "rows"),
        (apps.nearest_hankel, [[]], "empty"),
    ],
)
def test_bad_data_is_named(build, arguments, message):
    with pytest.raises(ModelError, match=message):
        build(*arguments)


def test_a_result_without_a_point_cannot_be_decoded():
    with pytest.raises(ModelError, match="no feasible point"):
        apps.binary_quadratic(np.eye(2)).decode(SimpleNamespace(x=None))

"""Instances of the papers' families: seeded random ones, and the public ones with known values."""

import csv
from collections.abc import Callable
from functools import partial
from itertools import chain, combinations_with_replacement, pairwise
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse as sparse
import sympy as sp
from scipy.spatial.transform import Rotation

from benchmarks.data import DATA
from polysdp import applications
from polysdp.problem import Problem

NOISE = 0.01
# The 0.9999 quantile of the length of three-dimensional Gaussian noise, as in the public data.
NOISE_BOUND = 4.594291399787397 * NOISE


def binary_quadratic(size: int, seed: int = 0) -> Problem:
    """A quadratic with standard normal coefficients, over signs."""
    rng = np.random.default_rng(seed)
    quadratic = np.triu(rng.standard_normal((size, size)))
    return applications.binary_quadratic(quadratic, rng.standard_normal(size)).problem


def quartic_on_sphere(size: int, seed: int = 0) -> Problem:
    """A quartic with a standard normal coefficient for every monomial."""
    exponents = quartic_exponents(size)
    coefficients = np.random.default_rng(seed).standard_normal(exponents.shape[0])
    return applications.quartic_on_sphere(exponents, coefficients).problem


def quartic_exponents(size: int) -> Any:
    """All exponent vectors with sum at most 4, in ascending lexicographic order, as sparse rows."""
    rows = combinations_with_replacement(range(size + 1), 4)
    factors = np.fromiter(chain.from_iterable(rows), np.int32).reshape(-1, 4)[::-1]
    terms, positions = np.nonzero(factors < size)
    entries = np.ones(len(terms), np.int8), (terms, factors[terms, positions])
    return sparse.csr_array(entries, (len(factors), size))


def paired_vectors(pairs: int, outliers: float, seed: int = 0) -> tuple[Any, Any, Any]:
    """Unit vectors, their noisy images with the first share replaced, and the true rotation."""
    rng = np.random.default_rng(seed)
    rotation = Rotation.from_quat(rng.standard_normal(4))
    source, strays = rng.standard_normal((2, pairs, 3))
    source /= np.linalg.norm(source, axis=1, keepdims=True)
    target = rotation.apply(source) + NOISE * rng.standard_normal((pairs, 3))
    replaced = round(outliers * pairs)
    target[:replaced] = (strays / np.linalg.norm(strays, axis=1, keepdims=True))[:replaced]
    return source, target, rotation


def rotation_search(pairs: int, outliers: float = 0.5, seed: int = 0) -> Problem:
    """Rotation search as in section 5.3 of the STRIDE paper."""
    source, target, _ = paired_vectors(pairs, outliers, seed)
    return applications.rotation_search(source, target, NOISE_BOUND).problem


def typed_rotation_search(pairs: int, outliers: float = 0.5, seed: int = 0) -> Problem:
    """The same in SymPy, with signs for clones, R(q) written out, and shuffled names."""
    source, target, _ = paired_vectors(pairs, outliers, seed)
    names = np.random.default_rng(seed).permutation(4 + pairs)
    x, y, z, w, *signs = (sp.Symbol(f"t{number}") for number in names)
    R = [
        [w * w + x * x - y * y - z * z, 2 * (x * y - z * w), 2 * (x * z + y * w)],
        [2 * (x * y + z * w), w * w - x * x + y * y - z * z, 2 * (y * z - x * w)],
        [2 * (x * z - y * w), 2 * (y * z + x * w), w * w - x * x - y * y + z * z],
    ]
    costs = [
        (1 + s) / 2 * sum(e**2 for e in b - np.array(R) @ a) / NOISE_BOUND**2 + (1 - s) / 2
        for a, b, s in zip(source, target, signs, strict=True)
    ]
    unit = [x * x + y * y + z * z + w * w - 1, *(s * s - 1 for s in signs)]
    return Problem(sp.Add(*costs), equalities=unit)


def chained_rosenbrock(size: int) -> Problem:
    """The sum of 100 (x[i+1] - x[i]^2)^2 + (1 - x[i])^2, with no constraint."""
    x = sp.symbols(f"x:{size}")
    return Problem(sp.Add(*(100 * (b - a**2) ** 2 + (1 - a) ** 2 for a, b in pairwise(x))))


def regression_samples(
    samples: int, size: int, outliers: float, seed: int = 0
) -> tuple[Any, Any, Any]:
    """Features, noisy responses with the first share replaced, and the true unit coefficients."""
    rng = np.random.default_rng(seed)
    features, truth = rng.standard_normal((samples, size)), rng.standard_normal(size)
    truth /= np.linalg.norm(truth)
    responses = features @ truth + NOISE * rng.standard_normal(samples)
    replaced = round(outliers * samples)
    responses[:replaced] = 3 * rng.standard_normal(replaced)
    return features, responses, truth


def robust_regression(samples: int, size: int = 3, outliers: float = 0.3, seed: int = 0) -> Problem:
    """Truncated linear regression, with the coefficients in a ball of radius 2."""
    features, responses, _ = regression_samples(samples, size, outliers, seed)
    return applications.robust_regression(features, responses, NOISE_BOUND, radius=2).problem


def hankel(rows: int, seed: int = 0) -> Problem:
    """The nearest singular square Hankel matrix to a standard normal one."""
    sequence = np.random.default_rng(seed).standard_normal(2 * rows - 1)
    return applications.nearest_hankel(sequence).problem


def load_binary_quadratic(size: int, number: int) -> Problem:
    """A binary quadratic program of the ManiSDP paper."""
    quadratic = np.loadtxt(DATA / "manisdp" / f"bqp_Q_{size}_{number}.txt", delimiter=",")
    linear = np.loadtxt(DATA / "manisdp" / f"bqp_e_{size}_{number}.txt")
    return applications.binary_quadratic(quadratic, linear).problem


def load_quartic_on_sphere(size: int, number: int) -> Problem:
    """A quartic of the ManiSDP paper, with its monomials in ascending lexicographic order."""
    coefficients = np.loadtxt(DATA / "manisdp" / f"qs_c_{size}_{number}.txt")
    return applications.quartic_on_sphere(quartic_exponents(size), coefficients).problem


def load_rotation_search(name: str) -> Problem:
    """A registration instance, such as "rotation_small_1" or "quasar_50_1"."""
    folder = DATA / "registration" / name
    if folder.is_dir():
        source, target = (np.loadtxt(folder / f"v{k}.csv", delimiter=",") for k in (1, 2))
        lines = (folder / "parameters.txt").read_text().splitlines()
        bound = float(dict(line.split(":") for line in lines)["noise_bound"])
    else:
        data = scipy.io.loadmat(folder.with_suffix(".mat"), variable_names=["v1", "v2", "barc2"])
        source, target, bound = data["v1"], data["v2"], data["barc2"].item() ** 0.5
    return applications.rotation_search(source.T, target.T, bound).problem


def public_instances() -> dict[str, tuple[Callable[[], Problem], float | None]]:
    """By name, a loader for each public instance and its reference minimum, if one is known."""
    found: dict[str, tuple[Callable[[], Problem], float | None]] = {}
    for file, value in _minima(DATA / "manisdp"):
        family, _, size, number = Path(file).stem.split("_")
        load = load_binary_quadratic if family == "bqp" else load_quartic_on_sphere
        found[f"{family}_{size}_{number}"] = partial(load, int(size), int(number)), value
    for file, value in _minima(DATA / "registration"):
        name = Path(Path(file).parts[0]).stem
        found[name] = partial(load_rotation_search, name), value
    return found


def _minima(folder: Path) -> list[tuple[str, float | None]]:
    with (folder / "reference.csv").open(newline="") as file:
        rows = [row for row in csv.DictReader(file) if row["sense"] == "min"]
    return [(row["file"], float(row["value"]) if row["value"] else None) for row in rows]

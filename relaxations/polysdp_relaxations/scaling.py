"""Scaling the blocks of a relaxation, X -> T X T, for a symmetric T over the rows of all blocks."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from polysdp_relaxations.layout import Layout
from polysdp_relaxations.polynomials import ArrayProblem
from polysdp_relaxations.structure import find_structure
from polysdp_solvers.arrays import Floats
from polysdp_solvers.cone import Cone
from polysdp_solvers.indexed import Embedding, IndexMap


class Scaling(Protocol):
    """T. `start` is the first row of a whole number of blocks, whose rows `matrix` holds."""

    def multiply(self, start: int, matrix: Floats) -> Floats:
        """T @ matrix."""

    def divide(self, start: int, matrix: Floats) -> Floats:
        """T^-1 @ matrix."""

    def embedding(self, index_map: IndexMap, cone: Cone) -> Embedding:
        """The map from moments to scaled blocks."""


@dataclass(frozen=True, eq=False)
class DiagonalScaling:
    """T has `factors` on its diagonal."""

    factors: Floats

    def multiply(self, start: int, matrix: Floats) -> Floats:
        return np.asarray(matrix * self.factors[start : start + len(matrix), None])

    def divide(self, start: int, matrix: Floats) -> Floats:
        return np.asarray(matrix / self.factors[start : start + len(matrix), None])

    def embedding(self, index_map: IndexMap, cone: Cone) -> Embedding:
        weight, start = np.empty(cone.length), 0
        for stack in cone.stacks(weight):
            count, size, _ = stack.shape
            factors = self.factors[start : start + count * size].reshape(count, size)
            np.multiply(factors[:, :, None], factors[:, None, :], out=stack)
            start += count * size
        return IndexMap(index_map.index, index_map.count, weight)


def sphere_scaling(problem: ArrayProblem, layout: Layout) -> DiagonalScaling | None:
    """Multinomial factors, which give a block over a sphere constant trace and no bias of axis."""
    spheres = find_structure(problem).spheres
    if not spheres:
        return None
    weights, on_sphere = np.ones(problem.variable_count + 1), np.zeros(problem.variable_count + 1)
    for sphere in spheres:
        weights[sphere.variables], on_sphere[sphere.variables] = sphere.weights, 1
    factors = []
    for batch in layout.batches:
        rows = batch.bases.reshape(len(batch.weights) * batch.size, batch.bases.shape[-1])
        square, degree, run = np.ones(len(rows)), np.zeros(len(rows)), np.zeros(len(rows))
        for column, variable in enumerate(rows.T):
            run = np.where(variable == rows[:, column - 1], run + 1, 1) if column else run + 1
            degree += on_sphere[variable]
            square *= np.where(on_sphere[variable], weights[variable] * degree / run, 1)
        factors.append(np.sqrt(square))
    return DiagonalScaling(np.concatenate(factors))

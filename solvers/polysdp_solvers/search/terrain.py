"""The function that the search descends, in the storage and precision that suit the program."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from polysdp_solvers.arrays import Floats
from polysdp_solvers.search.affine import DualSet
from polysdp_solvers.search.packed import PackedTerrain, packing_pays
from polysdp_solvers.search.spectrum import Shortfall, Spectrum

# Single precision halves the cost of large blocks, but cannot resolve a lower relative floor.
_SINGLE_PRECISION_SIZE = 100
_LEAST_SINGLE_FLOOR = 1e-4


class Terrain(Protocol):
    """Points are vectors that stand for dual matrices."""

    def pack(self, S: Floats) -> Floats:
        """The point of a flat matrix."""

    def unpack(self, point: Floats) -> Floats:
        """A flat matrix whose symmetric part the point stands for."""

    def is_definite(self, point: Floats) -> bool:
        """Whether the matrix seems to be positive definite where it has to be."""

    def shortfall(self, point: Floats, floor: float) -> Shortfall:
        """The shortfall, with its gradient along the set."""


@dataclass(frozen=True, eq=False)
class FlatTerrain:
    """Points are the flat matrices themselves."""

    duals: DualSet
    spectrum: Spectrum
    precision: type

    def pack(self, S: Floats) -> Floats:
        return S.astype(self.precision, copy=False)

    def unpack(self, point: Floats) -> Floats:
        return point

    def is_definite(self, point: Floats) -> bool:
        return self.spectrum.roots(point) is not None

    def shortfall(self, point: Floats, floor: float) -> Shortfall:
        found = self.spectrum.shortfall(point, floor)
        return replace(found, gradient=self.duals.direction(found.gradient))


def choose_terrain(duals: DualSet, spectrum: Spectrum, floor: float) -> Terrain:
    """The cheapest terrain that resolves this floor."""
    large = max(spectrum.cone.sizes) >= _SINGLE_PRECISION_SIZE
    if not (large and floor >= _LEAST_SINGLE_FLOOR * spectrum.lift):
        return FlatTerrain(duals, spectrum, np.float64)
    if duals.vectors and packing_pays(duals.program):
        return PackedTerrain(duals, spectrum.lift)
    return FlatTerrain(duals, spectrum, np.float32)

"""The roots found so far, each with a box in which it is proved to be the only one."""

from collections.abc import Sequence

import numpy as np

from polysdp.local_search.feasibility import Judge
from polysdp.local_search.landscape import Landscape
from polysdp.local_search.polish import polish
from polysdp.local_search.starts import typical_sizes
from polysdp.modelling.model import ExactPolynomial
from polysdp.roots.enclosures import Linearization
from polysdp.roots.newton import converge, sharpen
from polysdp_solvers.arrays import Floats, Mask

_RADII = 0.5 ** np.arange(0, 32)[:, None]
# A listed point stands for a root only if that is proved to be this near, relative to its size.
_ACCURACY = 1e-7
# Singular roots are found to few digits, and may form curves, so they are merged and rationed.
_SINGULAR_DISTANCE, _SINGULAR_TRIES = 1e-3, 32


class Catalogue:
    """`isolated` roots are alone within `radii` of themselves; `singular` ones have no such box."""

    def __init__(
        self, equations: Sequence[ExactPolynomial], landscape: Landscape, radius: float
    ) -> None:
        self._equations, self.landscape, self.radius = equations, landscape, radius
        self.system, self.sizes = (
            landscape.constraints,
            np.minimum(typical_sizes(landscape), radius),
        )
        self.linearization, self._judge = Linearization(self.system), Judge(landscape)
        self.isolated = self.radii = self.singular = np.zeros((0, len(self.sizes)))
        self._inside: list[bool] = []
        self._tries = 0

    @property
    def roots(self) -> Floats:
        """Those in the ball."""
        inside = np.linalg.norm(self.singular, axis=1) <= self.radius * (1 + 1e-9)
        return np.vstack([self.isolated[np.array(self._inside, bool)], self.singular[inside]])

    def covers(self, lower: Floats, upper: Floats) -> Mask:
        """Which boxes lie where a listed root is the only one."""
        covered = np.zeros(len(lower), bool)
        # The factor makes up for rounding in the differences.
        for root, radii in zip(self.isolated, 0.999 * self.radii, strict=True):
            rows = np.flatnonzero(abs(lower[:, 0] - root[0]) <= radii[0])
            covered[rows] |= (np.maximum(root - lower[rows], upper[rows] - root) <= radii).all(
                axis=1
            )
        return covered

    def search(self, starts: Floats) -> None:
        """Run Newton's method from the starts, and list the new roots that it reaches."""
        points = converge(self.system, starts, self.sizes, 1e3 * self.radius)
        points = points[np.linalg.norm(points, axis=1) <= 1.1 * self.radius]
        points = points[~self.covers(points, points)]
        while len(points):
            x, points = points[0], points[1:]
            radii = self._add(x)
            points = points[(abs(points - x) > radii).any(axis=1)]
            if self.landscape.expired():
                break

    def _add(self, x: Floats) -> Floats:
        """List x if it is a new root, and return the distance within which others are the same."""
        reach = abs(x) + self.sizes
        # A coordinate that should be zero keeps a trace of rounding, which the judge would count.
        tidy = np.where(abs(x) < 1e-13 * reach, 0.0, x)
        x = tidy if self._judge(tidy).feasible else x
        alone, errors = self.linearization.isolates(x, _RADII * reach)
        error, margin = errors[alone.argmax()], _SINGULAR_DISTANCE * reach
        if alone.any() and (error <= _ACCURACY * reach).all() and self._judge(x).feasible:
            radii = (_RADII * reach)[alone.argmax()]
            # Two listed points must not stand for one root.
            if not (abs(self.isolated - x) <= 2 * error).all(axis=1).any():
                self.isolated, self.radii = (
                    np.vstack([self.isolated, x]),
                    np.vstack([self.radii, radii]),
                )
                nearest = np.linalg.norm(np.maximum(abs(x) - error, 0))
                self._inside.append(bool(nearest <= self.radius * (1 + 1e-12)))
                self.singular = self.singular[(abs(self.singular - x) > margin).any(axis=1)]
            return np.asarray(0.5 * radii)
        if self._tries < _SINGULAR_TRIES and (abs(self.singular - x) > margin).any(axis=1).all():
            self._tries += 1
            candidate = polish(self.landscape, self._judge, x)[0]
            sharp = self._judge(sharpen(self._equations, self.system, candidate.x, self.sizes))
            candidate = sharp if sharp.feasible else candidate
            known = np.vstack([self.singular, self.isolated])
            if candidate.feasible and (abs(known - candidate.x) > margin).any(axis=1).all():
                self.singular = np.vstack([self.singular, candidate.x])
        return np.asarray(margin)

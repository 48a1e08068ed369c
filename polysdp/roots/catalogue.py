"""The roots found so far, each with a box in which it is proved to be the only one."""

import math
from collections.abc import Sequence

import numpy as np

from polysdp.local_search.feasibility import Judge
from polysdp.local_search.landscape import Landscape
from polysdp.local_search.polish import polish
from polysdp.local_search.starts import random_starts, typical_sizes
from polysdp.modelling.model import ExactPolynomial
from polysdp.roots.enclosures import Linearization
from polysdp.roots.newton import converge, sharpen
from polysdp.roots.settings import RootSettings
from polysdp_solvers.arrays import Floats, Mask

_RADII = 0.5 ** np.arange(0, 32)[:, None]


class Catalogue:
    """`isolated` roots are alone within `radii` of themselves; `singular` ones have no such box."""

    def __init__(
        self,
        equations: Sequence[ExactPolynomial],
        landscape: Landscape,
        radius: float,
        settings: RootSettings,
    ) -> None:
        self.settings = settings
        self._equations, self.landscape, self.radius = equations, landscape, radius
        self.system = landscape.constraints
        self.sizes = np.minimum(typical_sizes(landscape), radius)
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

    def explore(self) -> None:
        """Newton's method from rounds of random starts, for as long as they bring new roots."""
        settings, landscape, quiet = self.settings, self.landscape, 0
        count, rng = len(self.sizes), landscape.rng
        batch = int(np.clip(4e6 // (count**2 * (count + self.system.count)), 4, 256))
        for _ in range(math.ceil(settings.effort * settings.rounds)):
            if landscape.expired() or quiet >= settings.effort * settings.quiet_rounds:
                break
            starts, known = random_starts(landscape, batch, self.sizes), self.isolated
            if len(known) > 1:
                # Roots share scales and often whole coordinates, so some starts mix them.
                donors = rng.integers(len(known), size=starts[::2].shape)
                starts[::2] = known[donors, np.arange(count)] * rng.normal(1, 0.3, donors.shape)
            before = len(self.roots)
            self.search(starts)
            quiet = quiet + 1 if len(self.roots) == before else 0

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
        error, margin = errors[alone.argmax()], self.settings.singular_distance * reach
        if (
            alone.any()
            and (error <= self.settings.accuracy * reach).all()
            and self._judge(x).feasible
        ):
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
        if self._tries < self.settings.singular_tries and self._is_new(x, margin):
            self._tries += 1
            candidate = polish(self.landscape, self._judge, x)[0]
            sharp = self._judge(sharpen(self._equations, self.system, candidate.x, self.sizes))
            candidate = sharp if sharp.feasible else candidate
            apart = (abs(self.isolated - candidate.x) > margin).any(axis=1).all()
            if candidate.feasible and apart and self._is_new(candidate.x, margin):
                self.singular = np.vstack([self.singular, candidate.x])
        return np.asarray(margin)

    def _is_new(self, x: Floats, margin: Floats) -> bool:
        """Whether x is clear of each listed singular root, and of the blur that rounding gives it.

        The blur may be curved, so points between the two are first corrected by Newton's method.
        """
        reach = abs(x) + self.sizes
        for other in self.singular[
            (abs(self.singular - x) <= self.settings.widest_blur * reach).all(1)
        ]:
            if (abs(other - x) <= margin).all():
                return False
            between = x + np.linspace(0.2, 0.8, 4)[:, None] * (other - x)
            moved = between.copy()
            for _ in range(4):
                scales = self.system.values_and_sizes(abs(moved) + margin)[1]
                slopes = self.system.dense_jacobian(moved) * reach / scales[..., None]
                misses = self.system.values(moved) / scales
                moved -= reach * (np.linalg.pinv(slopes, 1e-6) @ misses[..., None])[..., 0]
            stayed = abs((moved - between) / reach).max() <= 0.1 * abs((other - x) / reach).max()
            if stayed and abs(misses).max() <= 1e-11:
                return False
        return True

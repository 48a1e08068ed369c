"""Two-valued clones: the objective is z'Bz + sum_i y_i z'D_i z with each y_i in {0, 1}.

Here z is the core, followed by 1 unless the core is homogeneous. Given z, clone i is on exactly
when z'D_i z < 0; given y, the best z comes from one small eigenproblem or linear system,
or from a few Gauss-Newton steps if the core holds rotations.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from polysdp.local_search.continuous.general import best_first, standings
from polysdp.local_search.discrete.mixed import MixedSearch
from polysdp.local_search.landscape import Landscape
from polysdp.local_search.manifold.batches import fit_each
from polysdp.local_search.manifold.detection import find_manifold
from polysdp.local_search.manifold.product import Manifold
from polysdp.local_search.settings import SWITCHES, SwitchSettings
from polysdp_relaxations.cloning.detection import Cloning
from polysdp_relaxations.monomials import reduce_squares, widen
from polysdp_relaxations.polynomials import ONE, ArrayProblem
from polysdp_solvers.arrays import Floats, Integers


@dataclass(frozen=True, eq=False)
class Switches:
    """The matrices B (`base`) and D_i (`forms`), and the value of each clone when on and off."""

    cloning: Cloning
    base: Floats
    forms: Floats
    on: Floats
    off: Floats


def find_switches(landscape: Landscape, cloning: Cloning) -> Switches | None:
    """The objective in this form, with the stiff side on, if every step in z is well posed."""
    structure, objective = landscape.structure, landscape.problem.objective
    if not structure.two_valued[cloning.clones].all() or landscape.discrete[cloning.core].any():
        return None
    count, size = len(cloning.clones), len(cloning.core)
    if count * size**2 > 2e7:
        return None
    terms = widen(reduce_squares(objective.monomials, structure.signs, structure.indicators), 4)
    slots, owners = np.full((2, landscape.problem.variable_count + 1), [[size], [count]])
    slots[cloning.core], owners[cloning.clones] = np.arange(size), np.arange(count)
    left, right = np.sort(slots[terms], axis=1)[:, :2].T
    clone, power = owners[terms].min(axis=1), (owners[terms] < count).sum(axis=1)
    low, high = landscape.lower[cloning.clones], landscape.upper[cloning.clones]
    sides = np.zeros((2, count + 1, size + 1, size + 1))
    for side, values in zip(sides, (low, high), strict=True):
        halves = objective.coefficients * np.append(values, 1)[clone] ** power / 2
        np.add.at(side, (clone, left, right), halves)
    sides = sides + sides.swapaxes(2, 3)
    if cloning.homogeneous:
        radii = structure.spheres[0].weights ** -0.5
        quadratic = sides[..., :size, :size] * np.outer(radii, radii)
        sides = quadratic + sides[..., size:, size:] * np.eye(size)
    differences = sides[1, :count] - sides[0, :count]
    rising = np.einsum("ijj->i", differences[:, :size, :size]) >= 0
    forms = np.where(rising[:, None, None], differences, -differences)
    base = sides[0].sum(axis=0) + differences[~rising].sum(axis=0)
    if not cloning.homogeneous:
        curvatures = np.linalg.eigvalsh(np.vstack([forms, base[None]])[:, :size, :size])
        if not curvatures.min() > -1e-9 * curvatures.max():
            return None
    return Switches(cloning, base, forms, np.where(rising, high, low), np.where(rising, low, high))


def _manifold_of(landscape: Landscape, core: Integers) -> Manifold | None:
    """What the equalities on the core describe, in the core's own numbers."""
    problem, places = landscape.problem, np.full(landscape.problem.variable_count + 1, -1)
    places[core] = np.arange(len(core))
    own = tuple(
        replace(equality, monomials=places[equality.monomials])
        for equality in problem.equalities
        if (places[equality.variables] >= 0).all()
    )
    manifold = find_manifold(ArrayProblem(len(core), ONE, own))
    return manifold if manifold and manifold.families else None


class SwitchSearch:
    """Alternates between core and clones, from small subsets and from graduated non-convexity.

    The graduation is that of Yang, Antonante, Tzoumas and Carlone, "Graduated non-convexity for
    robust spatial perception".
    """

    def __init__(
        self, landscape: Landscape, switches: Switches, settings: SwitchSettings = SWITCHES
    ) -> None:
        self._settings = settings
        self._landscape, self._switches = landscape, switches
        self._core, self._homogeneous = switches.cloning.core, switches.cloning.homogeneous
        self._flat = switches.forms.reshape(len(switches.forms), -1)
        self._radii = landscape.structure.spheres[0].weights ** -0.5 if self._homogeneous else 1
        self._constrained, size = False, len(self._core)
        self._manifold = None if self._homogeneous else _manifold_of(landscape, self._core)
        # The most that switching each clone on can save.
        self._depths = -self._measure(self._unconstrained(switches.forms), switches.forms)
        curvatures = np.linalg.eigvalsh(switches.forms[:, :size, :size])
        curvatures -= curvatures[:, :1] * self._homogeneous
        rank = np.median((curvatures > 1e-3 * curvatures[:, -1:]).sum(axis=1))
        freedom = size - self._homogeneous
        if self._manifold is not None:
            # Data that just determine a rotation leave several, or an axis to turn about.
            freedom = self._manifold.tangents(self._manifold.project(np.ones(size))).shape[1] + 1
        self._subset_size = math.ceil(freedom / max(rank, 1))

    def explore(self, effort: float) -> Floats:
        """Fit the core to many subsets that just determine it, and improve the best fits."""
        landscape, (count, entries) = self._landscape, self._flat.shape
        fits = [self._graduate()]
        subsets = effort * min(
            self._settings.most_subsets, 4 * count**self._subset_size, 3e6 / entries
        )
        for _ in range(math.ceil(subsets / 500)):
            if landscape.expired():
                break
            members = landscape.rng.integers(
                count, size=(min(math.ceil(subsets), 500), 1, self._subset_size)
            )
            sums = self._switches.forms[members[:, 0]].sum(axis=1)
            fits.append(self._leaders(self._lowest(sums + self._switches.base)))
        points = self._complete(self._improve(self._leaders(np.vstack(fits), 2)))
        coupled = np.isin(landscape.coupling.polynomials.monomials, self._switches.cloning.clones)
        # Where other constraints bind, the free fits are a poor guide.
        if coupled.any() or count <= 8 or self._constrained:
            points = best_first(
                landscape, np.vstack([points, MixedSearch(landscape).explore(effort)])
            )
        return points

    def refine(self, starts: Floats) -> Floats:
        """Start from each point's core, and also from its clones."""
        switches, starts = self._switches, self._landscape.structure.project(starts)
        fitted = self._fit(starts[:, switches.cloning.clones] == switches.on, self._cores(starts))
        points = self._complete(self._improve(np.vstack([self._cores(starts), fitted])))
        if standings(self._landscape, points[:1])[1][0] > 0:
            return MixedSearch(self._landscape).refine(starts)
        return points

    @staticmethod
    def _measure(z: Floats, matrices: Floats) -> Floats:
        return np.asarray(np.einsum("...i,...ij,...j->...", z, matrices, z))

    def _lowest(self, matrices: Floats, near: Floats | None = None) -> Floats:
        """The z that minimizes each quadratic form. On a manifold, a local one `near` a start."""
        if self._manifold is None:
            return self._unconstrained(matrices)
        shape = len(matrices), len(self._core)
        starts = self._landscape.rng.standard_normal(shape) if near is None else near[:, :-1]
        core = fit_each(self._manifold, matrices, starts, self._settings.manifold_steps)
        return np.column_stack([core, np.ones(len(core))])

    def _unconstrained(self, matrices: Floats) -> Floats:
        if self._homogeneous:
            return np.asarray(np.linalg.eigh(matrices)[1][..., 0])
        quadratic, size = matrices[:, :-1, :-1], len(self._core)
        ridge = 1e-10 * abs(np.einsum("kii->ki", quadratic)) + 1e-100
        shifted = quadratic + ridge[..., None] * np.eye(size)
        core = np.linalg.solve(shifted, -matrices[:, :-1, -1:])[..., 0]
        return np.column_stack([core, np.ones(len(core))])

    def _fit(self, weights: Floats, near: Floats | None) -> Floats:
        base = self._switches.base
        return self._lowest((weights @ self._flat).reshape(-1, *base.shape) + base, near)

    def _margins(self, z: Floats) -> Floats:
        """z'D_i z for each z and each clone."""
        return np.asarray((z[:, :, None] * z[:, None, :]).reshape(len(z), -1) @ self._flat.T)

    def _leaders(self, z: Floats, times: int = 1) -> Floats:
        """The cheapest points, with distinct costs."""
        costs = np.minimum(self._margins(z), 0).sum(axis=1) + self._measure(z, self._switches.base)
        return z[np.unique(costs, return_index=True)[1][: times * self._settings.leaders]]

    def _alternate(self, z: Floats) -> Floats:
        previous = None
        for _ in range(50):
            on = self._margins(z) < 0
            if np.array_equal(on, previous) or self._landscape.expired():  # type: ignore[arg-type]
                break
            z, previous = self._fit(on, z), on
        return z

    def _improve(self, z: Floats) -> Floats:
        """Alternate, then flip the clones nearest to their threshold while that helps."""
        z = self._leaders(self._alternate(z))
        for _ in range(10):
            margins = self._margins(z[:3])
            nearest = np.argsort(abs(margins), axis=1)[:, : self._settings.flips]
            flipped = np.repeat(margins < 0, nearest.shape[1], axis=0)
            flipped[np.arange(len(flipped)), nearest.ravel()] ^= True
            fitted = self._fit(flipped, np.repeat(z[:3], nearest.shape[1], axis=0))
            z = self._leaders(np.vstack([z, self._alternate(fitted)]))
            if np.array_equal(self._margins(z[:3]) < 0, margins < 0):
                break
        return z

    def _graduate(self) -> Floats:
        """Follow surrogates from a convex one to the true cost, from a few weightings."""
        weights = self._landscape.rng.random((4, len(self._flat))) ** np.arange(0, 8, 2)[:, None]
        sharpness, z = None, None
        for _ in range(60):
            z = self._fit(weights, z)
            ratios = np.where(self._depths > 0, 1 + self._margins(z) / self._depths, np.inf)
            ratios = np.maximum(ratios, 1e-12)
            if sharpness is None:
                sharpness = 0.5 / ratios[np.isfinite(ratios)].max(initial=1)
            weights = np.clip(np.sqrt(sharpness * (sharpness + 1) / ratios) - sharpness, 0, 1)
            sharpness *= self._settings.graduation
            if sharpness > 30 or self._landscape.expired():
                break
        return np.asarray(z)

    def _complete(self, z: Floats) -> Floats:
        """Whole points, corrected for the constraints that the alternation ignores."""
        landscape, switches = self._landscape, self._switches
        points = np.empty((len(z), landscape.problem.variable_count))
        points[:, self._core] = z[:, : len(self._core)] * self._radii
        points[:, switches.cloning.clones] = self._best_clones(z)
        outside = (points != landscape.round(points)).any(axis=1)
        values = landscape.coupling.values_and_sizes(points)
        outside |= (abs(landscape.shortfalls(values[0])) > 1e-9 * values[1]).any(axis=1)
        if not outside[0]:
            return np.asarray(points[~outside])
        self._constrained = True
        mixed = MixedSearch(landscape)
        corrected = points[outside][: self._settings.corrected_points]
        found = [points[~outside]]
        for _ in range(self._settings.corrections):
            found.append(mixed.solve_fixed(corrected))
            corrected = found[-1].copy()
            corrected[:, switches.cloning.clones] = self._best_clones(self._cores(corrected))
            corrected = corrected[(corrected != found[-1]).any(axis=1)]
            if not len(corrected) or landscape.expired():
                break
        return best_first(landscape, np.vstack(found))

    def _cores(self, points: Floats) -> Floats:
        z = points[:, self._core] / self._radii
        return np.asarray(z if self._homogeneous else np.column_stack([z, np.ones(len(z))]))

    def _best_clones(self, z: Floats) -> Floats:
        return np.where(self._margins(z) < 0, self._switches.on, self._switches.off)

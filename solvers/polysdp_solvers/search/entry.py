"""Moving a dual matrix into the interior of the cone.

L-BFGS minimizes the squared shortfall of the eigenvalues below a positive floor. Aiming past the
boundary crosses it after finitely many steps, so there is no slow tail.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from polysdp_solvers.arrays import Floats
from polysdp_solvers.cone import Cone
from polysdp_solvers.control import Progress, Settings, StopReason
from polysdp_solvers.quasi_newton import History
from polysdp_solvers.search.affine import DualSet
from polysdp_solvers.search.packed import packing_pays
from polysdp_solvers.search.settings import DESCENT
from polysdp_solvers.search.spectrum import Spectrum
from polysdp_solvers.search.storage import choose_storage
from polysdp_solvers.threads import one_busy_blas
from polysdp_solvers.timing import affords

# Given the lowest eigenvectors of each run, it says whether the null vectors are now out of date.
Inspector = Callable[[list[Floats]], bool]


@dataclass(frozen=True, eq=False)
class Entry:
    """The last S, a member of the set, with its factors for each run if it lies in the cone."""

    S: Floats
    factors: list[Floats] | None
    stop_reason: StopReason


def enter_cone(
    duals: DualSet,
    start: Floats,
    settings: Settings,
    steps: int,
    floor: float | None = None,
    inspect: Inspector | None = None,
    raised: bool = False,
) -> Entry:
    """Seek a member of the set that is positive definite off its null vectors and kernels.

    A given `floor` is absolute and fixed; it suits a start that is already near the cone. One that
    is far from it is best `raised` first, as nearly along the identity as the set allows.
    """
    with one_busy_blas(max(duals.program.cone.sizes)):
        S, cone = duals.nearest(start), duals.program.cone
        spectrum = Spectrum(cone, duals.vectors, _typical(cone, S))
        if (factors := spectrum.factors(S)) is not None:
            return Entry(S, factors, StopReason.CONVERGED)
        if not affords(cone.decomposition_seconds, settings.deadline):
            return Entry(S, None, StopReason.TIME_LIMIT)
        if raised and packing_pays(duals.program):
            S += DESCENT.rise * spectrum.lift * duals.direction(cone.identity().astype(np.float32))
            spectrum = replace(spectrum, lift=_typical(cone, S))
        descent = _Descent(duals, spectrum, S, floor or DESCENT.first_floor * spectrum.lift)
        del S
        try:
            reason = descent.run(settings.paced(), steps, floor is None, inspect)
        except KeyboardInterrupt:
            reason = StopReason.INTERRUPTED
        except np.linalg.LinAlgError:
            reason = StopReason.STALLED
        return descent.found or Entry(descent.S, None, reason)


def _typical(cone: Cone, S: Floats) -> float:
    """The root mean square of the eigenvalues."""
    return float(np.linalg.norm(cone.restrict(S)) / np.sqrt(sum(cone.sizes))) or 1.0


class _Descent:
    """The iterate, its shortfall and its history."""

    def __init__(self, duals: DualSet, spectrum: Spectrum, S: Floats, floor: float) -> None:
        self.duals, self.spectrum = duals, spectrum
        self.found: Entry | None = None
        self._aim_at(floor, S)

    @property
    def S(self) -> Floats:
        """The member of the set that the iterate stands for."""
        return self.duals.nearest(self.storage.unpack(self.point))

    def run(
        self, settings: Settings, steps: int, adapt: bool, inspect: Inspector | None
    ) -> StopReason:
        next_look, self.shortfall = DESCENT.window, self.storage.shortfall(self.point, self.floor)
        for step in range(1, steps + 1):
            depth = max(-self.shortfall.lowest / self.spectrum.lift, 0)
            if reason := settings.stop_requested(Progress("certificate search", residual=depth)):
                return reason
            moved = self._advance()
            if self.found is not None:
                return StopReason.CONVERGED
            stuck = not moved or self._has_levelled_off()
            if inspect is not None and (stuck or step == next_look):
                next_look = 2 * step
                if inspect(self.shortfall.lowest_vectors):
                    break
            if stuck:
                # Eigenvalues far below the floor are not held down by aiming too high.
                hopeless = self.shortfall.lowest < -3 * self.floor
                if not adapt or hopeless or self.floor < DESCENT.least_floor * self.spectrum.lift:
                    break
                self._aim_at(self.floor / 5, self.S)
                self.shortfall = self.storage.shortfall(self.point, self.floor)
        return StopReason.STALLED

    def _aim_at(self, floor: float, S: Floats) -> None:
        self.storage = choose_storage(self.duals, self.spectrum, floor)
        self.floor, self.point = floor, self.storage.pack(S)
        pairs = int(np.clip(DESCENT.history_bytes / (2 * self.point.nbytes), 4, DESCENT.pairs))
        self.history, self.values = History(self.point, pairs), list[float]()

    def _advance(self) -> bool:
        gradient = self.shortfall.gradient
        step = self.history.direction(gradient)
        slope = float(step @ gradient)
        for _ in range(5 if slope < 0 else 0):
            trial = self.point + step
            if self._is_inside(trial):
                return True
            shortfall = self.storage.shortfall(trial, self.floor)
            rise = shortfall.value - self.shortfall.value
            if rise <= DESCENT.sufficient_decrease * slope:
                change = shortfall.gradient - gradient
                if not self.history.add(step, shortfall.gradient, change, change):
                    self.history.clear()
                self.point, self.shortfall = trial, shortfall
                self.values.append(shortfall.value)
                return True
            shrink = float(np.clip(slope / (2 * (slope - rise)), 0.05, 0.5))
            step, slope = step * shrink, slope * shrink
        return False

    def _is_inside(self, point: Floats) -> bool:
        """A Cholesky factorization costs a small part of the eigenvalues that it may save."""
        likely = len(self.values) < DESCENT.window or self.shortfall.lowest > -self.floor / 5
        if not (likely and self.storage.is_definite(point)):
            return False
        S = self.duals.nearest(self.storage.unpack(point))
        if (factors := self.spectrum.factors(S)) is not None:
            self.found = Entry(S, factors, StopReason.CONVERGED)
        return factors is not None

    def _has_levelled_off(self) -> bool:
        return (
            len(self.values) > DESCENT.window
            and self.values[-1] > 0.9 * self.values[-1 - DESCENT.window]
        )

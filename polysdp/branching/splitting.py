"""Where to split a box: by what the relaxation is wrong about, and by what splits have gained."""

import math
from dataclasses import dataclass

import numpy as np

from polysdp.bounding.interface import Estimate
from polysdp.presolve.propagation import Domains
from polysdp.presolve.subproblem import Subproblem
from polysdp_solvers.arrays import Floats


@dataclass(frozen=True)
class SplitSettings:
    """Which intervals are split, and where."""

    # Each part of a continuous interval keeps at least this share, so that boxes do shrink.
    least_share: float = 0.2
    # The point moves this far from the relaxation's value towards the middle.
    pull: float = 0.25
    # Relative widths and sizes beyond which rounding errors outweigh what a split gains.
    narrowest: float = 1e-10
    farthest: float = 1e12
    # Further than this from a whole number, a relaxation's value is not just an engine's error.
    fractional: float = 1e-5
    # Of x * y = 0, one case is that x is at most this share of its value, and the other y = 0.
    nearly_zero: float = 1e-11
    # A variable's record is trusted after this many splits. Until then they are tried out.
    reliable: int = 2
    most_trials: int = 6


@dataclass(frozen=True)
class Candidate:
    """A split. `distances` are how far each half is from the relaxation's solution."""

    variable: int
    point: float
    distances: tuple[float, float] | None = None


class Splitter:
    """Reliability branching (Achterberg, Koch and Martin, Branching rules revisited)."""

    def __init__(self, root: Subproblem, settings: SplitSettings | None = None) -> None:
        self._settings, count, model = settings or SplitSettings(), len(root.lower), root.model
        domains = Domains(model)
        self._two_valued, self._discrete = domains.two_valued, domains.discrete
        self._signs = np.isin(np.arange(count), domains.signs)
        self._occurring, self._widths = root.occurring, root.upper - root.lower
        self._nonlinear = np.zeros(count + 1, bool)
        for rows in (polynomial.monomials for polynomial in root.polynomials):
            self._nonlinear[rows[(rows >= 0).sum(axis=1) > 1]] = True
        self._factors = [
            p.monomials[0][p.monomials[0] >= 0] for p in model.equalities if len(p.monomials) == 1
        ]
        # Sums and counts of gains: for a unit of distance down and up, and as a share of the gap.
        self._gains, self._counts = np.zeros((3, count)), np.zeros((3, count))

    def candidates(self, box: Subproblem, estimate: Estimate | None) -> list[Candidate]:
        """The most promising split, and then those that are worth a trial."""
        lower, upper, settings = box.lower, box.upper, self._settings
        sizes = np.maximum(-lower, upper)
        if (endless := sizes == np.inf).any():
            sizes = np.abs(np.nan_to_num([lower, upper], posinf=0, neginf=0)).max(axis=0)
        near = np.maximum(lower, -upper) < settings.farthest
        open_ = (upper - lower > settings.narrowest * sizes) & near & self._occurring
        point = (np.zeros(len(lower)) if estimate is None else estimate.point).clip(lower, upper)
        if estimate is not None and estimate.blame is not None:
            found = self._fractional(point, open_, estimate)
            if found := found or self._blamed(box, point, estimate.blame * open_):
                return found[:1] if estimate.dear else found
        elif (endless := endless & open_).any():
            ends = np.isfinite([lower, upper]).any(axis=0)
            scores = endless * (1 + self._nonlinear[:-1]) / (1 + sizes) / (1 + ends)
            return [self._at(box, int(scores.argmax()), point)]
        open_ &= self._discrete | self._nonlinear[:-1]
        widths = upper - lower
        shares = np.nan_to_num(widths / self._widths, nan=1.0) + 1e-9 * np.minimum(widths, 1e9)
        widest = int(np.where(open_, shares, -1).argmax())
        middle = np.where(endless, point, lower / 2 + upper / 2)
        return [self._at(box, widest, middle)] if open_.any() else []

    def note_gains(self, split: Candidate, gains: list[float], gap: float) -> None:
        """What the two halves gained, of this gap."""
        if split.distances is not None:
            self._gains[:2, split.variable] += np.divide(gains, np.maximum(split.distances, 0.01))
            self._counts[:2, split.variable] += 1
        else:
            self._gains[2, split.variable] += worth(gains, gap)
            self._counts[2, split.variable] += 1

    def _means(self, kind: int) -> Floats:
        gains, counts = self._gains[kind], self._counts[kind]
        usual = gains.sum() / counts.sum() if gains.any() else 1.0
        return np.asarray((gains + 0.1 * usual) / (counts + 0.1) / usual)

    def _ranked(self, scores: Floats, kind: int) -> list[int]:
        order = np.argsort(-scores, kind="stable")[: np.count_nonzero(scores > 0)]
        doubtful = order[1:][self._counts[kind, order[1:]] < self._settings.reliable]
        return [*order[:1].tolist(), *doubtful[: self._settings.most_trials].tolist()]

    def _fractional(self, point: Floats, open_: Floats, estimate: Estimate) -> list[Candidate]:
        down = np.where(self._signs, (point + 1) / 2, point - np.floor(point))
        open_ = open_ & self._discrete & (np.minimum(down, 1 - down) > self._settings.fractional)
        if not open_.any():
            return []
        scores = open_ * (down * self._means(0) + 1e-3) * ((1 - down) * self._means(1) + 1e-3)
        if estimate.dear and (blame := estimate.blame) is not None:
            scores = open_ * down * (1 - down) * (blame + 1e-3 * blame.max() + 1e-300)
        cuts = np.where(self._signs, 0.0, np.floor(point) + 0.5).tolist()
        return [Candidate(v, cuts[v], (down[v], 1 - down[v])) for v in self._ranked(scores, 0)]

    def _blamed(self, box: Subproblem, point: Floats, blame: Floats) -> list[Candidate]:
        if not (most := blame.max()) > 0:
            return []
        scores = np.sqrt(blame / most) * self._means(2) * (blame > 1e-4 * most)
        return [self._at(box, variable, point) for variable in self._ranked(scores, 2)]

    def _at(self, box: Subproblem, variable: int, point: Floats) -> Candidate:
        low, high, at = (float(values[variable]) for values in (box.lower, box.upper, point))
        if variable in self._two_valued:
            return Candidate(variable, (low + high) / 2)
        tiny, whole = self._settings.nearly_zero * at, self._discrete[variable]
        for factors in self._factors if low <= 0 <= high and abs(at) > 1e-9 else ():
            if variable in factors and (point[factors] != 0).all() and low < tiny < high:
                return Candidate(variable, math.floor(tiny) + 0.5 if whole else tiny)
        at = self._inside(low, high, at)
        return Candidate(variable, min(math.floor(at), high - 1) + 0.5 if whole else at)

    def _inside(self, low: float, high: float, wish: float) -> float:
        """A point near the wish and well inside. An endless interval is cut ever farther out."""
        if math.isinf(low) and math.isinf(high):
            return wish
        if math.isinf(high):
            return max(wish, low + 3 * abs(low) + 1)
        if math.isinf(low):
            return min(wish, high - 3 * abs(high) - 1)
        room = self._settings.least_share * (high - low)
        wish += self._settings.pull * ((low + high) / 2 - wish)
        return min(max(wish, low + room), high - room)


def worth(gains: list[float], gap: float) -> float:
    """Up to 1, for a split that closes both halves. Even gains count for more than uneven ones."""
    first, second = (gain / gap + 1e-3 for gain in gains)
    return math.sqrt(first * second)

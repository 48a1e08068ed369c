"""Whether a certificate's claim holds, and whether it is about a given problem."""

import math
from collections import Counter
from dataclasses import dataclass

import numpy as np

from polysdp.certificates.checker import check, curve_flaw, point_flaw
from polysdp.certificates.checker.algebra import Array, group
from polysdp.certificates.checker.verdict import RIGORS
from polysdp.certificates.proof import Claim, Curve
from polysdp.modelling.model import ExactPolynomial, Model

# A point that beats a numerical bound by more than this, relative to its terms, refutes it.
_CONTRADICTION = 1e-7


@dataclass(frozen=True)
class Verification:
    """True if the certificate holds. `reason` says what it proves, or else what is wrong."""

    holds: bool
    reason: str

    def __bool__(self) -> bool:
        return self.holds


def verify(claim: Claim, problem: Model | None = None) -> Verification:
    """Check the claim, and that its model is `problem`, if that is given."""
    flaw = "" if problem is None else _difference(claim.model, problem)
    if flaw := flaw or _proof_flaw(claim) or _point_flaw(claim):
        return Verification(False, flaw)
    reason = f"{statement(claim)} ({claim.rigor})"
    if claim.point is not None:
        value = _terms_at(claim.model.objective, claim.point).sum()
        reason += f"; the point is feasible to 1e-8, with objective {value:.15g}"
    return Verification(True, reason)


def statement(claim: Claim) -> str:
    """What is claimed, in words."""
    if isinstance(claim.proof, Curve):
        return "the problem is unbounded"
    if lower_bound(claim) == math.inf:
        return "the problem is infeasible"
    return f"objective {'>=' if claim.model.sense == 'min' else '<='} {claim.bound!r}"


def lower_bound(claim: Claim) -> float:
    """The claimed bound, on the minimized objective."""
    return claim.bound if claim.model.sense == "min" else -claim.bound


def _proof_flaw(claim: Claim) -> str:
    claimed = lower_bound(claim)
    if math.isnan(claimed) or claim.rigor not in RIGORS:
        return "the bound is NaN, or the rigor is of no known kind"
    if isinstance(claim.proof, Curve):
        return (
            curve_flaw(claim.model, claim.proof)
            if claimed == -math.inf
            else "a curve proves no bound"
        )
    if claimed == -math.inf:
        return ""
    numerical, exact = claim.rigor == "numerical", claim.rigor == "exact"
    # With room to spare a small identity can take the rational route, which may prove more.
    for spare in (False, True):
        verdict = check(
            claim.model, claim.proof, allow_numerical=numerical, exact=exact, spare=spare
        )
        if verdict.bound >= claimed or exact:
            break
    if verdict.bound >= claimed:
        return ""
    if verdict.bound == -math.inf:
        return verdict.reason or "the proof gives no bound"
    proved = verdict.bound if claim.model.sense == "min" else -verdict.bound
    return f"the proof shows only {statement(claim._replace(bound=proved))}, not {statement(claim)}"


def _point_flaw(claim: Claim) -> str:
    if claim.point is None:
        return ""
    if flaw := point_flaw(claim.model, claim.point):
        return flaw
    if lower_bound(claim) == math.inf:
        return "the problem is said to be infeasible, yet a point is given"
    terms = _terms_at(claim.model.objective, claim.point)
    value = terms.sum() if claim.model.sense == "min" else -terms.sum()
    size = abs(terms).sum() + abs(claim.model.objective.coefficients).max(initial=0)
    beaten = claim.rigor == "numerical" and value < lower_bound(claim) - _CONTRADICTION * size
    return "the point is better than the bound" if beaten else ""


def _terms_at(table: ExactPolynomial, point: Array) -> Array:
    with np.errstate(all="ignore"):
        return np.asarray(table.coefficients * np.append(point, 1)[table.monomials].prod(axis=1))


def _difference(own: Model, other: Model) -> str:
    """How two models differ, apart from the order of their variables and constraints."""
    if other is own:
        return ""
    if sorted(own.names) != sorted(other.names):
        return "the certificate is for a problem with other variables"
    place = {name: number for number, name in enumerate(own.names)}
    mine, theirs = (_parts(model, place) for model in (own, other))
    for part in mine:
        if mine[part] != theirs[part]:
            return f"the certificate is for a problem with {part}"
    return ""


def _parts(model: Model, place: dict[str, int]) -> dict[str, object]:
    numbers = np.array([place[name] for name in model.names] + [-1], np.int32)

    def key(table: ExactPolynomial) -> object:
        rows = np.sort(numbers[table.monomials], axis=1)
        rows = rows[:, (rows >= 0).any(axis=0)]
        order = group(rows)[0]
        floats = table.coefficients[order].tolist()
        values = [table.rationals[k] for k in order] if table.rationals else floats
        return rows[order].tobytes(), tuple(values)

    return {
        "the other sense": model.sense,
        "another objective": key(model.objective),
        "other equalities": Counter(map(key, model.equalities)),
        "other inequalities": Counter(map(key, model.inequalities)),
        "other integer variables": set(numbers[list(model.integers)].tolist()),
    }

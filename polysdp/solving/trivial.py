"""Bounds that need no relaxation: an empty box, a false constant, or the terms one by one."""

import math

import numpy as np

from polysdp.certificates.checker import State, check
from polysdp.certificates.proof import Identity, Multiples, Proof, Squares
from polysdp.presolve.subproblem import Subproblem
from polysdp.solving.run import Bound, Run


def without_relaxation(sub: Subproblem, run: Run, state: State | None = None) -> Bound | None:
    """The final word on a subproblem that is empty or has no variable left; otherwise None."""
    if sub.empty:
        return _checked(sub, None, run, state)
    if (contradiction := _false_constant(sub)) is not None:
        return _checked(sub, contradiction, run, state)
    if sub.occurring.any():
        return None
    return box_bound(sub, run, state)


def box_bound(sub: Subproblem, run: Run, state: State | None = None) -> Bound:
    """The sum of the least values of the objective's terms over the box."""
    return _checked(sub, Identity(0.0), run, state)


def _checked(sub: Subproblem, identity: Identity | None, run: Run, state: State | None) -> Bound:
    proof = Proof(sub.steps, identity)
    with run.timed("checking"):
        start, rest = (run.model, proof) if state is None else (state, Proof((), identity))
        return Bound(proof, check(start, rest, allow_numerical=False))


def _false_constant(sub: Subproblem) -> Identity | None:
    one = np.zeros((1, 0), np.int32)
    for number, equality in enumerate(sub.model.equalities):
        if len(equality.coefficients) == 1 and (equality.monomials < 0).all():
            multiples = Multiples(np.array([number]), one, -1 / equality.coefficients)
            return Identity(math.inf, multiples=multiples)
    for number in sub.relaxed:
        inequality = sub.model.inequalities[number]
        if inequality.coefficients.sum() < 0 and (inequality.monomials < 0).all():
            factor = (-inequality.coefficients[None, None]) ** -0.5
            return Identity(math.inf, (Squares(np.array([number]), one[None], factor),))
    return None

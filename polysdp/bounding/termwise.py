"""Bounds that need no relaxation: an empty box, a false constant, or the terms one by one."""

import math
from dataclasses import replace

import numpy as np

from polysdp.certificates.checker import State, replay
from polysdp.certificates.proof import Identity, Multiples, Proof, Squares
from polysdp.modelling.model import Model
from polysdp.presolve.subproblem import Subproblem
from polysdp.search.bounds import Bound
from polysdp.search.state import Search


def without_relaxation(sub: Subproblem, search: Search, state: State | None = None) -> Bound | None:
    """The final word on a subproblem that is empty or has no variable left; otherwise None."""
    if sub.empty:
        return search.check(Proof(sub.steps), state)
    if (contradiction := _false_constant(sub)) is not None:
        return search.check(Proof(sub.steps, contradiction), state)
    return termwise_bound(sub, search, state) if sub.trivial else None


def termwise_bound(sub: Subproblem, search: Search, state: State | None = None) -> Bound:
    """The sum of the least values of the objective's terms over the box."""
    return search.check(Proof(sub.steps, Identity(0.0)), state)


def expected_state(leaf: Subproblem, model: Model) -> State:
    """The state that presolve claims. The check of a whole tree replays the steps to it."""
    return replace(replay(leaf.model), lower=leaf.lower, upper=leaf.upper, root=replay(model))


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

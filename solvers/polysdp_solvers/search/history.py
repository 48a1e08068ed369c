"""The L-BFGS history, in the compact form that reads each stored vector twice a step.

Byrd, Nocedal and Schnabel, "Representations of quasi-Newton matrices and their use in limited
memory methods".
"""

import numpy as np
import scipy.linalg

from polysdp_solvers.arrays import Floats

_PAIRS = 12
_BYTES = 6e8


class History:
    """Rows 2k and 2k + 1 hold a step and the change of gradient over it."""

    def __init__(self, like: Floats) -> None:
        self._capacity = int(np.clip(_BYTES / (2 * like.nbytes), 4, _PAIRS))
        self._rows = np.empty((2 * self._capacity, len(like)), like.dtype)
        self._gemv = scipy.linalg.get_blas_funcs("gemv", (like,))
        self._with_changes = np.zeros((2 * self._capacity, self._capacity))
        self._with_gradient = np.zeros(0)
        self._order: list[int] = []

    def clear(self) -> None:
        """Forget every pair."""
        self._order = []

    def add(self, step: Floats, gradient: Floats, previous: Floats) -> None:
        """Record a step from the gradient `previous`, that of the last `direction`, to this one."""
        order = self._order
        slot = order.pop(0) if len(order) == self._capacity else len(order)
        order.append(slot)
        self._rows[2 * slot] = step
        change = np.subtract(gradient, previous, out=self._rows[2 * slot + 1])
        before, self._with_gradient = self._with_gradient, self._products(gradient)
        kept = min(len(before), 2 * len(order))
        self._with_changes[:kept, slot] = self._with_gradient[:kept] - before[:kept]
        own = self._gemv(1.0, self._rows[2 * slot : 2 * slot + 2].T, change, trans=1)
        self._with_changes[2 * slot : 2 * slot + 2, slot] = own
        self._with_changes[2 * slot + 1] = self._with_changes[1::2, slot]
        if not own[0] > 1e-10 * own[1] > 0:
            self.clear()

    def direction(self, gradient: Floats) -> Floats:
        """The quasi-Newton step at the gradient last added."""
        if not self._order:
            return -gradient
        order = np.array(self._order)
        R = np.triu(self._with_changes[np.ix_(2 * order, order)])
        changes = self._with_changes[np.ix_(2 * order + 1, order)]
        scale = R[-1, -1] / changes[-1, -1]
        inner = scipy.linalg.solve_triangular(R, self._with_gradient[2 * order])
        right = np.diag(R) * inner + scale * (changes @ inner - self._with_gradient[2 * order + 1])
        weights = np.zeros(2 * len(order), gradient.dtype)
        weights[2 * order] = scipy.linalg.solve_triangular(R, right, trans="T")
        weights[2 * order + 1] = -scale * inner
        rows = self._rows[: len(weights)].T
        return np.asarray(self._gemv(-1.0, rows, weights, beta=-scale, y=gradient))

    def _products(self, vector: Floats) -> Floats:
        rows = self._rows[: 2 * len(self._order)].T
        return np.asarray(self._gemv(1.0, rows, vector, trans=1), float)

"""What `solve_sdp` returns."""

from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sparse

from polysdp_solvers.arrays import Floats
from polysdp_solvers.control import StopReason
from polysdp_solvers.memory import require_memory
from polysdp_solvers.program import Residuals


class SDPStatus(StrEnum):
    """What the check of the answer showed."""

    SOLVED = "solved"
    PRIMAL_INFEASIBLE = "primal_infeasible"
    DUAL_INFEASIBLE = "dual_infeasible"
    UNSOLVED = "unsolved"


@dataclass(frozen=True, eq=False)
class SDPResult:
    """The answer to an `SDP`. "Primal" and "dual" follow the program's `primal`.

    Attributes
    ----------
    status
        "solved" if the residuals are within `tol` and X and S are semidefinite. If no X is
        feasible, (y, S) is a ray that shows it; if no y is, X is. Otherwise "unsolved".
    stop_reason
        Why the last engine stopped.
    value, dual_value
        The two objectives, offset included. Both are infinite when one side is infeasible.
    y
        The multipliers of the constraints.
    residuals
        The relative `primal`, `dual` and `gap` residuals, computed afresh from the data.
    factors
        If the engine worked with factors, block k of X is `factors[k] @ factors[k].T`, or the
        diagonal of that. Otherwise None.
    engines
        The engines that ran, in order.
    seconds
        The time taken.
    """

    status: SDPStatus
    stop_reason: StopReason
    value: float
    dual_value: float
    y: Floats
    residuals: Residuals
    factors: list[Floats] | None
    engines: tuple[str, ...]
    seconds: float
    _X: list[Floats] | None = field(repr=False)
    _S: list[Any] = field(repr=False)

    @cached_property
    def X(self) -> list[Floats]:
        """The dense blocks of X; a diagonal block is a vector. Formed on first use."""
        if self._X is not None:
            return self._X
        self._require_memory("X", "Use `factors`.")
        pairs = zip(self.factors or [], self._S, strict=True)
        return [Y @ Y.T if S.ndim == 2 else np.einsum("ij,ij->i", Y, Y) for Y, S in pairs]

    @cached_property
    def S(self) -> list[Floats]:
        """The dense blocks of S; a diagonal block is a vector. Formed on first use."""
        self._require_memory("S", "Compute it from `y` as a sparse matrix.")
        return [block.toarray() if sparse.issparse(block) else block for block in self._S]

    def _require_memory(self, name: str, advice: str) -> None:
        entries = sum(float(block.shape[0]) ** block.ndim for block in self._S)
        require_memory(8 * entries, f"A dense {name}", advice)

    def __repr__(self) -> str:
        return (
            f"<SDPResult: {self.status}, value {self.value:.10g}, residual "
            f"{self.residuals.worst:.1e}, {self.stop_reason} in {' then '.join(self.engines)}>"
        )

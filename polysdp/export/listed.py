"""An indexed program as an `SDP` in the user's units, and the way back from its answers."""

from dataclasses import dataclass
from typing import Any, Literal

from polysdp.sdp.blocks import flatten, real_array
from polysdp.sdp.model import SDP
from polysdp_solvers.arrays import Floats, Sparse
from polysdp_solvers.errors import ModelError
from polysdp_solvers.indexed import IndexedProgram
from polysdp_solvers.listing.constraints import list_constraints
from polysdp_solvers.listing.faces import without_kernels
from polysdp_solvers.memory import require_memory

_BYTES_PER_ENTRY = 250


@dataclass(frozen=True, eq=False)
class Listed:
    """`sdp` has the program's own flat X, and `scale` times its S."""

    sdp: SDP
    scale: float
    plain: IndexedProgram
    faces: Sparse | None

    def primal(self, X: Any) -> Floats:
        """The program's flat X, from the blocks of another solver's."""
        return flatten(self.sdp.block_sizes, X, "X")

    def dual(self, y: Any = None, S: Any = None) -> Floats:
        """The program's flat S, from another solver's S, or else from its y."""
        sdp = self.sdp
        if S is not None:
            flat = flatten(sdp.block_sizes, S, "S") / self.scale
        else:
            flat = self._slack(real_array(y, "y").ravel()) / self.scale
        if self.faces is not None:
            flat = flat + self.faces.T @ self.plain.multipliers(flat)[-self.faces.shape[0] :]
        return flat

    def _slack(self, y: Floats) -> Floats:
        sdp = self.sdp
        if len(y) != len(sdp.b):
            raise ModelError(f"y has {len(y)} entries, but there are {len(sdp.b)} constraints.")
        # Solvers and file formats disagree on the sign of y, and only one sign gives a dual point.
        cost, moved = sdp.c.toarray().ravel(), sdp.A.T @ y
        cost = cost if sdp.sense == "min" else -cost
        candidates = [cost - moved, cost + moved]
        return max(candidates, key=lambda S: self.plain.cone.lowest_eigenvalues(S).min())


def listed(
    program: IndexedProgram, scale: float, constant: float, sense: Literal["min", "max"]
) -> Listed:
    """The SDP whose value is `scale * value + constant`, negated if the sense is "max"."""
    require_memory(
        _BYTES_PER_ENTRY * program.cone.length,
        "Listing the relaxation's constraints",
        "Use a lower order, or a sparse relaxation.",
    )
    plain, faces = without_kernels(program)
    explicit = list_constraints(plain)
    sizes: list[int] = []
    for first, count in program.cone.runs:
        size = program.cone.sizes[first]
        sizes += [size] * count if size > 1 else [-count]
    # The first constraint says that a linear form is 1, so that form can carry the constant.
    cost = scale * explicit.objective + constant * explicit.constraints[:1]
    sdp = SDP._from_rows(
        tuple(sizes),
        cost if sense == "min" else -cost,
        explicit.constraints,
        explicit.right_side,
        sense,
    )
    return Listed(sdp, scale, plain, faces)

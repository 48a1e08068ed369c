"""The spectral engine: an SDP of constant or bounded trace as an extreme-eigenvalue problem.

It follows Mai, Lasserre and Magron. Each of its iterates gives a valid bound.
"""

from polysdp_solvers.spectral.engine import solve
from polysdp_solvers.spectral.trace import UnboundedTraceError

__all__ = ["UnboundedTraceError", "solve"]

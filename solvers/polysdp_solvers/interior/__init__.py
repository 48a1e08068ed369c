"""The interior-point engine: small or ill-conditioned programs, to high accuracy.

Clarabel solves programs with small blocks and QICS the others.
"""

from polysdp_solvers.interior.solve import solve

__all__ = ["solve"]

"""STRIDE: projected gradient steps on the SDP, with long jumps to proposed low-rank points.

It follows Yang, Liang, Carlone and Toh, and is at its best when the solution has rank one.
"""

from polysdp_solvers.stride.engine import solve

__all__ = ["solve"]

"""ManiSDP: an augmented Lagrangian on a low-rank factor, minimized on a manifold.

`solve` is the engine; `solve_factored` keeps X as factors, for large sparse programs.
"""

from polysdp_solvers.manisdp.engine import FactoredSolution, solve, solve_factored, suits_factored

__all__ = ["FactoredSolution", "solve", "solve_factored", "suits_factored"]

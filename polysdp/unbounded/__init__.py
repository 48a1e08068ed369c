"""The search for a curve along which the objective has no bound.
Floating point only suggests curves; the checker accepts one in exact arithmetic."""

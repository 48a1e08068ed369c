"""Reversible rewrites of a problem: narrowing, elimination, scaling and implied constraints.
Each maps a Subproblem to a Subproblem and appends the proof step that justifies it."""

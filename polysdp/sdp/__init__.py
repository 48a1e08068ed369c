"""Plain semidefinite programs: their data, solving them, and checking the answer.

Nothing here knows of polynomials.
"""

"""Moment relaxations: array polynomials in; a semidefinite program, lifting and rounding out.

Bases are chosen in `bases` and `cloning`; one builder turns any of them into a program.
"""

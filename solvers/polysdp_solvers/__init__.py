"""Engines for semidefinite programs, behind one operator interface.

Nothing here knows of polynomials.
"""

"""Handing a program to another solver, as a file or to CVXPY.

Also the way back, from that solver's answer to the relaxation's own matrices.
"""

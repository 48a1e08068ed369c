"""Descent in continuous variables: batched Newton steps for small problems, first-order
screening and trust regions on spheres, and Ipopt or SciPy for the rest.
"""

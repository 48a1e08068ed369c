"""From what the user wrote to a `Model`: exact polynomials over numbered variables.

SymPy is read here, once.
"""

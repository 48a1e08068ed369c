"""Proofs of bounds: their data, their files, and their exact and readable forms.

Only `checker` has to be trusted.
"""

"""Searching for a dual solution directly, when the primal one is believed known.

`entry` moves a matrix into the cone along an affine set that `affine` describes.
"""

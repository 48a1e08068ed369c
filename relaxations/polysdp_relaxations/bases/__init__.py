"""Rules that choose the bases of a relaxation: dense, by cliques, by terms, or from a given one.

Each returns a `Layout`; `choice` picks among them.
"""

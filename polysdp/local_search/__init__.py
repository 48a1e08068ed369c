"""Local search: good feasible points, polished to machine precision. It proves nothing.

`searcher` is the door; it picks a method from `continuous`, `discrete` or `cloning`.
"""

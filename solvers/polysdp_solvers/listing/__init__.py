"""Writing out the constraints of an indexed program, linearly independent.

Only the interior-point libraries and the export to other solvers need them listed.
"""

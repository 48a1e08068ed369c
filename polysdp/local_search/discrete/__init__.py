"""Search over two-valued and integer variables: flips for quadratics, tabu search for any degree
and any constraints, and rounding and fixing when continuous variables are mixed in.
"""

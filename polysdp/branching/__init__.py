"""Branch and bound, whose certificate is a tree of splits with a relaxation at each leaf.
`tree` serves any problem; `binary` is a faster one for unconstrained binary quadratics."""

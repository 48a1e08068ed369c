"""From floating-point identities to rational ones, by facial reduction, rounding and projection.

Nothing here is trusted: the checker judges what comes out.
"""

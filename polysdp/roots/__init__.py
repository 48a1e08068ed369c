"""Real roots of polynomial systems in a ball: found by Newton's method and by moment relaxations,
and proved complete by excluding the rest of the ball box by box.
"""

from polysdp.roots.solving import Roots, real_roots

__all__ = ["Roots", "real_roots"]

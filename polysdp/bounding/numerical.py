"""The last resort for an identity in unbounded variables: prove it on a wide region."""

import math

import numpy as np

from polysdp.certificates.checker import State
from polysdp.certificates.proof import Identity, Proof, Step
from polysdp.certificates.regions import around, bounded_variables
from polysdp.search.bounds import Bound
from polysdp.search.state import Search
from polysdp_solvers.arrays import Floats

# Times the size of the best points. The least leaves room for them to move a little.
_FACTORS = (11, 1e2, 1e3, 1e4, 1e6)
# A wider region is not worth more than this share of the tolerance.
_WIDENING_SHARE = 0.1


def on_widest_region(
    steps: tuple[Step, ...], identity: Identity, search: Search, state: State
) -> Bound:
    """A numerical bound that closes the gap, or else none. The steps lead to `state`."""
    incumbent, best = search.incumbent, Bound()
    if search.options.rigorous or incumbent.point is None or not incumbent.closes(identity.level):
        return best
    own = np.where(incumbent.yardstick.sizes > 0, incumbent.yardstick.sizes, 1.0)
    bounded = bounded_variables(search.model)
    # On a curve of minimizers, some may lie too far out to be covered.
    nearest = np.abs(incumbent.points / own).max(axis=1).argmin()
    for points in (incumbent.points, incumbent.points[[nearest]]):
        sizes = np.maximum(np.abs(points).max(axis=0), own)
        least = incumbent.value - incumbent.slack
        for factor in _FACTORS:
            region = around(0 * sizes, _rounded_up(factor * sizes), bounded)
            if (found := search.check(Proof(steps, identity), state, region)).value < least:
                break
            if best.verdict.region is None:
                least = max(least, found.value - _WIDENING_SHARE * incumbent.slack)
            best = found
        if best.value > -math.inf:
            break
    return best


def _rounded_up(values: Floats) -> Floats:
    """To two digits."""
    return np.array([float(f"{1.05 * value:.1e}") for value in values])

"""The thresholds of presolve."""

from dataclasses import dataclass


@dataclass(frozen=True)
class PropagationSettings:
    """One round of interval propagation."""

    # A bound that gains less than this share of the width is not worth another round.
    least_gain: float = 0.01
    # Of the size of a row's terms. The checker needs 2^-42 an operation, and float data 2^-46.
    margin: float = 2.0**-32
    # Bounds outside this range of sizes are of no use, and rounding treats them differently.
    smallest: float = 1e-30
    largest: float = 1e30
    # A continuous interval that is this small beside its distance from 0 is left as it is.
    narrowest: float = 0.0


@dataclass(frozen=True)
class ReductionSettings:
    """Narrowing the box, and removing variables."""

    # Rounds of propagation: well under the checker's number, so that it confirms them.
    rounds: int = 12
    # A doubt of this relative size in a bound is more than the margin of the other rows covers.
    large_doubt: float = 2.0**-36
    # A float with no more significant bits than this was hardly rounded.
    round_bits: int = 32
    # Room above the best known value, so that every minimizer is well inside the box.
    cutoff_room: float = 1e-3
    # With this few variables no sparsity is worth keeping.
    few_variables: int = 30
    # A coefficient is divided by only if it is this many times what its last digits leave open.
    least_pivot: float = 1e6
    # Exact elimination is cubic in the variables, on numbers that grow with them.
    most_flat_variables: int = 150
    # Singular values this small may be exact zeros; only then is the rational test worth its time.
    nearly_singular: float = 1e-12
    # Beyond this many products, squaring in rational numbers costs more than a relaxation.
    most_square_products: int = 400_000
    # A box that takes more passes along a chain of squares is too wide to be of use.
    most_passes: int = 4
    # Completing a square multiplies its centre out, which must not swell the objective.
    most_centre_terms: int = 30
    # Definitions this short are evaluated in rational numbers at no cost that shows.
    exactly_restored_terms: int = 100


@dataclass(frozen=True)
class ScalingSettings:
    """Choosing each variable's centre and scale."""

    # A variable within this factor of unit size is left alone: a shift would cost sparsity.
    tolerated: float = 4.0
    # A box this many times the natural size says nothing about where the minimizers are.
    oversized: float = 16.0
    # Terms after a shift, up to which a wide box is looked into, and a moderate centre too.
    most_expanded: int = 5_000
    quickly_expanded: int = 2_000
    # A centre is a multiple of the scale over this, which keeps coefficients short.
    grid: int = 16
    # The search for the centre of a polynomial works term by term, on a dense table.
    most_centred_terms: int = 2000
    most_centred_variables: int = 12
    # A centre is rounded to this many bits, so that a whole number is met exactly.
    centre_bits: int = 36
    # A box this many widths from 0 loses digits to its place.
    far: float = 100.0
    # The relative error that a centre from local search may have.
    centre_error: float = 1e-7
    # The fit of scales discounts stray terms in a few rounds, and leans weakly to the box's.
    reweightings: int = 4
    pull: float = 0.05


@dataclass(frozen=True)
class ViewSettings:
    """Other coordinates for unbounded variables."""

    # Each view is a whole relaxation with an exact repair, which only a small problem can afford.
    most_terms: int = 500
    most_variables: int = 6
    # Units in everyday use differ by powers of these.
    primes: tuple[int, ...] = (2, 3, 5, 7)
    # Each view's zoom, and the grid, in units of the scale, to which its centre is rounded.
    zooms: tuple[float, ...] = (1, 2, 0.75, 1, 0.5, 0.375, 4, 16, 1 / 16)
    grids: tuple[float, ...] = (1, 0.5, 1, 8, 1, 1, 1, 1, 1)
    # Simple coefficients are not worth scales that are out of balance by more than this factor.
    most_imbalance: float = 16.0


REDUCTION, SCALING, VIEWS = ReductionSettings(), ScalingSettings(), ViewSettings()
PROPAGATION = PropagationSettings()

"""The thresholds of bounding by moment relaxations."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class AttemptSettings:
    """Running engines on one relaxation."""

    # Beyond this many variables, a search from a poor rounding can outlast all the rest.
    many_variables: int = 300
    # Within this share of the objective's size, the minimizers give an engine's last digits.
    nearly_tight: float = 1e-3
    # Unless asked, minutes are not spent on a relaxation when the gap is already this small.
    fair_gap: float = 0.02
    # On blocks this small, an accurate engine's extra digits cost next to nothing.
    small_block: int = 60
    # Taking apart a larger moment matrix costs more than solving for it.
    largest_extraction: int = 500


@dataclass(frozen=True)
class CertificateSearchSettings:
    """Looking for a dual matrix that vanishes on the best points."""

    # From scratch it converges within these steps or not at all; from an engine's answer, in a few.
    steps: int = 2000
    polish_steps: int = 40
    # Of the interior-point method's work, counting only the eigenpairs of each step.
    share: float = 0.1
    # It pays on a large block, and on a medium one unless the interior-point method is instant.
    large_block: int = 100
    medium_block: int = 20
    instant_seconds: float = 0.03
    # On many blocks it often stalls, so it waits for an interior-point run unless that would take
    # this long, or this many times what is left.
    slow_seconds: float = 120.0
    overestimate: float = 2.0
    # Each point adds rows to a dense Schur complement.
    most_points: int = 8
    largest_complement: int = 6000
    # An inequality with less slack than this is active, and its block need not vanish.
    active: float = 1e-9
    # Over signs, points that trail the best by under this share are what slows a large search.
    near_best: float = 0.012
    most_near_best: int = 2
    least_block_for_near_best: int = 200


@dataclass(frozen=True)
class ProverSettings:
    """From a dual matrix to an identity."""

    # Steps into the cone with a margin; an accurate matrix needs a handful.
    margin_steps: int = 40
    # A stop must not cost the bound that an engine has earned, so proving may overrun this much.
    least_grace_seconds: float = 0.5
    grace_share: float = 0.05
    # In units of the largest entry times the block size: room for the rounding errors of one row.
    margin: float = 30 * float(np.finfo(float).eps)
    thin_margin: float = float(np.finfo(float).eps)
    # While the gap stays open anyway, this share of it is not worth more work.
    negligible_loss: float = 1e-3
    # An exact repair gets at least this long, and only on few entries if a sure bound exists.
    repair_seconds: float = 2.0
    most_repaired_entries: int = 1500


@dataclass(frozen=True)
class CostSettings:
    """Estimated seconds. They come from sizes, so that a seed fixes the run."""

    # Presolving, building, rounding and checking any relaxation, and more for each block.
    overhead: float = 0.03
    per_block: float = 3e-4
    # A first-order run takes a few hundred eigendecompositions if all goes well.
    per_cube: float = 2e-7
    per_equation_cube: float = 2e-11
    # On a few blocks, a first-order run that takes longer than this many times that is rare.
    most_first_order: int = 30
    # Pruning and symmetry seldom cut the cost by more than this factor.
    most_saving: int = 16
    # Beyond these sizes a relaxation is only solved when it is the first, or asked for.
    most_entries: float = 3e6
    largest_basis: int = 1500
    # Above this, building a relaxation just to price it takes too long.
    worth_building: float = 20.0
    # A relaxation that takes longer would leave a tree too little of the default time limit.
    most_discounted: float = 25.0


@dataclass(frozen=True)
class SequenceSettings:
    """When chordal term sparsity goes before a relaxation. Seconds are those of the blocks."""

    # Below this a relaxation is simply solved, and a sparser one must cost this share of it.
    cheap_seconds: float = 1.0
    saving: float = 0.25
    # An objective with a greater share of all the moments leaves no zeros to use.
    few_terms: float = 0.25
    # By the third step the blocks have all but stopped growing.
    most_steps: int = 3
    # Beyond these, finding the blocks takes seconds, and solving them minutes.
    most_monomials: int = 200_000
    most_seconds: float = 20.0


@dataclass(frozen=True)
class GroupSettings:
    """Splitting the block of many independent clones."""

    # Below this size the whole block is as quick, and surer.
    least_block: int = 500
    # Groups for each square root of the number of clones: smaller ones take many more steps.
    per_root: float = 0.55
    # After a failure the groups are this many times as large.
    growth: int = 3


SEQUENCE, GROUPS = SequenceSettings(), GroupSettings()
ATTEMPT, CERTIFICATE_SEARCH = AttemptSettings(), CertificateSearchSettings()
PROVER, COSTS = ProverSettings(), CostSettings()

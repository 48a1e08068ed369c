"""The thresholds of the search for a dual matrix."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ComplementSettings:
    """Projecting onto the dual matrices that have given null vectors."""

    # Well above single precision's noise, which it keeps from being amplified.
    ridge: float = 1e-7
    # An exact projection refines the ridge away, and repeats until it moves less than this share.
    refinements: int = 6
    passes: int = 6
    settled: float = 1e-7
    # Right sides are solved for in chunks, between which the clock is read.
    chunk_entries: float = 2e6
    # Beyond these rows it is formed from sparse parts, and kept sparse if under this share full.
    few_rows: int = 200
    sparse_share: float = 0.15
    sampled_rows: int = 100
    # From these rows on, many small blocks are solved with fronts, unless that takes this long.
    sparse_rows: int = 400
    most_assembly_seconds: float = 10.0
    # Divided by the ridge, the penalty on equations has to stay below the digits of a float.
    penalty: float = 1e6
    penalty_refinements: int = 2


COMPLEMENT = ComplementSettings()


@dataclass(frozen=True)
class DescentSettings:
    """Moving into the cone. Floors are relative to the typical eigenvalue."""

    # A high floor crosses the boundary soon. It is lowered until rounding would hide it.
    first_floor: float = 2e-2
    least_floor: float = 1e-9
    # Raising a start by this much leaves few eigenvalues to follow, and takes no more steps.
    rise: float = 1.5
    # Progress is judged over this many steps, since single ones are erratic.
    window: int = 10
    # Armijo's usual share of the promised decrease.
    sufficient_decrease: float = 1e-4
    # More pairs save few steps, and each is two copies of the matrix.
    pairs: int = 12
    history_bytes: float = 6e8
    # Single precision halves the cost of large blocks, but cannot resolve a lower floor.
    single_precision_size: int = 100
    least_single_floor: float = 1e-4
    # Packed storage is handled block by block, so it pays on a few large ones.
    least_packed_size: int = 200
    most_packed_blocks: int = 8


DESCENT = DescentSettings()


@dataclass(frozen=True)
class SpectrumSettings:
    """Finding and following the eigenpairs under the floor."""

    # From this size on, one LAPACK call for each block beats a batched one.
    large_block: int = 100
    # Rounding rarely gains from more eigenvectors.
    lowest_vectors: int = 6
    # Room for LAPACK's blocked routines.
    work_columns: int = 128
    # Vectors above the floor are followed too, since they may fall under it.
    spare_share: float = 0.6
    spare_vectors: int = 16
    # Beyond this share of a block, or this many solves, a full decomposition is cheaper.
    largest_share: float = 0.25
    most_solves: int = 6
    # An error of this share of the floor still gives a direction of descent.
    residual: float = 0.05


SPECTRUM = SpectrumSettings()

"""The thresholds of local search, each with its reason."""

from dataclasses import dataclass


@dataclass(frozen=True)
class StartSettings:
    """Random starts."""

    # Multiples of a variable's typical size, in turn. The likeliest come first, for small batches.
    spreads: tuple[float, ...] = (1.0, 3.0, 0.3, 1.0, 10.0, 2.0, 0.1, 100.0)
    # Typical sizes come from a dense least-squares fit, which beyond these is not worth its time.
    most_balanced_variables: int = 300
    most_balanced_terms: int = 20_000


@dataclass(frozen=True)
class ObjectiveSettings:
    """Choosing how to evaluate the objective."""

    # With fewer terms, every way costs only the calls to NumPy.
    few_terms: int = 400
    # A matrix product handles an entry this many times faster than indexing handles a term.
    dense_advantage: int = 40


@dataclass(frozen=True)
class GeneralSettings:
    """Many starts on a problem with no special structure."""

    # Below this relative residual, the polish can be trusted to reach feasibility.
    nearly_feasible: float = 1e-5
    # Up to this many starts at once cost a small problem little more than one.
    most_starts: int = 48
    # A batched step on one start may cost this many nanoseconds before a sparse solver is faster.
    batched_cost: int = 600_000
    # A run that is going well ends within the first. Only those that matter get the second.
    screening_iterations: int = 100
    full_iterations: int = 200
    # SLSQP's matrices are dense. It is the quickest up to the first size, and up to the second it
    # is worth a try where the interior-point method fails.
    quickest_for_slsqp: int = 50
    most_for_slsqp: int = 400


@dataclass(frozen=True)
class BatchedSettings:
    """The augmented Lagrangian method on many starts at once."""

    # Step lengths that are all tried. The last is replaced by that to the first obstacle.
    lengths: tuple[float, ...] = (1.0, 2.0, 0.5, 0.2, 0.03, 1e-3, 0.0)
    # The polish does the rest.
    feasible: float = 1e-7
    # A run ends this far out, in typical sizes, or when its penalty drowns the objective.
    diverged: float = 1e9
    most_penalty: float = 1e10
    # A small penalty lets a run cross infeasible ground, and a large one keeps it near its start.
    first_penalties: tuple[float, ...] = (30.0, 3.0, 300.0)


@dataclass(frozen=True)
class BarrierSettings:
    """The interior-point method, on a problem whose slopes are at most 1 at the start."""

    # The start moves this far inside its bounds, as in Ipopt.
    push: float = 0.01
    # The barrier's weight ends low enough for the polish to tell which inequalities are active.
    first_mu: float = 0.1
    last_mu: float = 1e-10
    # A run that can go no further counts as converged with an error below this.
    acceptable: float = 1e-6
    # The penalty grows while the multipliers exceed this share of it. At the last, none is near.
    first_penalty: float = 10.0
    penalty_share: float = 0.3
    penalty_growth: float = 3.0
    most_penalty: float = 1e12
    # On the diagonal, it keeps every pivot away from 0.
    least_give: float = 1e-10
    # A ridge on the Hessian fades from step to step, and is dropped below the first of these.
    small_ridge: float = 1e-7
    most_ridge: float = 1e15
    # A step is at most this many times the size of the point, and is halved at most this often.
    reach: float = 10.0
    backtracks: int = 25
    # Each costs a solve with the factors at hand, which is far less than a shorter step loses.
    corrections: int = 5


@dataclass(frozen=True)
class SphereSettings:
    """Gradient steps on spheres, from many starts."""

    # Each round takes this many steps and then keeps this share of the starts, but a few at least.
    rounds: tuple[tuple[int, float], ...] = ((12, 0.6), (8, 0.5), (10, 0.5), (20, 0.5), (100, 1.0))
    finalists: int = 8
    # Newton's method takes over once the gradient is this small beside its size at the starts.
    converged: float = 1e-4


@dataclass(frozen=True)
class ProjectionSettings:
    """Variable projection, for continuous clones."""

    # Each round takes this many steps and then keeps this share of the starts, but a few at least.
    rounds: tuple[tuple[int, float], ...] = ((10, 0.5), (8, 0.5), (12, 0.25), (60, 1.0))
    finalists: int = 4


@dataclass(frozen=True)
class SwitchSettings:
    """Fitting a core among outliers."""

    # With 10% of inliers, this many random pairs hold about thirty of inliers alone.
    most_subsets: int = 3000
    # The best fits are improved further, by flipping the clones that are nearest their threshold.
    leaders: int = 24
    flips: int = 16
    # The factor by which each surrogate is sharper than the last, about as its authors advise.
    graduation: float = 1.5
    # Gauss-Newton needs about this many steps from a random rotation.
    manifold_steps: int = 8
    # Fits that break other constraints need a general solver, so only a few get it, a few times.
    corrected_points: int = 6
    corrections: int = 4


@dataclass(frozen=True)
class PolishSettings:
    """The last digits."""

    # Up to this many variables and constraints, derivatives are dense arrays.
    dense_size: int = 250
    # Pivots off the diagonal can fill a symmetric ordering in, which beyond this takes minutes.
    largest_pivoted: int = 3000
    # Eigenvalues below this share of the largest are rounding errors.
    negligible: float = 1e-12
    # An inequality counts as active within this relative distance of its boundary.
    active_distance: float = 1e-6
    # At a singular solution Newton's method converges only linearly, so it needs this many steps.
    newton_steps: int = 40
    # A point that needs more corrections of its active set was not near a minimizer.
    active_set_changes: int = 6
    # Points this close, relative to their size, are one minimizer.
    same_point: float = 1e-3


@dataclass(frozen=True)
class ManifoldSettings:
    """Search on unit vectors, orthonormal columns and rotations."""

    # With fewer variables, many starts at once cost no more than one, and find every minimizer.
    least_variables: int = 30
    # A tangent basis is dense within each matrix.
    most_entries: int = 150
    # An equality holds if its terms cancel to this share.
    rounding: float = 1e-11
    # More bring the start no nearer, as the lowest eigenvectors of a large graph are local.
    inverse_iterations: int = 2
    random_starts: int = 4
    most_steps: int = 200
    # A factorization is kept while each step gains less than this share of the last one's gain.
    quick_decline: float = 0.02
    # Shares of each row's size that are added to the diagonal, until the matrix is definite. The
    # first lets a continuum of minimizers pass, and the last makes any matrix dominant.
    dampings: tuple[float, ...] = (1e-14, 1e-8, 1e-4, 1e-2, 0.1, 0.3, 1.1)
    backtracks: int = 20
    # After a step this short, relative to the point, the error is at rounding level.
    least_move: float = 1e-10


@dataclass(frozen=True)
class ShiftSettings:
    """The least shift that makes a matrix definite."""

    # Shares of a typical row's size. Each costs a factorization, and so they are far apart.
    trials: tuple[float, ...] = (1e-6, 1e-3, 0.1, 1.0, 10.0, 1e3, 1e6)
    # Each refinement leaves this share of the excess, since Lanczos's estimate is rough.
    caution: float = 0.02
    refinements: int = 3
    # A method that factors does so about this often. Without a time limit, that may take this long.
    factorizations: int = 4
    most_seconds: float = 240.0


STARTS = StartSettings()
OBJECTIVE = ObjectiveSettings()
GENERAL = GeneralSettings()
BATCHED = BatchedSettings()
BARRIER = BarrierSettings()
SPHERES = SphereSettings()
PROJECTION = ProjectionSettings()
SWITCHES = SwitchSettings()
POLISH = PolishSettings()
MANIFOLD = ManifoldSettings()
SHIFTS = ShiftSettings()

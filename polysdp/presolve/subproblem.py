"""A problem on its way down, with the proof steps that led to it."""

from dataclasses import dataclass

from polysdp.certificates.proof import Step
from polysdp.modelling.model import Model
from polysdp_solvers.arrays import Floats


@dataclass(frozen=True, eq=False)
class Subproblem:
    """The state that `steps` lead to, always a minimization.

    `relaxed` numbers the inequalities that a relaxation should use; the others are repeats,
    cutoffs or implied.
    """

    model: Model
    lower: Floats
    upper: Floats
    relaxed: tuple[int, ...]
    steps: tuple[Step, ...] = ()

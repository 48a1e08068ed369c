"""The basis (1, u_1, ..., u_N) x core, and the reading of the objective clone by clone."""

import numpy as np

from polysdp_relaxations.bases.given import given_layout
from polysdp_relaxations.cloning.detection import Cloning
from polysdp_relaxations.layout import Layout
from polysdp_relaxations.monomials import multiply, sort_factors, widen
from polysdp_relaxations.polynomials import ArrayProblem
from polysdp_relaxations.products import reduced
from polysdp_relaxations.structure import find_structure
from polysdp_solvers.arrays import Floats, Integers, Mask


def cloning_layout(
    problem: ArrayProblem, cloning: Cloning, groups: Integers | None = None
) -> Layout:
    """Yang, Liang, Carlone and Toh's sparse relaxation, with all its redundant constraints.

    With `groups`, each row of which numbers some of the clones, there is one block for each.
    """
    core = cloning.core if cloning.homogeneous else np.append(-1, cloning.core)
    members = cloning.clones[None] if groups is None else cloning.clones[groups]
    bases = [multiply(np.append(-1, own)[:, None, None], core[None, :, None]) for own in members]
    return given_layout(problem, [basis.reshape(-1, 2) for basis in bases], "cloning")


def cloned_size(cloning: Cloning) -> int:
    """The number of monomials in the basis."""
    return (len(cloning.clones) + 1) * (len(cloning.core) + (not cloning.homogeneous))


def clone_forms(problem: ArrayProblem, cloning: Cloning) -> Floats:
    """For binary clones, the A_i with objective = q'A_0 q + sum u_i q'A_i q; q is the core."""
    structure, count = find_structure(problem), problem.variable_count
    width = len(cloning.core) + (not cloning.homogeneous)
    clone_number, core_number = np.zeros((2, count + 1), np.int32)
    clone_number[cloning.clones] = 1 + np.arange(len(cloning.clones))
    core_number[cloning.core] = np.arange(width - len(cloning.core), width) + 1
    terms = widen(reduced(problem.objective.monomials, structure), 4)
    owner, values = clone_number[terms].max(axis=1), problem.objective.coefficients
    left, right = (sort_factors(core_number[terms])[:, 2:] - 1).T
    forms = np.zeros((len(cloning.clones) + 1, width, width))
    if cloning.homogeneous:
        constant = right < 0
        share = np.bincount(owner[constant], values[constant], len(forms))
        forms += share[:, None, None] * np.diag(structure.spheres[0].weights)
        owner, left, right, values = (part[~constant] for part in (owner, left, right, values))
    np.add.at(forms, (owner, left.clip(0), right.clip(0)), values)
    return np.asarray((forms + forms.transpose(0, 2, 1)) / 2)


def stiff_when_high(problem: ArrayProblem, cloning: Cloning) -> Mask:
    """For each binary clone, whether its upper value is the one that makes the cost curve up."""
    forms = clone_forms(problem, cloning)[1:]
    if cloning.homogeneous:
        # On a sphere a form is known only up to a constant, and the stiff side reaches furthest.
        values = np.linalg.eigvalsh(forms)
        return np.asarray(values[:, -1] + values[:, 0] >= 0)
    return np.asarray(np.trace(forms[:, 1:, 1:], axis1=1, axis2=2) >= 0)

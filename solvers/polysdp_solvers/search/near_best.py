"""Searching with nearly optimal points as well as optimal ones.

The lifting v of a point that trails the best by e has v'S v = e, so S v is small. A search that
has to find this out spends most of its steps on it. Prescribing S v is a restriction, which may
leave no solution. Mostly it only saves what it costs, but where e is tiny a plain search stalls.
"""

import numpy as np

from polysdp_solvers.arrays import Floats
from polysdp_solvers.control import Settings
from polysdp_solvers.indexed import IndexedProgram
from polysdp_solvers.search.affine import DualSet
from polysdp_solvers.search.entry import Entry, Inspector, enter_cone


def enter_with_near_best(
    program: IndexedProgram,
    vectors: list[Floats],
    excess: Floats,
    settings: Settings,
    steps: int,
    inspect: Inspector,
) -> Entry | None:
    """Seek S = R R' + S_0 with S_0 V = 0, where V'R = diag(excess)^(1/2) in the first block.

    The answer is None if there is no time to set the search up.
    """
    cone = program.cone
    R = (np.linalg.pinv(vectors[0][0], rcond=1e-10).T * np.sqrt(excess))[:, excess > 0]
    fixed = np.zeros(cone.length)
    np.matmul(R, R.T, out=cone.block(fixed, 0))
    objective = program.objective - program.embedding.gather(fixed)
    try:
        duals = DualSet(program, vectors, objective, settings.deadline)
    except TimeoutError:
        return None
    entry = enter_cone(duals, program.cost, settings, steps, inspect=inspect)
    if (factors := entry.factors) is not None:
        columns = np.zeros((len(factors[0]), *R.shape))
        columns[0] = R
        factors = [np.concatenate([factors[0], columns], axis=2), *factors[1:]]
    return Entry(entry.S + fixed, factors, entry.stop_reason)

"""Other SDP solvers on a max-cut bound, each in its own process with limits on time and memory.

Run as a module, this file is that process for the solvers that are Python packages.
"""

import importlib.util
import math
import re
import resource
import shutil
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import scipy.sparse as sparse

from polysdp_solvers.arrays import Sparse
from polysdp_solvers.memory import memory_limit

TOL = 1e-8
PEERS = ("dsdp5", "csdp", "sdpa", "clarabel", "scs")
# SDPA's defaults, in the order of its parameter file, but for the two tolerances.
_SDPA_PARAMETERS = (100, TOL, 1e2, 2.0, -1e12, 1e12, 0.1, 0.2, 0.9, TOL)
_SDPA_PRINTING = ("NOPRINT", "NOPRINT", "NOPRINT", "%+18.12e")
_VALUE = re.compile(r"(?:Dual objective value:|objValPrimal =|DSDP Solution:|bound:) +(\S+)")


@dataclass(frozen=True)
class PeerRun:
    """`failure` says why there is no value: "absent", "time" or "failed"."""

    seconds: float
    value: float = math.nan
    failure: str = ""


def run_peer(name: str, folder: Path, cap: float) -> PeerRun:
    """Solve the program in `folder`: problem.dat-s, or cost.npz for max <C, X>, diag X = 1."""
    if name in ("clarabel", "scs"):
        found = importlib.util.find_spec(name) is not None
        command = [sys.executable, "-P", __file__, name]
    else:
        found = shutil.which(name) is not None
        parameters = map(str, (*_SDPA_PARAMETERS, *_SDPA_PRINTING))
        (folder / "parameters").write_text("\n".join(parameters) + "\n")
        command = {
            "csdp": ["csdp", "problem.dat-s"],
            "sdpa": ["sdpa", "-ds", "problem.dat-s", "-o", "answer", "-p", "parameters"],
            "dsdp5": ["dsdp5", "problem.dat-s", "-gaptol", str(TOL)],
        }[name]
    if not found:
        return PeerRun(0.0, failure="absent")
    start = time.perf_counter()
    try:
        output = subprocess.run(
            command, cwd=folder, capture_output=True, text=True, timeout=cap, preexec_fn=_guard
        ).stdout
    except subprocess.TimeoutExpired:
        return PeerRun(cap, failure="time")
    seconds = time.perf_counter() - start
    if (value := _VALUE.search(output)) is None:
        return PeerRun(seconds, failure="failed")
    # Starting Python is not the solver's time.
    own = re.search(r"own seconds: (\S+)", output)
    return PeerRun(float(own[1]) if own else seconds, abs(float(value[1])))


def _guard() -> None:
    limit = int(memory_limit() / 2)
    resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))


def _solve_conic(name: str, C: Sparse) -> float:
    """min sum(y) with Diag(y) - C semidefinite, the form in which Clarabel uses the sparsity."""
    size, upper = C.shape[0], sparse.triu(C).tocoo()

    def places(i: np.ndarray, j: np.ndarray) -> np.ndarray:
        i, j = i.astype(np.int64), j.astype(np.int64)
        return j * (j + 1) // 2 + i if name == "clarabel" else i * size - i * (i + 1) // 2 + j

    b, rows = np.zeros(size * (size + 1) // 2), np.arange(size)
    b[places(upper.row, upper.col)] = -upper.data * np.where(upper.row == upper.col, 1, 2**0.5)
    A = sparse.csc_matrix((-np.ones(size), (places(rows, rows), rows)), (len(b), size))
    if name == "scs":
        import scs

        data = {"A": A, "b": b, "c": np.ones(size)}
        solver = scs.SCS(data, {"s": [size]}, eps_abs=TOL, eps_rel=TOL, verbose=False)
        return float(solver.solve()["info"]["pobj"])
    import clarabel

    settings, cones = clarabel.DefaultSettings(), [clarabel.PSDTriangleConeT(size)]
    settings.verbose = settings.chordal_decomposition_complete_dual = False
    zero = sparse.csc_matrix((size, size))
    return float(clarabel.DefaultSolver(zero, np.ones(size), A, b, cones, settings).solve().obj_val)


if __name__ == "__main__":
    cost, started = sparse.load_npz("cost.npz"), time.perf_counter()
    print("bound:", _solve_conic(sys.argv[1], cost))
    print("own seconds:", time.perf_counter() - started)

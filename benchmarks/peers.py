"""Other SDP solvers on an SDPA file, each in its own process with limits on time and memory.

Run as a module, this file is that process for the solvers that are Python packages.
"""

import importlib.util
import math
import re
import shutil
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import scipy.sparse as sparse

from benchmarks.processes import capped, module_command
from polysdp.formats.sdpa import read_sdpa
from polysdp.sdp.model import SDP

PROGRAM = "problem.dat-s"
_VALUE = re.compile(r"(?:Dual objective value:|objValPrimal =|DSDP Solution:|bound:) +(\S+)")
# Debian's default BLAS is the reference one, which would slow CSDP and DSDP many times over.
_OPENBLAS = next(Path("/usr/lib").glob("*/openblas-pthread"), None)


@dataclass(frozen=True)
class PeerRun:
    """`failure` says why there is no value: "absent", "time" or "failed"."""

    seconds: float
    value: float = math.nan
    failure: str = ""

    def agrees(self, value: float, accuracy: float) -> bool:
        return math.isclose(self.value, value, rel_tol=accuracy)

    def cell(self, value: float, accuracy: float) -> str:
        """The seconds, if the run reached this value; otherwise what happened."""
        if self.failure:
            return f"> {self.seconds:.1f}" if self.failure == "time" else self.failure
        return f"{self.seconds:.2f}" + ("" if self.agrees(value, accuracy) else " (inexact)")


def run_peer(name: str, folder: Path, cap: float, tol: float) -> PeerRun:
    """Solve the file `PROGRAM` in `folder`, with the solver's defaults but for its tolerances."""
    in_python = name in ("clarabel", "scs")
    if not (importlib.util.find_spec(name) if in_python else shutil.which(name)):
        return PeerRun(0.0, failure="absent")
    if in_python:
        command = module_command("benchmarks.peers", name, str(tol))
    else:
        command = ["env", f"LD_LIBRARY_PATH={_OPENBLAS}"] if _OPENBLAS else []
        command += _program_command(name, folder, tol)
    start = time.perf_counter()
    output, ended = capped(command, folder, cap)
    seconds = time.perf_counter() - start
    if not ended:
        return PeerRun(cap, failure="time")
    if (value := _VALUE.search(output)) is None:
        return PeerRun(seconds, failure="failed")
    # Starting Python and reading the file are not the solver's time.
    own = re.search(r"own seconds: (\S+)", output)
    return PeerRun(float(own[1]) if own else seconds, float(value[1]) * (-1) ** (name == "dsdp5"))


def _program_command(name: str, folder: Path, tol: float) -> list[str]:
    if name == "csdp":
        (folder / "param.csdp").write_text(f"axtol={tol}\natytol={tol}\nobjtol={tol}\n")
        return [name, PROGRAM]
    if name == "sdpa":
        numbers = 100, tol, 1e2, 2.0, -1e12, 1e12, 0.1, 0.2, 0.9, tol
        lines = *map(str, numbers), "NOPRINT", "NOPRINT", "NOPRINT", "%+18.12e"
        (folder / "parameters").write_text("\n".join(lines) + "\n")
        return [name, "-ds", PROGRAM, "-o", "answer", "-p", "parameters"]
    return [name, PROGRAM, "-gaptol", str(tol)]


def _solve_conic(name: str, sdp: SDP, tol: float) -> float:
    """min b'y with sum(y_i A_i) - C semidefinite, the form in which Clarabel uses the sparsity."""
    matrix, block, i, j, value = (np.asarray(column) for column in sdp.entries())
    sizes, i, j = np.array(sdp.block_sizes), i.astype(np.int64), j.astype(np.int64)
    linear, lengths = sizes <= 1, np.where(sizes < 0, -sizes, sizes * (sizes + 1) // 2)
    # SCS wants the linear rows first.
    order, starts = np.argsort(~linear, kind="stable"), np.zeros_like(sizes)
    starts[order] = np.cumsum(lengths[order]) - lengths[order]
    by_rows, by_columns = i * sizes[block] - i * (i + 1) // 2 + j, j * (j + 1) // 2 + i
    places = starts[block] + np.where(linear[block], i, by_rows if name == "scs" else by_columns)
    entries = -value * np.where(i == j, 1, 2**0.5), (places, matrix)
    both = sparse.csc_matrix(entries, (lengths.sum(), len(sdp.b) + 1))
    A, b = both[:, 1:], both[:, 0].toarray().ravel()
    count, squares = int(lengths[linear].sum()), sizes[~linear].tolist()
    if name == "scs":
        import scs

        data, cone = {"A": A, "b": b, "c": sdp.b}, {"l": count, "s": squares}
        return scs.solve(data, cone, eps_abs=tol, eps_rel=tol, verbose=False)["info"]["pobj"]
    import clarabel

    settings = clarabel.DefaultSettings()
    settings.verbose = settings.chordal_decomposition_complete_dual = False
    settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = tol
    cones = [clarabel.NonnegativeConeT(count), *map(clarabel.PSDTriangleConeT, squares)]
    zero = sparse.csc_matrix((len(sdp.b), len(sdp.b)))
    return clarabel.DefaultSolver(zero, sdp.b, A, b, cones, settings).solve().obj_val


if __name__ == "__main__":
    program, started = read_sdpa(Path(PROGRAM)), time.perf_counter()
    print("bound:", _solve_conic(sys.argv[1], program, float(sys.argv[2])))
    print("own seconds:", time.perf_counter() - started)

"""Max-cut bounds of Gset graphs to 1e-8, beside other SDP solvers on the same program.

A peer is stopped at the cap, or at twice the time of the fastest so far. It has finished if its
value is within 1e-6 of ours. If none finishes, the cap stands in, and the ratio is a lower bound.
"""

import argparse
import math
import resource
import statistics
import sys
import tempfile
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import scipy.sparse as sparse

from benchmarks.data import DATA
from benchmarks.peers import PEERS, TOL, run_peer
from polysdp.formats.reading import read
from polysdp.sdp.model import SDP
from polysdp.sdp.solving import solve_sdp

CAP = 120.0
COMPARED = ("G1", "G11", "G22", "G32", "G55")
# Seconds in Table 1 of Wang and Hu, on ten cores.
PAPER = {"G1": 0.54, "G22": 1.48, "G32": 4.34, "G43": 0.68, "G55": 17.7, "G60": 35.9, "G81": 1934}


def cut_program(name: str) -> SDP:
    """max <L / 4, X> with a unit diagonal."""
    model = read(DATA / "gset" / f"{name}.txt")._model
    size, edges = len(model.names), model.objective.monomials[:, 0] >= 0
    (left, right), values = model.objective.monomials[edges].T, model.objective.coefficients[edges]
    nodes = np.arange(size)
    degrees = -np.bincount(left, values, size) - np.bincount(right, values, size)
    return SDP.from_entries(
        [size],
        matrix=np.concatenate([0 * left, 0 * nodes, nodes + 1]),
        block=np.zeros(len(left) + 2 * size, int),
        row=np.concatenate([left, nodes, nodes]),
        column=np.concatenate([right, nodes, nodes]),
        value=np.concatenate([values / 2, degrees / 2, np.ones(size)]),
        b=np.ones(size),
        sense="max",
    )


def _ours(sdp: SDP) -> tuple[float, float, float, float]:
    result = solve_sdp(sdp, tol=TOL)
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    return result.dual_value, result.residuals.worst, result.seconds, megabytes


def _peers(sdp: SDP, value: float, cap: float) -> tuple[list[str], float]:
    cells, fastest = [], math.inf
    with tempfile.TemporaryDirectory() as name:
        sdp.write(Path(name) / "problem.dat-s")
        sparse.save_npz(Path(name) / "cost.npz", sdp.C[0])
        for peer in PEERS:
            result = run_peer(peer, Path(name), min(cap, 2 * fastest + 1))
            if result.failure:
                cells.append(
                    f"> {result.seconds:.0f}" if result.failure == "time" else result.failure
                )
            elif math.isclose(result.value, value, rel_tol=1e-6):
                cells.append(f"{result.seconds:.1f}")
                fastest = min(fastest, result.seconds)
            else:
                cells.append("inexact")
    timed_out = any(cell.startswith(">") for cell in cells)
    return cells, fastest if fastest < math.inf else cap if timed_out else math.nan


def run(quick: bool = False, instances: Sequence[str] = (), cap: float = CAP) -> str:
    """A table of seconds. The peers skip graphs whose dense matrices would not fit."""
    header = ["graph", "nodes", "bound", "residual", "MB", "polysdp", "paper", *PEERS, "ratio"]
    rows, ratios = ["| " + " | ".join(header) + " |", "| --- " * len(header) + "|"], []
    for name in instances or (COMPARED[:1] if quick else (*COMPARED, "G81")):
        sdp = cut_program(name)
        # A fresh process makes the peak memory that of this graph alone.
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            value, residual, seconds, megabytes = pool.submit(_ours, sdp).result()
        cells, ratio = [""] * len(PEERS), ""
        if len(sdp.b) <= 10_000:
            cells, fastest = _peers(sdp, value, cap)
            ratios.append(fastest / seconds if residual <= TOL else math.nan)
            ratio = f"{'> ' * (fastest == cap)}{ratios[-1]:.1f}"
        own = f"{value:.10g} | {residual:.0e} | {megabytes:.0f} | {seconds:.2f}"
        others = " | ".join([str(PAPER.get(name, "")), *cells, ratio])
        rows.append(f"| {name} | {len(sdp.b)} | {own} | {others} |")
        print(rows[-1], file=sys.stderr)
    if ratios:
        mean = statistics.geometric_mean(ratios)
        rows += ["", f"The fastest peer takes {mean:.1f} times as long, by geometric mean."]
    return "\n".join([*rows, ""])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--cap", type=float, default=CAP, help="seconds for each peer")
    parser.add_argument("instances", nargs="*")
    print(run(**vars(parser.parse_args())))

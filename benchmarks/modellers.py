"""The process in which another Python tool states one problem, and perhaps solves it.

Usage: TOOL FAMILY SIZE CAP [SOLVER]. It prints a line of JSON after each stage, so that the time
to build is known even if the solve is cut off. Each tool starts from a SymPy expression.
"""

import json
import math
import signal
import sys
import time
from typing import Any

import sympy

from benchmarks import instances
from benchmarks.peers import PROGRAM
from polysdp.modelling.model import ExactPolynomial
from polysdp.problem import Problem

FAMILIES = {"binary": instances.binary_quadratic, "sphere": instances.quartic_on_sphere}
TOL = 1e-6


def in_sympy(problem: Problem, x: Any) -> tuple[Any, list[Any]]:
    """The objective and the equalities in these symbols, as a user would have them."""

    def expression(polynomial: ExactPolynomial) -> Any:
        terms = ((m, int(c) if c == int(c) else float(c)) for m, c in polynomial.terms().items())
        return sympy.Add(*(math.prod((x[v] for v in m), start=c) for m, c in terms))

    return expression(problem._model.objective), list(map(expression, problem._model.equalities))


def _ncpol2sdpa(family: str, size: int, cap: float) -> None:
    """It writes the SDPA file, from which every solver starts."""
    import ncpol2sdpa

    x = ncpol2sdpa.generate_variables("x", size, commutative=True)
    objective, equalities = in_sympy(FAMILIES[family](size), x)
    # Substitutions shrink the binary relaxation. On the sphere they give no valid one.
    signs = {"substitutions": {variable**2: 1 for variable in x}}
    constraints = signs if family == "binary" else {"equalities": equalities}
    start = _begin(cap)
    relaxation = ncpol2sdpa.SdpRelaxation(x)
    relaxation.get_relaxation(2, objective=objective, **constraints)
    relaxation.write_to_file(PROGRAM)
    _report(build=time.perf_counter() - start, constant=float(relaxation.constant_term))


def _sum_of_squares(family: str, size: int, cap: float, solver: str) -> None:
    from SumOfSquares import poly_opt_prob

    # QICS compiles kernels on first use.
    poly_opt_prob([t := sympy.Symbol("t")], t**4 - t, eqs=[t**2 - 1], deg=2).solve(solver=solver)
    x = list(sympy.symbols(f"x:{size}"))
    objective, equalities = in_sympy(FAMILIES[family](size), x)
    start = _begin(cap)
    program = poly_opt_prob(x, objective, eqs=equalities, deg=2)
    _report(build=(built := time.perf_counter()) - start)
    tolerances = dict.fromkeys(("rel_ipm_opt_tol", "rel_prim_fsb_tol", "rel_dual_fsb_tol"), TOL)
    program.solve(solver=solver, **tolerances)
    _report(solve=time.perf_counter() - built, value=program.value)


def _scip(family: str, size: int, cap: float) -> None:
    from benchmarks.globallib import solve_with_scip

    model = FAMILIES[family](size)._model
    start = _begin(cap)
    # Its own limit comes after the cap, so that a run which reports has finished.
    _, value, _, seconds = solve_with_scip(model, 2 * cap)
    _report(build=time.perf_counter() - start - seconds, solve=seconds, value=value)


def _begin(cap: float) -> float:
    """Start the clock. The signal ends the process, so imports do not count against the cap."""
    signal.setitimer(signal.ITIMER_REAL, cap)
    return time.perf_counter()


def _report(**fields: Any) -> None:
    print("stage:", json.dumps(fields), flush=True)


if __name__ == "__main__":
    tool, family, size, cap, *solver = sys.argv[1:]
    state = {"ncpol2sdpa": _ncpol2sdpa, "SumOfSquares": _sum_of_squares, "SCIP": _scip}[tool]
    try:
        state(family, int(size), float(cap), *solver)
    except ImportError:
        _report(failure="absent")
    except Exception:
        _report(failure="failed")
        raise

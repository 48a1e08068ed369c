"""AC optimal power flow on cases of PGLib-OPF, with no options, against its baseline costs.

The baseline gives five digits, so a cost counts as the reference within 1e-4, relative. The gap is
(cost - bound) / cost, as in the baseline, whose gaps for its QC relaxation stand beside ours.
"""

import re
import time
from collections.abc import Sequence

from benchmarks.data import DATA, references
from benchmarks.tables import Table
from benchmarks.verdicts import verdict
from polysdp.applications import power_flow

QUICK = ("pglib_opf_case14_ieee.m", "pglib_opf_case5_pjm__api.m")
_ACCURACY = 1e-4


def run(quick: bool = False, instances: Sequence[str] = ()) -> str:
    """A table with one row a case."""
    rows = references("opf")
    header = "case", "n", "reference", "cost", "bound", "gap, %", "published QC gap, %"
    table = Table(*header, "verdict", "nodes", "s")
    for name in instances or (QUICK if quick else rows):
        problem, reference = power_flow(DATA / "opf" / name).problem, float(rows[name]["value"])
        began = time.perf_counter()
        result = problem.solve()
        seconds = time.perf_counter() - began
        table.add(
            name.removeprefix("pglib_opf_").removesuffix(".m"),
            len(problem._model.names),
            *(f"{number:.8g}" for number in (reference, result.value, result.bound)),
            f"{100 * (result.value - result.bound) / result.value:.4f}",
            re.findall(r"QC ([\d.]+)", rows[name]["note"])[0],
            verdict(result, reference, False, _ACCURACY),
            result.nodes or None,
            f"{seconds:.1f}",
        )
    return str(table)

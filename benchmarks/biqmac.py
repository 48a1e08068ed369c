"""The Biq Mac library (Wiegele), solved with only a time limit and held against its optima."""

import argparse
import csv
import sys
import time
from collections import Counter
from collections.abc import Sequence

from benchmarks.data import DATA
from polysdp.formats.reading import read
from polysdp.solving.result import Result

SECONDS = 120
QUICK = ("bqp50-1.sparse", "g05_60.0", "pm1s_80.0", "t2g10_5555")


def verdict(result: Result, seconds: float, reference: dict[str, str]) -> str:
    """How a result compares with a published optimum."""
    optimum, sign = float(reference["value"]), 1 if reference["sense"] == "min" else -1
    if not sign * result.bound <= sign * optimum <= sign * result.value:
        return "WRONG"
    if result.status != "optimal" or seconds > SECONDS:
        return "valid bound"
    return "proved" if result.value == optimum else "proved within tol of another value"


def run(quick: bool = False, instances: Sequence[str] = ()) -> str:
    """A table with one row an instance, and the counts."""
    with (DATA / "biqmac" / "reference.csv").open(newline="") as stream:
        references = {row["file"]: row for row in csv.DictReader(stream)}
    rows = ["| name | n | value | bound | published | verdict | s | CPU s |", "| --- " * 8 + "|"]
    counts: Counter[str] = Counter()
    for name in instances or (QUICK if quick else references):
        problem, start, cpu = read(DATA / "biqmac" / name), time.perf_counter(), time.process_time()
        result = problem.solve(time_limit=SECONDS)
        seconds, cpu = time.perf_counter() - start, time.process_time() - cpu
        counts[outcome := verdict(result, seconds, references[name])] += 1
        rows.append(
            f"| {name} | {len(result.x)} | {result.value:.10g} | {result.bound:.10g} "
            f"| {references[name]['value']} | {outcome} | {seconds:.1f} | {cpu:.1f} |"
        )
        print(rows[-1], file=sys.stderr)
    totals = [f"| {outcome} | {count} |" for outcome, count in counts.most_common()]
    return "\n".join([*rows, "", "| verdict | instances |", "| --- | --- |", *totals, ""])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("instances", nargs="*")
    print(run(**vars(parser.parse_args())))

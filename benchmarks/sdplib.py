"""SDPLIB (Borchers), solved with no options and held against the published values.

An instance matches if it is within one unit of the last published digit, in 120 s or less.
"""

import argparse
import csv
import sys
import time
from collections import Counter
from collections.abc import Sequence
from decimal import Decimal

from benchmarks.data import DATA
from polysdp.formats.sdpa import read_sdpa
from polysdp.sdp.result import SDPResult
from polysdp.sdp.solving import solve_sdp

SECONDS = 120
QUICK = ("control1", "gpp100", "hinf2", "infd1", "infp1", "mcp100", "qap5", "theta1", "truss4")


def verdict(result: SDPResult, reference: dict[str, str]) -> str:
    """How a result compares with a row of the reference table."""
    if not reference["value"]:
        named = reference["note"].replace(" ", "_").startswith(result.status)
        return "named rightly" if named else "misnamed"
    if "known to be wrong" in reference["note"]:
        return "no reference"
    published = Decimal(reference["value"])
    unit = 10.0 ** int(published.as_tuple().exponent)
    if abs(result.value - float(published)) <= unit:
        return "matches" if result.seconds <= SECONDS else "too slow"
    return "SOLVED BUT DIFFERS" if result.status == "solved" else "differs"


def run(quick: bool = False, instances: Sequence[str] = ()) -> str:
    """A table with one row an instance, and the counts."""
    with (DATA / "sdplib" / "reference.csv").open(newline="") as stream:
        references = {row["file"].removesuffix(".dat-s"): row for row in csv.DictReader(stream)}
    rows = [
        "| name | m | n | engines | status | residual | value | published | verdict | s | CPU s |",
        "| --- " * 11 + "|",
    ]
    counts: Counter[str] = Counter()
    for name in instances or (QUICK if quick else references):
        reference = references[name]
        sdp, start = read_sdpa(DATA / "sdplib" / reference["file"]), time.process_time()
        # A callback ends a run that is too slow. A time limit would be an option that steers it.
        end = time.monotonic() + SECONDS
        result = solve_sdp(sdp, callback=lambda _, end=end: time.monotonic() > end)
        counts[outcome := verdict(result, reference)] += 1
        counts["matches and is called solved"] += outcome == "matches" and result.status == "solved"
        rows.append(
            f"| {name} | {len(sdp.b)} | {sum(map(abs, sdp.block_sizes))} "
            f"| {', '.join(result.engines)} | {result.status} | {result.residuals.worst:.0e} "
            f"| {result.value:.8g} | {reference['value']} | {outcome} "
            f"| {result.seconds:.1f} | {time.process_time() - start:.1f} |"
        )
        print(rows[-1], file=sys.stderr)
    totals = [f"| {outcome} | {count} |" for outcome, count in counts.most_common()]
    return "\n".join([*rows, "", "| verdict | instances |", "| --- | --- |", *totals, ""])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("instances", nargs="*")
    print(run(**vars(parser.parse_args())))

"""One table and one plot of polysdp beside its peers, from the recorded results of the others."""

from collections.abc import Sequence

import numpy as np

from benchmarks import page
from benchmarks.tables import Table

FOLDER = page.PAGE.with_suffix("")
_BESIDE_SCIP = {"globallib": "GLOBALLib", "minlplib": "MINLPLib", "boxqp": "BoxQP"}
# A benchmark, its peer, its column of ratios, and whether those are the peer's time over ours.
_RATIOS = (
    ("pose_graphs", "pose graphs", "GTSAM, which proves nothing", "time / GTSAM's", False),
    ("lyapunov", "Lyapunov functions", "SumOfSquares", "ratio", True),
    ("modelling_tools", "relaxations of order 2", "ncpol2sdpa or SumOfSquares", "ratio", True),
    ("maxcut", "max-cut bounds", "the fastest of five SDP solvers", "ratio", True),
)


def _closed(rows: list[dict[str, str]]) -> dict[str, list[float]]:
    """For each solver, the sorted times of the instances that it calls optimal."""
    columns = {"polysdp": ("verdict", "s"), "SCIP": ("SCIP", "SCIP s")}
    return {
        solver: sorted(float(row[seconds]) for row in rows if row[said].startswith("optimal"))
        for solver, (said, seconds) in columns.items()
    }


def _plot() -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 3), layout="constrained")
    for axes, (name, title) in zip(figure.subplots(1, 3), _BESIDE_SCIP.items(), strict=True):
        rows = page.rows(name, "SCIP")
        end = max(float(row[column] or 0) for row in rows for column in ("s", "SCIP s"))
        for solver, times in _closed(rows).items():
            steps = np.clip([0, *times, end], 0.01, None), [*range(len(times) + 1), len(times)]
            axes.step(*steps, where="post", label=solver)
        axes.set(title=title, xscale="log", xlabel="seconds", ylim=(0, len(rows) + 1))
    figure.axes[0].set_ylabel("instances solved")
    figure.axes[0].legend(loc="lower right")
    figure.savefig(FOLDER / "overview.png", dpi=90)


def run(quick: bool = False, instances: Sequence[str] = ()) -> str:
    """Ratios are geometric means, which beside SCIP are of times shifted by 1 s."""
    table = Table("problems", "peer", "optimal: polysdp, peer", "peer's time / polysdp's")
    for name, title in _BESIDE_SCIP.items():
        rows = page.rows(name, "SCIP")
        times = [(float(row["s"]), float(row["SCIP s"])) for row in rows if row["s"]]
        ours, theirs = np.expm1(np.log1p(times).mean(axis=0))
        counts = ", ".join(str(len(times)) for times in _closed(rows).values())
        table.add(
            title, "SCIP, which gives no proof", f"{counts} of {len(rows)}", f"{theirs / ours:.2g}"
        )
    for name, title, peer, column, is_theirs in _RATIOS:
        cells = [row[column] for row in page.rows(name, column) if row[column]]
        mean = np.exp(np.log([float(cell.lstrip("> ")) for cell in cells]).mean())
        above = "> " * any(cell.startswith(">") for cell in cells)
        rounded = float(f"{mean if is_theirs else 1 / mean:.2g}")
        table.add(title, peer, None, f"{above}{rounded:g}")
    if not quick:
        _plot()
    return f"{table}\n![Instances solved over time, beside SCIP]({FOLDER.name}/overview.png)\n"

"""Growing subtrees on an executor. A task is many nodes, so it pays even where each is quick."""

import heapq
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from polysdp.branching.nodes import Branch, Grower
from polysdp.local_search.feasibility import Candidate
from polysdp.modelling.caution import warn
from polysdp.modelling.model import Model
from polysdp.parallel.executors import submit
from polysdp.search.options import Options
from polysdp.search.state import Search


def expand_on_executor(
    branches: list[Branch], grower: Grower, search: Search, seconds: float, splits: int
) -> Iterator[Branch]:
    """Give each branch a subtree of about this much work, and yield it when that is done."""
    given, incumbent = search.options, search.incumbent
    # Another machine has another clock, so the limit travels as a duration.
    local = {"executor": None, "callback": None, "local_search": None, "progress": False}
    options = replace(given, time_limit=search.budget.time_left, **local)  # type: ignore[arg-type]
    shared = search.model, options, incumbent.best[:1], incumbent.grain, seconds, splits
    futures = [submit(given.executor, _grow, replace(b), grower.fork(), *shared) for b in branches]
    try:
        for branch, future in zip(branches, futures, strict=True):
            try:
                grown, lessons, points = future.result()
            except Exception as error:
                warn(f"a worker failed, so its node is bounded here: {error!r}")
                grower.expand(branch, search)
            else:
                vars(branch).update(vars(grown))
                for lesson in lessons:
                    grower.note(*lesson)
                for point in points:
                    incumbent.offer_point(point)
            yield branch
    finally:
        for future in futures:
            future.cancel()


def _grow(
    root: Branch,
    grower: Grower,
    model: Model,
    options: Options,
    best: list[Candidate],
    grain: float,
    seconds: float,
    splits: int,
) -> tuple[Branch, list[tuple[Any, ...]], list[np.ndarray]]:
    search, end = Search(model, options), grower.chooser.seconds + seconds
    search.incumbent.best, search.incumbent.grain = list(best), grain
    waiting = [(root.bound, 0, root)]
    with np.errstate(all="ignore"):
        for count in range(splits):
            grower.expand(branch := heapq.heappop(waiting)[-1], search)
            for number, case in enumerate(branch.cases):
                heapq.heappush(waiting, (case.bound, 2 * count + number + 1, case))
            done = not waiting or search.incumbent.closes(waiting[0][0])
            if done or grower.chooser.seconds >= end or search.budget.exhausted:
                break
    assert grower.lessons is not None
    return root, grower.lessons, [found.x for found in search.incumbent.best if found not in best]

"""Fresh processes, so that one measurement leaves nothing behind for the next."""

import re
import resource
import subprocess
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from multiprocessing import get_context
from pathlib import Path
from typing import Any, TypeVar

import psutil

from polysdp_solvers.memory import memory_limit

Value = TypeVar("Value")


def in_fresh_process(function: Callable[..., Value], *arguments: Any) -> Value:
    """Call a module-level function in a new interpreter."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def peak_megabytes() -> float:
    """This process's largest resident size. `getrusage` would count its parent's too."""
    return int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) * 1024e-6


def module_command(module: str, *arguments: str) -> list[str]:
    """The command that runs one of these modules from any folder."""
    root = Path(__file__).resolve().parents[1]
    return ["env", f"PYTHONPATH={root}", sys.executable, "-m", module, *arguments]


def capped(command: Sequence[str], folder: Path, cap: float) -> tuple[str, bool]:
    """What a peer prints within `cap` seconds and half the memory, and whether it ended."""
    with subprocess.Popen(
        command,
        cwd=folder,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        text=True,
        preexec_fn=_limit_memory,
    ) as peer:
        try:
            return peer.communicate(timeout=cap)[0], True
        except subprocess.TimeoutExpired:
            # A modelling tool runs its solver as a child, which would outlive it.
            process = psutil.Process(peer.pid)
            for member in (*process.children(recursive=True), process):
                with suppress(psutil.NoSuchProcess):
                    member.kill()
            return peer.communicate()[0], False


def _limit_memory() -> None:
    limit = int(memory_limit() / 2)
    resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))

"""Handing work to an executor, with one BLAS thread for each task."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from contextlib import ExitStack, contextmanager
from typing import Any, TypeVar

from polysdp_solvers.errors import OptionError

T = TypeVar("T")


def as_executor(executor: Any) -> Executor:
    """The executor itself, or the one that a Dask client offers."""
    if hasattr(executor, "get_executor"):
        # Results depend on the clock, so Dask must not merge calls that look alike.
        executor = executor.get_executor(pure=False)
    if isinstance(executor, type) or not callable(getattr(executor, "submit", None)):
        raise OptionError(
            f"executor must be a concurrent.futures executor or a Dask client, not {executor!r}."
        )
    return executor  # type: ignore[no-any-return]


def submit(executor: Executor, task: Callable[..., T], *arguments: Any) -> Future[T]:
    """Start a task. If the executor refuses it, the future holds the reason."""
    try:
        return executor.submit(_run, _Call(task, arguments))
    except Exception as error:
        refused: Future[T] = Future()
        refused.set_exception(error)
        return refused


class _Call:
    """A plain object, since Dask searches tuples and dictionaries for tasks of its own."""

    def __init__(self, task: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
        self.task, self.arguments = task, arguments


def _run(call: _Call) -> Any:
    with _one_blas_thread():
        return call.task(*call.arguments)


_lock = threading.Lock()
_limits = ExitStack()
_running = 0


@contextmanager
def _one_blas_thread() -> Iterator[None]:
    """The limit holds for the whole process, so the last task to end lifts it."""
    global _running
    with _lock:
        if not _running:
            _limits.enter_context(_limit_on_own_thread())
        _running += 1
    try:
        yield
    finally:
        with _lock:
            _running -= 1
            if not _running:
                _limits.close()


@contextmanager
def _limit_on_own_thread() -> Iterator[None]:
    """threadpoolctl lets only the thread that set a limit lift it, and tasks end in any order."""
    import scipy.linalg  # noqa: F401  (SciPy's own BLAS must be loaded before it can be limited)
    from threadpoolctl import threadpool_limits

    limit, limited, released = ExitStack(), threading.Event(), threading.Event()

    def hold() -> None:
        with limit:
            try:
                limit.enter_context(threadpool_limits(1))
            finally:
                limited.set()
            released.wait()

    holder = threading.Thread(target=hold, daemon=True)
    holder.start()
    try:
        limited.wait()
        yield
    finally:
        released.set()
        holder.join()

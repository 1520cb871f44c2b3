"""Where batches of frames run: on local threads, or on a Dask cluster."""

import os
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any, TypeVar

from esrl.model.support.errors import EsrlError

Result = TypeVar("Result")

CONNECT_SECONDS = 10


class Workers:
    """Runs calls in parallel and hands back their results in order."""

    def __init__(self, executor: ThreadPoolExecutor, threads: int) -> None:
        self._executor, self._threads = executor, threads

    def depth(self) -> int:
        """How many calls to keep under way, so that no worker waits for the slowest."""
        return 2 * self._threads - 1

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Any:
        return self._executor.submit(function, *arguments)

    def result(self, future: Any) -> Any:
        return future.result()

    def map(
        self, function: Callable[..., Result], calls: Iterable[tuple[Any, ...]]
    ) -> Generator[Result, None, None]:
        """``calls`` is read only as far as needed, so it may be endless and follow the results."""
        waiting: deque[Any] = deque()
        try:
            for arguments in calls:
                waiting.append(self.submit(function, *arguments))
                while len(waiting) >= self.depth():
                    yield self.result(waiting.popleft())
            while waiting:
                yield self.result(waiting.popleft())
        finally:
            for future in waiting:
                future.cancel()


class _Cluster(Workers):
    """Dask runs again what a lost worker held, and a batch depends on its arguments alone."""

    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address

    def depth(self) -> int:
        with self._faults():
            return 2 * max(sum(self._client.nthreads().values()), 1)

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Any:
        # A closure is opaque to Dask, which would otherwise take dataclasses apart.
        with self._faults():
            return self._client.submit(lambda: function(*arguments), pure=False)

    def result(self, future: Any) -> Any:
        with self._faults():
            return future.result()

    @contextmanager
    def _faults(self) -> Iterator[None]:
        try:
            yield
        except EsrlError:
            raise
        except Exception as error:
            raise EsrlError(
                f"the Dask cluster at {self._address} failed: {type(error).__name__}: {error}"
            ) from None


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def as_workers(workers: Workers | int | None) -> AbstractContextManager[Workers]:
    """For a function that takes open workers, or a number of threads to start for itself."""
    return nullcontext(workers) if isinstance(workers, Workers) else open_workers(workers)


@contextmanager
def open_workers(threads: int | None = None, scheduler: str | None = None) -> Iterator[Workers]:
    """The workers of a `Campaign`, for a ``with`` block.

    Args:
        threads: Local threads; one for each processor core by default.
        scheduler: The address of a Dask scheduler, to use its workers instead.
    """
    if scheduler is None:
        threads = threads or available_cores()
        executor = ThreadPoolExecutor(threads)
        try:
            yield Workers(executor, threads)
        finally:
            executor.shutdown(cancel_futures=True)
        return
    if threads is not None:
        raise EsrlError("give a number of workers or a scheduler, not both")
    if not scheduler.strip():
        raise EsrlError("the scheduler's address is empty; use the form tcp://HOST:PORT")
    try:
        from distributed import Client
    except ImportError:
        raise EsrlError("a scheduler needs Dask: pip install 'esrl[dask]'") from None
    try:
        client = Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise EsrlError(f"cannot reach a Dask scheduler at {scheduler}: {error}") from None
    with client:
        yield _Cluster(client, scheduler)

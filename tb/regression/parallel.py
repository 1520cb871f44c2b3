"""Calls on several processes, none of which outlives an interrupt.

Threads will not do: generating a core and judging a run are mostly Python.
"""

import multiprocessing
import os
import signal
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from typing import TypeVar

from esrl.model.support.errors import EsrlError
from esrl.model.support.workers import available_cores

Job = TypeVar("Job")
Result = TypeVar("Result")


def run_all(
    function: Callable[[Job], Result],
    jobs: Iterable[Job],
    workers: int | None,
    on_result: Callable[[Job, Result], None],
) -> None:
    """Hand over each job's result as soon as it is there. One worker is this process itself."""
    jobs = list(jobs)
    workers = min(workers or available_cores(), len(jobs))
    if workers <= 1:
        for job in jobs:
            on_result(job, function(job))
        return
    others = set(multiprocessing.active_children())
    with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn")) as pool:
        try:
            # Workers inherit the mask, so that Ctrl-C reaches them through this process alone.
            mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
            try:
                futures = {pool.submit(_call, function, job): job for job in jobs}
            finally:
                signal.pthread_sigmask(signal.SIG_SETMASK, mask)
            for future in as_completed(futures):
                on_result(futures[future], future.result())
        except BaseException as error:
            for worker in set(multiprocessing.active_children()) - others:
                worker.terminate()
            if isinstance(error, BrokenProcessPool):
                raise EsrlError("a worker died; if memory is short, use fewer workers") from None
            raise


def _call(function: Callable[[Job], Result], job: Job) -> Result:
    """When told to end, a worker first ends its tools and clears its scratch folders."""

    def unwind(*_: object) -> None:
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        raise KeyboardInterrupt

    try:
        signal.signal(signal.SIGTERM, unwind)
        try:
            return function(job)
        finally:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
    except KeyboardInterrupt:
        os._exit(1)

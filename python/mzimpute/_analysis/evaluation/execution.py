"""Running the tasks: through joblib on this machine, or on a Dask cluster.

Either way the calling thread only waits and reports progress, so that it answers Ctrl-C and can cancel.
"""

from __future__ import annotations

import functools
import pickle
import threading
import time
import uuid
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, wait
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import replace
from itertools import compress
from typing import Any

import joblib
import scipy.special  # noqa: F401 (loaded before the tasks, whose threads would race to import it)

from mzimpute._analysis.evaluation.task import Cancelled, Contender, Outcome, Study, Task, perform
from mzimpute._base.arrays import Floats
from mzimpute._base.errors import MzimputeError, OptionError, import_extra
from mzimpute._base.limits import memory_limit, thread_limit
from mzimpute._base.runtime import Runtime
from mzimpute._imputation.effort import import_seconds, method_seconds
from mzimpute._imputation.methods.mai import stage_seconds

_POLL_SECONDS = 0.05
_PATIENCE_SECONDS = 0.5
_CONNECT_SECONDS = 10
# What a running task holds, in copies of the table.
_COPIES = 20


def run_locally(study: Study, tasks: list[Task], runtime: Runtime) -> list[Outcome]:
    """Share the threads out among tasks. The core releases the GIL, so joblib's threads suffice."""
    from threadpoolctl import threadpool_limits  # type: ignore[import-untyped,unused-ignore]

    threads = runtime.threads or thread_limit()
    jobs = max(1, min(threads, len(tasks), memory_limit() // (_COPIES * study.values.nbytes)))
    tracker, weights = _Tracker(), _weights(study, tasks)
    parallel = joblib.Parallel(jobs, prefer="threads", batch_size=1, return_as="generator")
    calls = (joblib.delayed(tracker.perform)(study, task, threads // jobs) for task in tasks)
    finished: Future[list[Outcome]] = Future()

    def collect() -> None:
        try:
            outcomes = []
            for task, outcome in zip(tasks, parallel(calls), strict=True):
                outcomes.append(outcome)
                tracker.shares[task] = 1.0
            finished.set_result(outcomes)
        except BaseException as error:
            finished.set_exception(error)

    # Only a user's function can call BLAS, whose threads would multiply with ours.
    foreign = any(not isinstance(contender.method, str) for contender in study.contenders)
    with threadpool_limits(1) if foreign else nullcontext():
        collector = threading.Thread(target=collect, name="mzimpute-evaluate", daemon=True)
        try:
            collector.start()
            while not wait([finished], _POLL_SECONDS).done:
                _report(runtime, sum(weights[task] * share for task, share in tracker.shares.copy().items()))
        finally:
            tracker.cancelled = True
            collector.join(_PATIENCE_SECONDS)  # a user's function cannot be interrupted, and is left to end
    return finished.result()


def expected_seconds(values: Floats, contenders: Sequence[Contender], tasks: list[Task]) -> dict[Task, float]:
    """Each task's rough time. The forests take a hundred times as long as a mean."""
    once = import_seconds("sklearn.tree")

    def seconds(contender: Contender) -> float:
        if contender.method == "mai":
            with suppress(OptionError):  # its tasks will fail with the same error, and record it
                return sum(stage_seconds(replace(contender.scale, values=values), contender.options)) - once
        name = contender.method if isinstance(contender.method, str) else ""
        return method_seconds(name, contender.options, values.size)

    times = [seconds(contender) for contender in contenders]
    expected = {task: times[task.contender] for task in tasks}
    if first := next((task for task in tasks if contenders[task.contender].method == "mai"), None):
        expected[first] += once
    return expected


def _weights(study: Study, tasks: list[Task]) -> dict[Task, float]:
    expected = expected_seconds(study.values, study.contenders, tasks)
    total = sum(expected.values())
    return {task: seconds / total for task, seconds in expected.items()}


class _Tracker:
    """The progress of each task, and the flag that stops them. Worker processes get a copy that is never set."""

    def __init__(self) -> None:
        self.shares: dict[Task, float] = {}
        self.cancelled = False

    def __reduce__(self) -> tuple[Any, ...]:
        return _Tracker, ()

    def perform(self, study: Study, task: Task, threads: int) -> Outcome:
        self._report(task, 0.0)
        return perform(study, task, threads, functools.partial(self._report, task))

    def _report(self, task: Task, share: float) -> None:
        if self.cancelled:
            raise Cancelled
        self.shares[task] = max(share, self.shares.get(task, 0.0))


@contextmanager
def connected(scheduler: Any) -> Iterator[Any]:
    """A Dask client for an address, the caller's own client, or None."""
    if scheduler is None:
        yield None
        return
    distributed = import_extra("distributed", "dask")
    if isinstance(scheduler, distributed.Client):
        yield scheduler
        return
    if not isinstance(scheduler, str) or not scheduler:
        raise OptionError(f"scheduler must be an address such as 'tcp://host:8786' or a Dask client, got {scheduler!r}")
    try:
        client = distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except ValueError as error:
        raise OptionError(f"scheduler {scheduler!r} is no Dask address: {error}") from None
    except OSError as error:
        raise MzimputeError(f"no Dask scheduler answers at {scheduler}: {error}") from None
    with client:
        yield client


def run_on_cluster(study: Study, tasks: list[Task], runtime: Runtime, client: Any) -> list[Outcome]:
    """One thread per task, as Dask counts them. Dask runs the tasks of a lost worker again."""
    cloudpickle, dask = import_extra("cloudpickle", "dask"), import_extra("dask", "dask")

    try:
        packed = cloudpickle.dumps(study)
    except (TypeError, pickle.PicklingError) as error:
        raise OptionError(f"a method cannot be sent to the cluster: {error}") from None
    run, weights = uuid.uuid4().hex, _weights(study, tasks)
    # The study is a task and not scattered data, which would be gone with the worker that held it.
    with dask.config.set({"distributed.admin.large-graph-warning-threshold": 2 * len(packed) + 10**7}):
        shared = client.submit(pickle.loads, packed, key=f"mzimpute-study-{run}")
    futures = [client.submit(perform, shared, task, key=(f"mzimpute-{run}", place)) for place, task in enumerate(tasks)]
    try:
        while not all(done := [future.done() for future in futures]):
            if client.status != "running":
                raise MzimputeError("the connection to the Dask scheduler was lost")
            _report(runtime, sum(compress(weights.values(), done)))
            time.sleep(_POLL_SECONDS)
        if shared.status == "error":
            raise MzimputeError(f"the workers need this version of mzimpute and your functions: {shared.exception()}")
        if any(future.cancelled() for future in futures):
            raise MzimputeError("the Dask cluster cancelled the tasks, or the connection to it was lost")
        results = iter(client.gather([future for future in futures if future.status != "error"]))
        return [_lost(future.exception()) if future.status == "error" else next(results) for future in futures]
    finally:
        if client.status == "running":
            client.cancel([shared, *futures])


def _lost(error: BaseException) -> Outcome:
    """A task that took its workers down with it."""
    return Outcome(error=f"{type(error).__name__}: {error}")


def _report(runtime: Runtime, share: float) -> None:
    if runtime.report is not None:
        runtime.report(min(share, 1.0))

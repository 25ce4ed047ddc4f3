"""A bounded queue of jobs, which worker threads run off the event loop, and whose results expire."""

from __future__ import annotations

import logging
import secrets
import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from mzimpute._apps.web import shapes
from mzimpute._apps.web.settings import Settings
from mzimpute._base.errors import MissingExtraError, MzimputeError

_log = logging.getLogger("mzimpute.web")
_SWEEP_SECONDS = 10
_PATIENCE_SECONDS = 3


class Busy(Exception):
    """The queue is full."""


class Cancelled(BaseException):
    """Raised inside a job to stop it. It is no `Exception`, so that nothing on the way takes it for a failure."""


class File(NamedTuple):
    name: str
    content: bytes


class Outcome(NamedTuple):
    """What a job leaves: its summary, and its files by their role."""

    result: shapes.Result | None
    files: dict[str, File]


@dataclass(eq=False)
class QueuedJob:
    """Only its worker changes a running job, and sets `state` last, so that readers need no lock."""

    work: Callable[[QueuedJob], Outcome] | None
    size: int
    id: str = field(default_factory=lambda: secrets.token_urlsafe(24))
    state: shapes.State = "queued"
    step: str = "Waiting for a free worker"
    progress: float = 0.0
    outcome: Outcome = field(default_factory=lambda: Outcome(None, {}))
    error: str | None = None
    status: int = 200
    ended: float | None = None
    cancelled: bool = False

    def stage(self, step: str, start: float, end: float) -> Callable[[float], None]:
        """Begin a step, and return its `progress` function. Both stop a job that has been cancelled."""

        def report(share: float) -> None:
            if self.cancelled:
                raise Cancelled
            self.progress = max(self.progress, start + share * (end - start))

        self.step = step
        report(0.0)
        return report

    def run(self) -> None:
        work, self.work, self.state = self.work, None, "running"  # the upload goes with the work
        assert work is not None
        try:
            self.outcome = work(self)
        except Cancelled:
            self.status, self.error = 410, "the job was cancelled"
        except MemoryError as error:
            self.status, self.error = 413, str(error) or "the table does not fit this machine's memory"
        except MzimputeError as error:
            self.status, self.error = 415 if isinstance(error, MissingExtraError) else 422, str(error)
        except BaseException:  # a worker must outlive any fault
            _log.exception("a job failed")
            self.status, self.error = 500, "mzimpute failed unexpectedly; the service's log has the details"
        self.size = sum(len(file.content) for file in self.outcome.files.values())
        self.step, self.progress, self.ended = "", self.progress if self.error else 1.0, time.monotonic()
        self.state = "failed" if self.error else "done"

    def status_now(self) -> shapes.Job:
        state = self.state
        result, files = self.outcome if state == "done" else (None, {})
        return shapes.Job(
            id=self.id,
            state=state,
            step=self.step,
            progress=self.progress,
            error=self.error if state == "failed" else None,
            result=result,
            files={role: file.name for role, file in files.items()},
        )


class Queue:
    """The threads live while this is entered as a context."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._jobs: dict[str, QueuedJob] = {}
        self._waiting: deque[QueuedJob] = deque()
        self._changed = threading.Condition()
        self._closed = threading.Event()
        self._threads = [
            threading.Thread(target=target, name="mzimpute-web", daemon=True)
            for target in (self._sweep, *[self._serve] * settings.workers)
        ]

    def __enter__(self) -> Queue:
        for thread in self._threads:
            thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        with self._changed:
            self._closed.set()
            for job in list(self._jobs.values()):
                self.discard(job)
            self._changed.notify_all()
        for thread in self._threads:
            thread.join(_PATIENCE_SECONDS)

    def submit(self, work: Callable[[QueuedJob], Outcome], size: int) -> QueuedJob:
        """`size` is the bytes that the work holds while it waits."""
        settings = self._settings
        with self._changed:
            unfinished = sum(job.ended is None for job in self._jobs.values())
            held = size + sum(job.size for job in self._waiting)
            if unfinished >= settings.workers + settings.queue or held > settings.max_waiting_bytes:
                raise Busy
            job = QueuedJob(work, size)
            self._jobs[job.id] = job
            self._waiting.append(job)
            self._changed.notify()
        return job

    def get(self, id: str) -> QueuedJob | None:
        with self._changed:
            self._expire()
            return self._jobs.get(id)

    def discard(self, job: QueuedJob) -> None:
        """Stop a job wherever it is, and forget it."""
        with self._changed:
            job.cancelled = True
            self._jobs.pop(job.id, None)
            if job in self._waiting:
                self._waiting.remove(job)

    def _serve(self) -> None:
        while (job := self._next()) is not None:
            job.run()
            del job  # or an idle worker would keep its last result for ever
            with self._changed:
                self._expire()

    def _next(self) -> QueuedJob | None:
        with self._changed:
            self._changed.wait_for(lambda: self._waiting or self._closed.is_set())
            return self._waiting.popleft() if self._waiting else None

    def _sweep(self) -> None:
        """Results expire even if nobody asks for anything."""
        while not self._closed.wait(min(_SWEEP_SECONDS, self._settings.keep_seconds)):
            with self._changed:
                self._expire()

    def _expire(self) -> None:
        settings, now, held = self._settings, time.monotonic(), 0
        ages = {job: now - job.ended for job in self._jobs.values() if job.ended is not None}
        for newer, job in enumerate(sorted(ages, key=ages.__getitem__)):
            held += job.size
            is_crowded_out = newer >= settings.keep_jobs or (newer > 0 and held > settings.keep_bytes)
            if ages[job] > settings.keep_seconds or is_crowded_out:
                del self._jobs[job.id]

"""Spreads the tasks of a simulation over an executor or a Dask client."""

from __future__ import annotations

import functools
import pickle
from collections import deque
from collections.abc import Callable
from concurrent.futures import BrokenExecutor
from typing import Any, TypeVar

from .. import _core
from .._base.messages import described
from .._base.types import Floats

T = TypeVar("T")
_BATCHES = 32
_MOST_TASKS_A_BATCH = 16
_MOST_IN_FLIGHT = 256


class NarrowerWorkerError(Exception):
    """A worker lacks the instruction set asked for. The argument is its own widest."""


class RemoteTasks:
    """A task's result depends on the job and its number alone, so it can be rerun anywhere."""

    def __init__(self, executor: Any, model: Any) -> None:
        if isinstance(executor, type) or not callable(getattr(executor, "submit", None)):
            raise TypeError(
                "executor must be a concurrent.futures.Executor or a Dask Client, "
                f"got {described(executor)}"
            )
        if model._is_noisy:
            raise ValueError(
                "losses draws random numbers of its own, which the workers of an executor would "
                "repeat; make them part of the driver, or leave the executor out"
            )
        self._executor = executor
        self._model = pickle.dumps(model)
        self._broken = False
        self.isa: str = _core.build_info()[2]
        self.notes: list[str] = []

    def agreeing(self, run: Callable[[], T]) -> T:
        """Calls `run`, and starts again on a narrower instruction set if a worker needs that."""
        while True:
            try:
                return run()
            except NarrowerWorkerError as narrower:
                available = _core.build_info()[3]
                if narrower.args[0] not in available[: available.index(self.isa)]:
                    raise ValueError(
                        f"a worker uses the instruction set {narrower.args[0]}, which this machine "
                        "lacks; all must have the same architecture"
                    ) from None
                self.isa = narrower.args[0]
                self.notes = [
                    f"All workers used {self.isa}, the widest instruction set they share."
                ]

    def __call__(
        self,
        job: Floats,
        tasks: int,
        input_of: Callable[[int], Floats],
        merge: Callable[[int, Floats], None],
    ) -> None:
        size = min(-(-tasks // _BATCHES), _MOST_TASKS_A_BATCH)
        pending: deque[tuple[Any, tuple[Any, ...]]] = deque()

        def merge_oldest() -> None:
            future, arguments = pending[0]
            for k, result in enumerate(self._result(future, arguments)):
                merge(arguments[3] + k, result)
            pending.popleft()

        try:
            for first in range(0, tasks, size):
                inputs = [input_of(task) for task in range(first, min(tasks, first + size))]
                arguments = (self._model, self.isa, job, first, inputs)
                pending.append((self._submit(arguments), arguments))
                if len(pending) >= _MOST_IN_FLIGHT:
                    merge_oldest()
            while pending:
                merge_oldest()
        finally:
            for future, _ in pending:
                if future is not None:
                    future.cancel()

    def _submit(self, arguments: tuple[Any, ...]) -> Any:
        # Dask would hash the arguments to name the task, which costs more than it could save.
        options = {"pure": False} if hasattr(self._executor, "scheduler_info") else {}
        try:
            return None if self._broken else self._executor.submit(run_batch, *arguments, **options)
        except BrokenExecutor:
            self._note_breakage()
            return None

    def _result(self, future: Any, arguments: tuple[Any, ...]) -> list[Floats]:
        if future is not None:
            try:
                results: list[Floats] = future.result()
                return results
            except BrokenExecutor:  # Dask reruns lost tasks itself, but a process pool cannot.
                self._note_breakage()
        return run_batch(*arguments)

    def _note_breakage(self) -> None:
        if not self._broken:
            self.notes.append("A worker died and broke the executor, so this process did the rest.")
        self._broken = True


@functools.lru_cache(maxsize=4)
def _unpickled(model: bytes) -> Any:
    """A worker keeps its latest models, and with them their tables."""
    return pickle.loads(model)


def run_batch(
    model: bytes, isa: str, job: Floats, first: int, inputs: list[Floats]
) -> list[Floats]:
    _, _, own, available = _core.build_info()
    if isa not in available[: available.index(own) + 1]:
        raise NarrowerWorkerError(own)
    results: list[Floats] = _unpickled(model)._native.run_tasks(isa, job, first, inputs)
    return results

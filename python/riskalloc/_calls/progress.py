"""Progress of long calls."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable
from typing import Any, TypeAlias

from .._base.messages import described

Report: TypeAlias = Callable[[float], object]
Progress: TypeAlias = bool | Report | None


class Bar:
    """A bar on standard error, which appears once the work has lasted `delay` seconds."""

    def __init__(self, delay: float) -> None:
        self._due = time.monotonic() + delay
        self._display: Any = None

    def __call__(self, fraction: float) -> None:
        if self._display is None:
            if time.monotonic() < self._due:
                return
            from rich.console import Console
            from rich.progress import Progress as Display

            console = Console(stderr=True)
            self._display = Display(console=console, transient=console.is_terminal)
            self._display.add_task("Simulating", total=1.0)
            self._display.start()
        self._display.update(self._display.task_ids[0], completed=fraction)

    def close(self) -> None:
        if self._display is not None:
            self._display.stop()


def reporter(progress: Progress) -> Report | None:
    if progress is None:
        return Bar(delay=1.0) if sys.stderr is not None and sys.stderr.isatty() else None
    if isinstance(progress, bool):
        return Bar(delay=0.0) if progress else None
    if not callable(progress):
        raise TypeError(f"progress must be True, False or a function, got {described(progress)}")
    return progress

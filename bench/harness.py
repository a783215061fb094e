"""Timing and reporting shared by the benchmarks."""

from __future__ import annotations

import itertools
import os
import platform
import statistics
import time
from collections.abc import Callable, Iterable
from pathlib import Path

import riskalloc as ra


def median_ms(*calls: Callable[[], object], seconds: float = 3.0, least: int = 5) -> list[float]:
    """Runs the calls in turn until the time is used, and returns the median of each.

    A call that has taken five seconds in all is not repeated.
    """
    times: list[list[float]] = [[] for _ in calls]
    stop = time.perf_counter() + seconds
    for done in itertools.count():
        if done >= least and time.perf_counter() > stop:
            break
        for call, record in zip(calls, times, strict=True):
            if sum(record) > 5000:
                continue
            if len(calls) > 1 and record and record[-1] > 1:
                # OpenBLAS spins for a while after a call, which would rob the next one of a core.
                time.sleep(0.15)
            start = time.perf_counter()
            call()
            record.append(1e3 * (time.perf_counter() - start))
    return [statistics.median(record) for record in times]


def machine() -> str:
    cpu = platform.processor()
    if (info := Path("/proc/cpuinfo")).exists():
        lines = info.read_text().splitlines()
        cpu = next((line.split(": ")[1] for line in lines if line.startswith("model name")), cpu)
    build = ra.build_info()
    return f"{cpu}, {len(os.sched_getaffinity(0))} threads, {build['isa']}, {build['compiler']}"


def section(title: str, *header: str) -> None:
    print(f"\n### {title}\n\n{machine()}\n")
    row(*header)
    row(*["---"] * len(header))


def row(*cells: object) -> None:
    print("| " + " | ".join(map(_text, cells)) + " |", flush=True)


def verdict(ratio: float, target: float, *, at_most: bool = False) -> str:
    met = ratio <= target if at_most else ratio >= target
    return (
        f"{_text(ratio)}x ({'at most ' if at_most else ''}{target:g}x{'' if met else ', MISSED'})"
    )


def run(parts: Iterable[Callable[[], None]], chosen: list[str]) -> None:
    """Runs the parts named on the command line, or all."""
    for part in parts:
        if not chosen or part.__name__ in chosen:
            before = _busy_and_stolen()
            part()
            busy, stolen = (
                now - then for now, then in zip(_busy_and_stolen(), before, strict=True)
            )
            if stolen:
                print(
                    f"\nThe host withheld {stolen / (busy + stolen):.0%} of the CPU time asked for."
                )


def _busy_and_stolen() -> tuple[int, int]:
    """Clock ticks so far. Stolen time hurts threaded code most, as each loop waits for all."""
    ticks = [int(count) for count in Path("/proc/stat").read_text().split()[1:9]]
    return sum(ticks[:3]), ticks[7]


def _text(cell: object) -> str:
    if not isinstance(cell, float):
        return str(cell)
    return f"{cell:,.0f}" if 100 <= abs(cell) < 1e9 else f"{cell:.3g}"

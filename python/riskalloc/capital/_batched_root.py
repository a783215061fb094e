"""The root of a rising function that costs little more for three points than for one."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence


def batched_root(
    function: Callable[[Sequence[float]], list[float]],
    target: float,
    known: dict[float, float],
    tolerance: float,
) -> float:
    """Where the function is within `tolerance` of `target`, or as near as floats can come.

    The `known` points must lie on both sides. Each round tries an interpolated root, and a point
    on either side of it as far away as the interpolation is in doubt.
    """
    gaps = {x: y - target for x, y in known.items()}
    last_width = math.inf
    while True:
        best = min(gaps, key=lambda x: abs(gaps[x]))
        if abs(gaps[best]) <= tolerance:
            return best
        high = min(x for x, gap in gaps.items() if gap > 0)
        low = max(x for x, gap in gaps.items() if gap < 0 and x < high)
        if high - low <= 4 * math.ulp(high):
            return best
        others = sorted(gaps.keys() - {low, high}, key=lambda x: max(low - x, x - high))
        points = [(x, gaps[x]) for x in (low, high, *others[:2])]
        roots = [x for x in _interpolated_roots(points) if low < x < high]
        trials = set(roots[-1:])
        if len(roots) > 1:
            doubt = abs(roots[-1] - roots[-2])
            if doubt * (gaps[high] - gaps[low]) / (high - low) > tolerance:
                trials |= {x for x in (roots[-1] - doubt, roots[-1] + doubt) if low < x < high}
        if len(roots) < 2 or high - low > last_width / 2:
            trials.add((low + high) / 2)
        last_width, ordered = high - low, sorted(trials)
        gaps.update((x, y - target) for x, y in zip(ordered, function(ordered), strict=True))


def _interpolated_roots(points: list[tuple[float, float]]) -> list[float]:
    """Neville's inverse interpolation through the first two, three and four points."""
    roots: list[float] = []
    values = [x for x, _ in points]
    gaps = [gap for _, gap in points]
    for step in range(1, len(points)):
        if gaps[step] in gaps[:step]:  # a flat stretch has no inverse
            break
        for k in range(step - 1, -1, -1):
            values[k] += (values[k + 1] - values[k]) * gaps[k] / (gaps[k] - gaps[step])
        roots.append(values[0])
    return roots

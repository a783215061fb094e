"""The member of a family of distortions that earns a given return on capital."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar, cast

from .. import _core
from .._base.messages import described
from .._base.types import PerUnit, Seed
from .._base.warnings import closing_notes
from .._calls.request import Source
from .._inputs import checks
from ..measures import ES, Measure, MinVaR, ProportionalHazard, Wang
from ..methods import Empirical, ImportanceSampling, Method
from ._batched_root import batched_root
from ._insurer import Insurer

M = TypeVar("M", bound=Measure)


class _Family(NamedTuple):
    """Its parameter as a function of a load, which is 0 for the mean and raises the premium."""

    parameter: Callable[[float], float]
    most_load: float


_FAMILIES: dict[type[Measure], _Family] = {
    ProportionalHazard: _Family(lambda load: math.exp(-load), 40),
    Wang: _Family(lambda load: load, 45),
    MinVaR: _Family(math.exp, 700),
    ES: _Family(lambda load: -math.expm1(-load), 34),
}
_FIRST_LOADS = (0.15, 0.45, 1.2)
_ROUNDING = 1e-14


def calibrate(
    family: type[M],
    source: Source,
    *,
    assets: float | Measure,
    cost_of_capital: float,
    exposures: PerUnit | None = None,
    method: Method | None = None,
    n: int | None = None,
    rtol: float | None = None,
    seed: Seed = None,
    threads: int | None = None,
) -> M:
    """The distortion of a family whose premium earns `cost_of_capital` on the assets less itself.

    With assets a and a cost r, that premium is (E[min(S, a)] + r a) / (1 + r).

    Parameters
    ----------
    family
        The class ProportionalHazard, Wang, MinVaR or ES.
    assets
        An amount, or a measure of the total such as VaR(0.995).
    cost_of_capital
        A fraction, such as 0.1.

    The other arguments are those of `allocate`. Where a model is simulated, give `price` the same
    seed and it sees the same draws.

    Examples
    --------
    >>> import riskalloc as ra
    >>> measure = ra.capital.calibrate(ra.ES, [0, 0, 0, 8], assets=8, cost_of_capital=0.5)
    >>> round(measure.alpha, 6)
    0.5
    """
    shape = _checked_family(family)
    cost = checks.real("cost_of_capital", cost_of_capital)
    if not 0 <= cost < math.inf:
        raise ValueError(f"cost_of_capital must be finite and not negative, got {cost}")

    def member(load: float) -> M:
        return cast(Callable[[float], M], family)(shape.parameter(load))

    insurer = Insurer(source, member(1), exposures, method, n, rtol, seed, threads)
    insurer.hold(assets)
    search = _Search(insurer, member)
    target = (search.expected_loss + cost * search.assets) / (1 + cost)
    load = search.load_for(target, shape.most_load)
    if load == 0 and family is ES:
        raise ValueError(
            f"no ES reaches a premium as low as the expected loss, {target:.6g}; the margin is "
            "zero, as cost_of_capital or the capital is"
        )
    closing_notes((), insurer.doubts)
    return member(load)


def _checked_family(family: Any) -> _Family:
    if isinstance(family, type) and family in _FAMILIES:
        return _FAMILIES[family]
    names = ", ".join(known.__name__ for known in _FAMILIES)
    if isinstance(family, type) and issubclass(family, Measure):
        raise ValueError(
            f"{family.__name__} is no family of concave distortions with one parameter; "
            f"use one of {names}"
        )
    raise TypeError(f"family must be one of the classes {names}, got {described(family)}")


class _Search:
    """Premiums at chosen loads, all on the same scenarios."""

    def __init__(self, insurer: Insurer, member: Callable[[float], Measure]) -> None:
        self.insurer, self.member = insurer, member
        measures = [_core.layer_measure("expected_loss", insurer.assets, None)]
        measures += self._measures(_FIRST_LOADS)
        loss, *premiums = insurer.run(measures)
        insurer.refuse_shortage(loss)
        if insurer.settings["rtol"] is not None and isinstance(
            loss.method, Empirical | ImportanceSampling
        ):
            # A tolerance would give each candidate other draws, and the premium would jump.
            insurer.settings |= {"rtol": None, "n": max(one.n or 0 for one in (loss, *premiums))}
            if isinstance(loss.method, ImportanceSampling):
                loss, *premiums = insurer.run(measures)
        self.assets = insurer.assets = insurer.amount_of_assets(loss)
        self.expected_loss = loss.total
        self.known = {0.0: loss.total}
        self.known.update(zip(_FIRST_LOADS, (one.total for one in premiums), strict=True))
        self.noise = min(one.total_stderr or 0.0 for one in premiums)

    def _measures(self, loads: Sequence[float]) -> list[_core.Measure]:
        assets = self.insurer.assets
        return [_core.layer_measure("premium", assets, self.member(x)._native) for x in loads]

    def premiums(self, loads: Sequence[float]) -> list[float]:
        if not self.insurer.is_model:
            return self.insurer.table_totals(self._measures(loads))
        doubts = len(self.insurer.doubts)
        totals = [result.total for result in self.insurer.run(self._measures(loads))]
        del self.insurer.doubts[doubts:]  # Those of the first run stand for all.
        return totals

    def load_for(self, target: float, most_load: float) -> float:
        if target - self.expected_loss <= _ROUNDING * target:
            return 0.0
        for loads in ((2.5, 5, 10), (20, most_load)):
            if max(self.known.values()) < target:
                self.known.update(zip(loads, self.premiums(loads), strict=True))
        if (highest := max(self.known.values())) < target:
            raise ValueError(
                f"no {type(self.member(1)).__name__} reaches the premium {target:.6g}: the most "
                f"that any charges is {highest:.6g}, as none goes beyond the largest loss; lower "
                "the assets or cost_of_capital"
            )
        tolerance = max(_ROUNDING * target, min(1e-4 * self.noise, 1e-7 * target))
        return batched_root(self.premiums, target, self.known, tolerance)

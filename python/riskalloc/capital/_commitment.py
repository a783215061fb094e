"""Capital and return of an investment that is held while the portfolio around it changes."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base.messages import described, listed
from .._base.pickles import exported_by
from .._base.types import (
    Floats,
    Numbers,
    PerUnit,
    Seed,
)
from .._base.values import Record
from .._base.warnings import closing_notes
from .._calls.request import Source
from .._inputs import checks
from .._inputs.scenarios import Scenarios
from .._results.display import TextTable, amount_format
from ..measures import Measure
from ..methods import Method
from ..models import Model
from ._profits import unit_profits
from ._result import Result, announced, percent, rorac_of
from ._runs import Runs, as_source, per_unit

if TYPE_CHECKING:
    import pandas

_MOST_NOTES = 8


@exported_by("riskalloc.capital")
class Portfolio(Record):
    """One portfolio that a period may hold, with the new investment among its units.

    A period's probabilities need not add up to 1, so simulated portfolios can keep the default.
    `exposures` and `expected_profits` are those of `report`.

    >>> import riskalloc as ra
    >>> losses = {"old": [1, 2, 0, 4], "new": [0, 5, 1, 1]}
    >>> ra.capital.Portfolio(losses, probability=0.3, exposures={"old": 2, "new": 1})
    <Portfolio of 'old', 'new', probability 0.3>
    """

    source: Scenarios | Model
    probability: float
    exposures: Floats
    expected_profits: Floats | None

    def __init__(
        self,
        source: Source,
        *,
        probability: float = 1,
        exposures: PerUnit | None = None,
        expected_profits: PerUnit | None = None,
    ) -> None:
        source = as_source(source)
        if not 0 <= (probability := checks.real("probability", probability)) < math.inf:
            raise ValueError(f"probability must be finite and not negative, got {probability}")
        sizes = per_unit("exposures", 1 if exposures is None else exposures, source.names)
        if expected_profits is not None:
            expected_profits = per_unit("expected_profits", expected_profits, source.names)
        self.__setstate__(
            {
                "source": source,
                "probability": probability,
                "exposures": sizes,
                "expected_profits": expected_profits,
            }
        )

    def __repr__(self) -> str:
        units = listed(self.source.names, 5)
        return f"<Portfolio of {units}, probability {self.probability:g}>"


@exported_by("riskalloc.capital")
class Commitment(Result):
    """An investment's Euler capital and profit, averaged over portfolios and over time.

    capital = sum(durations * period_capital) / sum(durations), and likewise the profit.

    Attributes
    ----------
    capital, expected_profit
        The means over the whole commitment, with periods weighted by their durations.
    durations, period_capital, period_profit
        Each period's length, and the means over its portfolios.
    candidate, measure, seed
        What was run. `seed` is None if nothing was simulated.

    Examples
    --------
    >>> import riskalloc as ra
    >>> first = {"old": [1, 2, 0, 4], "new": [0, 5, 1, 1]}
    >>> later = {"old": [1, 2, 0, 9], "new": [0, 5, 1, 1]}
    >>> held = ra.capital.commitment("new", [first, later], ra.ES(0.75), durations=[1, 3])
    >>> print(held.period_capital.round(4), round(held.capital, 4))
    [5. 1.] 2.0
    """

    candidate: tuple[str, ...]
    measure: Measure
    seed: int | None
    capital: float
    expected_profit: float
    durations: Floats
    period_capital: Floats
    period_profit: Floats
    _roracs: Floats  # of the means and mean of, for each period and then for all

    @property
    def rorac_of_means(self) -> float:
        """expected_profit / capital. NaN, with a warning, if capital is not positive."""
        return float(announced(self._roracs[-1, 0]))

    @property
    def mean_of_roracs(self) -> float:
        """The mean of the RORACs in each portfolio. NaN, with a warning, if one has no meaning."""
        return float(announced(self._roracs[-1, 1]))

    def to_frame(self) -> pandas.DataFrame:
        """A pandas table with one row per period."""
        import pandas

        roracs = announced(self._roracs[:-1])
        columns = {
            "duration": self.durations,
            "expected_profit": self.period_profit,
            "capital": self.period_capital,
            "rorac_of_means": roracs[:, 0],
            "mean_of_roracs": roracs[:, 1],
        }
        return pandas.DataFrame(columns, index=pandas.RangeIndex(1, len(roracs) + 1, name="period"))

    def _table(self) -> TextTable:
        amount = amount_format([*self.period_capital, *self.period_profit])
        *rows, footer = (
            [name, duration, format(profit, amount), format(capital, amount), *map(percent, roracs)]
            for name, duration, profit, capital, roracs in zip(
                [*map(str, range(1, len(self.durations) + 1)), "mean"],
                [*(f"{duration:g}" for duration in self.durations), ""],
                [*self.period_profit, self.expected_profit],
                [*self.period_capital, self.capital],
                self._roracs,
                strict=True,
            )
        )
        seed = "" if self.seed is None else f", seed {self.seed}"
        return TextTable(
            f"Commitment to {listed(self.candidate)} under {self.measure!r}{seed}",
            [
                "period",
                "duration",
                "expected profit",
                "capital",
                "RORAC of means",
                "mean of RORACs",
            ],
            rows,
            footer,
            self.notes,
        )


def commitment(
    candidate: str | Sequence[str],
    periods: Sequence[Source | Portfolio | Sequence[Source | Portfolio]],
    measure: Measure,
    *,
    durations: Numbers | None = None,
    method: Method | None = None,
    n: int | None = None,
    rtol: float | None = None,
    seed: Seed = None,
    threads: int | None = None,
) -> Commitment:
    """Expected Euler capital and RORAC of a new investment over the periods that it is held.

    Parameters
    ----------
    candidate
        The investment's name among the units of every portfolio, or a list of names.
    periods
        For each period, a source or `Portfolio`, or a list of those that it may hold.
    durations
        The periods' weights in the means; by default equal.

    The other arguments are those of `allocate`. One seed serves every run.
    """
    units = _candidate_names(candidate)
    if not isinstance(periods, list | tuple):
        raise TypeError(
            f"periods must be a list with one entry per period, got {described(periods)}"
        )
    if not periods:
        raise ValueError("periods is empty; give at least one")
    lengths = _durations(durations, len(periods))
    outlooks = [_portfolios(period, k, units) for k, period in enumerate(periods)]
    seed = checks.seed_value(seed)
    notes: list[str] = []
    doubts: list[str] = []
    means: dict[int, Floats] = {}  # simulated portfolios often share a table

    def figures(portfolio: Portfolio) -> list[float]:
        runs = Runs(portfolio.source, measure, method, n, rtol, seed, threads)
        if sum(map(len, outlooks)) > 1:
            runs.refuse_fixed_var()
        own = np.isin(runs.names, units)
        found = runs.allocate(portfolio.exposures)
        profits = portfolio.expected_profits
        if profits is None:
            if id(runs.source) not in means:
                means[id(runs.source)] = unit_profits(runs, None, own)
            profits = means[id(runs.source)]
        notes.extend([*runs.notes, *found.notes])
        doubts.extend(runs.doubts)
        profit, capital = (profits * portfolio.exposures)[own].sum(), found.contributions[own].sum()
        scale = np.abs(found.contributions).sum()
        error = 0 if found.stderr is None else found.stderr[own].sum()
        return [
            profit,
            capital,
            scale,
            float(rorac_of(profit, capital, scale)),
            error,
            found.seed is not None,
        ]

    by_period = [
        np.average(
            [figures(item) for item in outlook],
            axis=0,
            weights=[item.probability for item in outlook],
        )
        for outlook in outlooks
    ]
    overall = np.average(by_period, axis=0, weights=lengths)
    profit, capital, scale, mean_rorac, error, simulated = np.array([*by_period, overall]).T
    roracs = np.column_stack([rorac_of(profit, capital, scale), mean_rorac])
    if np.isnan(roracs).any():
        notes.insert(
            0, "A RORAC shown as n/a has no meaning: it rests on capital that is not positive."
        )
    if error[-1]:
        notes.insert(
            0,
            f"Simulated losses give the capital a standard error of at most {error[-1]:.2g}.",
        )
    notes = [note for note in dict.fromkeys(notes) if note not in doubts]
    if (unshown := len(notes) - _MOST_NOTES) > 1:
        notes[_MOST_NOTES:] = [
            f"The portfolios gave {unshown} more notes; allocate one to see its own."
        ]
    return Commitment._of(
        candidate=units,
        measure=measure,
        seed=seed if simulated[-1] else None,
        capital=float(capital[-1]),
        expected_profit=float(profit[-1]),
        durations=lengths,
        period_capital=capital[:-1].copy(),
        period_profit=profit[:-1].copy(),
        notes=closing_notes(notes, doubts),
        _roracs=roracs,
    )


def _candidate_names(candidate: Any) -> tuple[str, ...]:
    names = [candidate] if isinstance(candidate, str) else candidate
    if not isinstance(names, list | tuple) or not all(isinstance(name, str) for name in names):
        raise TypeError(f"candidate must be a name or a list of names, got {described(candidate)}")
    if not names:
        raise ValueError("candidate is an empty list; name at least one unit")
    return checks.unit_names(names, len(names))


def _durations(durations: Any, periods: int) -> Floats:
    lengths = checks.frozen("durations", np.ones(periods) if durations is None else durations, 1)
    if len(lengths) != periods or not (np.isfinite(lengths) & (lengths > 0)).all():
        raise ValueError(
            f"durations must be {periods} positive numbers, one per period, got {lengths.tolist()}"
        )
    return lengths


def _portfolios(period: Any, position: int, units: tuple[str, ...]) -> list[Portfolio]:
    """Those of positive probability. A nested list of numbers is one table, not several."""
    several = isinstance(period, list | tuple) and all(
        isinstance(item, Portfolio | Scenarios | Model)
        or checks.is_labelled(item)
        or np.ndim(item) == 2
        for item in period
    )
    given = [
        item if isinstance(item, Portfolio) else Portfolio(item)
        for item in (period if several else [period])
    ]
    if len(given) == 1 and given[0].probability not in (0, 1) and not several:
        raise ValueError(
            f"periods[{position}] is a lone portfolio with probability {given[0].probability}; "
            "put the portfolios of one period in one list"
        )
    for portfolio in given:
        if absent := [unit for unit in units if unit not in portfolio.source.names]:
            raise ValueError(
                f"candidate {listed(absent)} is not in a portfolio of "
                f"periods[{position}], whose units are {listed(portfolio.source.names)}"
            )
    if not (possible := [portfolio for portfolio in given if portfolio.probability > 0]):
        raise ValueError(f"periods[{position}] has no portfolio with a positive probability")
    return possible

"""Premium and capital by line."""

from __future__ import annotations

import math
from collections.abc import Mapping
from types import MappingProxyType
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .. import _core
from .._base.messages import listed
from .._base.pickles import exported_by
from .._base.types import Floats, PerUnit, Seed
from .._base.warnings import closing_notes
from .._calls.request import Source
from .._results.allocation import Allocation
from .._results.display import MOST_ROWS, TextTable, amount_format, error_text, heading
from ..measures import Centered, Measure, WeightedVaR, _checked_measure
from ..methods import Empirical, Method
from ._insurer import Insurer
from ._result import Result, announced, percent, rorac_of

if TYPE_CHECKING:
    import pandas

_CAPPED = (
    "Claims are paid pro rata up to the assets, and capital is shared by each layer's margin. "
    "This is not an Euler allocation."
)
_UNCAPPED = "Claims are paid in full, so the premiums are Euler contributions."


class _Amount(NamedTuple):
    units: Floats
    total: float
    errors: Floats | None = None
    total_error: float | None = None


@exported_by("riskalloc.capital")
class Price(Result):
    """What each unit is expected to be paid, is charged, and ties up.

    Attributes
    ----------
    names
        The units.
    expected_loss, premium, margin
        The mean of what a unit is paid, the same under the distortion, and their difference.
    capital
        Its part of the assets less the premium. It is None if the source needs `assets` for that.
    assets
        Premium plus capital, in all. It is None along with `capital`.
    measure, method, n, seed
        What was run, as in an `Allocation`.

    Examples
    --------
    >>> import riskalloc as ra
    >>> result = ra.capital.price([[0, 0], [2, 0], [1, 3], [2, 6]], ra.ES(0.5), assets=8)
    >>> print(result.premium.round(4), result.capital.round(4), round(result.totals["margin"], 4))
    [1.5 4.5] [0.5 1.5] 2.5
    """

    names: tuple[str, ...]
    expected_loss: Floats
    premium: Floats
    margin: Floats
    capital: Floats | None
    assets: float | None
    measure: Measure
    method: Method
    n: int | None
    seed: int | None
    _heading: str
    _totals: dict[str, float]
    _stderr: dict[str, list[float]]
    _total_stderr: dict[str, float]

    @property
    def totals(self) -> Mapping[str, float]:
        """The sums over the units, under the names of the arrays."""
        return MappingProxyType(self._totals)

    @property
    def stderr(self) -> Mapping[str, Floats] | None:
        """Standard errors under the names of the arrays, or None for an exact result."""
        return {name: np.array(errors) for name, errors in self._stderr.items()} or None

    @property
    def total_stderr(self) -> Mapping[str, float] | None:
        """The same for `totals`."""
        return MappingProxyType(self._total_stderr) if self._total_stderr else None

    @property
    def rorac(self) -> Floats | None:
        """margin / capital. Where capital is not positive it is NaN, with a warning."""
        return None if self.capital is None else np.asarray(announced(self._returns()[:-1]))

    def to_frame(self) -> pandas.DataFrame:
        """A pandas table with one row per unit, and standard errors if there are any."""
        import pandas

        columns = {name: getattr(self, name) for name in self._totals}
        columns |= {f"{name}_stderr": errors for name, errors in self._stderr.items()}
        return pandas.DataFrame(columns, index=pandas.Index(self.names, name="unit"))

    def _with_total(self, amount: str) -> Floats:
        return np.append(getattr(self, amount), self._totals[amount])

    def _returns(self) -> Floats:
        return rorac_of(self._with_total("margin"), self._with_total("capital"), self.assets)

    def _table(self) -> TextTable:
        style = "z" + amount_format(np.concatenate([*map(self._with_total, self._totals)]))
        shown, notes = list(range(len(self.names))), list(self.notes)
        if len(shown) > MOST_ROWS:
            shown = np.argsort(-np.abs(self.premium), kind="stable")[:MOST_ROWS].tolist()
            notes.insert(0, f"The {MOST_ROWS} largest of {len(self.names):,} units are shown.")
        columns = [["unit", *(self.names[j] for j in shown), "total"]]
        shown.append(-1)
        for name in self._totals:
            values = self._with_total(name)[shown]
            columns.append([name.replace("_", " "), *(format(value, style) for value in values)])
            if self._stderr:
                errors = np.append(self._stderr[name], self._total_stderr[name])[shown]
                columns.append(["+/-", *map(error_text, errors)])
        if self.capital is not None:
            columns.append(["RORAC", *map(percent, self._returns()[shown])])
        header, *rows, footer = zip(*columns, strict=True)
        return TextTable(self._heading, header, rows, footer, notes)


def price(
    source: Source,
    measure: Measure,
    *,
    assets: float | Measure | None = None,
    exposures: PerUnit | None = None,
    method: Method | None = None,
    stderr: bool = False,
    n: int | None = None,
    rtol: float | None = None,
    seed: Seed = None,
    threads: int | None = None,
) -> Price:
    """Expected loss, premium, margin and capital by unit, under a distortion.

    With assets a, unit i is paid L_i min(1, a / S). Its premium is the mean of that under the
    weights that `measure` gives to the total S. Capital, a less the premium, is shared so that all
    units earn the same return within each layer of the assets.

    Parameters
    ----------
    measure
        A distortion, such as `calibrate` returns.
    assets
        An amount, or a measure of the total such as VaR(0.995). Then S must never be negative.
        With None, claims are paid in full and the premiums are Euler contributions. A table's
        assets are then its largest total; a model has none, and so no capital.

    The other arguments are those of `allocate`.

    Examples
    --------
    >>> import riskalloc as ra
    >>> losses = [[0, 0], [2, 0], [1, 3], [2, 6]]
    >>> result = ra.capital.price(losses, ra.MinVaR(2), assets=ra.VaR(0.75))
    >>> print(result.expected_loss.round(4), result.premium.round(4))
    [1.  1.5] [1.125 2.25 ]
    """
    measure = _checked_measure(measure)
    insurer = Insurer(source, measure, exposures, method, n, rtol, seed, threads, stderr)
    _core.layer_measure("premium", math.inf, measure._native)  # refuses all but distortions
    if assets is not None:
        insurer.hold(assets)
        premium, amounts, held = _capped(insurer, measure)
    elif insurer.is_model:
        premium, amounts, held = _model_in_full(insurer, measure)
    else:
        premium, amounts, held = _table_in_full(insurer, measure)
    uncertain = amounts if any(one.errors is not None for one in amounts.values()) else {}
    return Price._of(
        names=premium.names,
        **{"capital": None} | {name: one.units for name, one in amounts.items()},
        assets=held,
        measure=measure,
        method=premium.method,
        n=premium.n,
        seed=premium.seed,
        notes=closing_notes(
            [_UNCAPPED if assets is None else _CAPPED, *insurer.notes], insurer.doubts
        ),
        _heading=heading(premium) + ("" if held is None else f"; assets {held:,.6g}"),
        _totals={name: one.total for name, one in amounts.items()},
        _stderr={name: _or_zero(one).tolist() for name, one in uncertain.items()},
        _total_stderr={name: one.total_error or 0.0 for name, one in uncertain.items()},
    )


_Priced = tuple[Allocation, dict[str, _Amount], float | None]


def _capped(insurer: Insurer, measure: Measure) -> _Priced:
    names = ["expected_loss", "premium", "capital"]
    has_errors = insurer.is_model or insurer.settings["stderr"]
    loss, premium, capital, *margin = insurer.layers(names + ["margin"] * has_errors, measure)
    insurer.refuse_shortage(loss)
    insurer.notes += capital.notes
    amounts = _amounts(loss, premium, *margin) | {"capital": _amount(capital)}
    return premium, amounts, insurer.amount_of_assets(capital)


def _table_in_full(insurer: Insurer, measure: Measure) -> _Priced:
    measures = [_mean(), measure, *[Centered(measure)] * insurer.settings["stderr"]]
    loss, premium, *margin = insurer.run([one._native for one in measures])
    insurer.notes += premium.notes
    amounts, known = _amounts(loss, premium, *margin), len(insurer.doubts)
    try:
        (capital,) = insurer.layers(["capital"], measure)
    except _core.NegativeTotal:
        insurer.notes.append(
            "There is no capital, as its layers need totals that are not negative."
        )
        return premium, amounts, None
    # Nobody asked for these assets, so what is doubtful about their top is no cause for alarm.
    insurer.notes += [
        "The assets are the largest total. The split of capital is not an Euler allocation.",
        *capital.notes,
        *insurer.doubts[known:],
    ]
    del insurer.doubts[known:]
    return premium, amounts | {"capital": _amount(capital)}, capital.diagnostics["assets"]


def _model_in_full(insurer: Insurer, measure: Measure) -> _Priced:
    exact = insurer.exact_expected_losses()
    if exact is not None and not np.isfinite(exact).all():
        wild = [insurer.source.names[j] for j in np.flatnonzero(~np.isfinite(exact))]
        raise ValueError(f"there is no finite mean for {listed(wild)}; give assets to cap the loss")
    (premium,) = insurer.run([measure._native])
    insurer.notes += [*premium.notes, "Capital needs assets, such as assets=VaR(0.995)."]
    if exact is None:  # Other draws make the two errors independent.
        seed = insurer.settings["seed"] ^ 1
        loss = _amount(*insurer.run([_mean()._native], method=Empirical(), seed=seed))
    else:
        loss = _Amount(exact + 0.0, float(exact.sum()))
    charged = _amount(premium)
    margin = _Amount(charged.units - loss.units, charged.total - loss.total)
    if charged.errors is not None or loss.errors is not None:
        margin = margin._replace(
            errors=np.hypot(_or_zero(charged), _or_zero(loss)),
            total_error=math.hypot(charged.total_error or 0, loss.total_error or 0),
        )
    return premium, {"expected_loss": loss, "premium": charged, "margin": margin}, None


def _amounts(
    loss: Allocation, premium: Allocation, margin: Allocation | None = None
) -> dict[str, _Amount]:
    """The margin is run only for its errors, which those of its two terms do not give."""
    difference = _Amount(premium.contributions - loss.contributions, premium.total - loss.total)
    if margin is not None:
        difference = difference._replace(errors=margin.stderr, total_error=margin.total_stderr)
    return {"expected_loss": _amount(loss), "premium": _amount(premium), "margin": difference}


def _amount(result: Allocation) -> _Amount:
    return _Amount(result.contributions, result.total, result.stderr, result.total_stderr)


def _or_zero(amount: _Amount) -> Floats:
    return np.zeros(len(amount.units)) if amount.errors is None else amount.errors


def _mean() -> Measure:
    return WeightedVaR([0], [1])

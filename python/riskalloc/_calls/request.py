"""One call to the core: its checked source and options, and the labelling of its results."""

from __future__ import annotations

import functools
import warnings
from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar

from .. import _core, methods
from .._base.messages import described
from .._base.types import (
    PerUnit,
    Seed,
    TableLike,
)
from .._base.warnings import EstimateWarning, warn_of
from .._inputs import checks
from .._inputs.arrays import Names, bad_cell
from .._inputs.cells import doubts_of, read_table
from .._inputs.checks import RULES
from .._inputs.scenarios import Scenarios
from .._inputs.vectors import unit_vector
from .._results.allocation import Allocation
from .._results.figures import Errors
from ..measures import ES, EntropicVaR, Measure, VaR, _checked_measure, _uncentered
from ..models import Model
from .progress import Bar, Progress, Report, reporter

T = TypeVar("T")
Source: TypeAlias = TableLike | Scenarios | Model


class Request:
    """Exactly one of `table` and `model` is set."""

    table: _core.Table | None = None
    model: Any = None
    names: Names
    kind = "loss"
    notes: tuple[str, ...] = ()
    seed: int | None = None
    report: Report | None = None

    def __init__(
        self,
        source: Source,
        exposures: PerUnit | None = None,
        method: methods.Method | None = None,
        rule: str = "linear",
        stderr: bool = False,
        n: int | None = None,
        rtol: float | None = None,
        seed: Seed = None,
        threads: int | None = None,
        progress: Progress = False,
    ) -> None:
        units = self._read_source(source)
        if method is not None and not isinstance(method, methods.Method):
            raise TypeError(
                f"method must be an estimator such as methods.Kernel(), got {described(method)}"
            )
        self.method = method = (
            None if method is None else method._for_source(self.names, self.model)
        )
        self.rule = rule if rule in RULES else checks.choice("rule", rule, RULES)
        may_be_random = self.model is not None or (
            stderr is not False and checks.flag("stderr", stderr)
        )
        if may_be_random or seed is not None:
            self.seed = checks.seed_value(seed)
        if may_be_random or progress is not None:
            self.report = reporter(progress)
        self.options = _core.Options(
            None if exposures is None else unit_vector("exposures", exposures, units, self.names),
            None if method is None else method._native,
            self.rule == "directional",
            bool(stderr),
            None if n is None else checks.whole("n", n),
            None if rtol is None else checks.real("rtol", rtol),
            self.seed or 0,
            0 if threads is None else checks.whole("threads", threads),
            self.report,
        )

    def _read_source(self, source: Any) -> int:
        if isinstance(source, Scenarios):
            self.names, self.kind, self.notes = source._names, source.kind, source.notes
            self.table = _core.Table(source._cells, self.kind == "pnl", source.probabilities)
            return source.shape[1]
        if isinstance(source, Model):
            self.model, self.names, self.kind = source, source.names, source.kind
            self.notes = source._notes
            return len(source.names)
        cells, self.names, shape = read_table(source)
        self.table = _core.Table(cells, False, None)
        if self.names is not None:
            self.notes = warn_of(doubts_of(source, cells, self.names, "loss"))
        return shape[1]

    def run(self, function: Callable[..., T], *arguments: Any) -> T:
        """Calls the core with the options as its last argument."""
        try:
            result = function(*arguments, self.options)
            if self.report is not None:
                self.report(1.0)
            return result
        except _core.BadCell as cell:
            raise bad_cell(cell.args[0], cell.args[1], cell.args[2], self.names) from None
        finally:
            if isinstance(self.report, Bar):
                self.report.close()

    def allocation(self, fields: dict[str, Any], measure: Measure) -> Allocation:
        """Labels a result of the core, and passes its warnings on to the user's call."""
        for warning in fields["warnings"]:
            warnings.warn(warning, EstimateWarning, stacklevel=4)
        was_drawn = self.model is not None and bool(fields["n"])
        was_random = was_drawn or "replicates" in fields["diagnostics"]
        seed = self.seed if was_random and "errors" in fields else None
        return labelled(
            fields, measure, self.names, self.kind, self.notes, self.method, self.rule, seed
        )


def labelled(
    fields: dict[str, Any],
    measure: Measure,
    names: Names,
    kind: str,
    notes: tuple[str, ...],
    method: methods.Method | None = None,
    rule: str = "linear",
    seed: int | None = None,
) -> Allocation:
    if method is None or method.name != fields["method"]:
        method = _default_method(fields["method"])
    errors = fields.get("errors")
    return Allocation._of(
        total=fields["total"],
        contributions=fields["contributions"],
        marginal=fields["marginal"],
        measure=measure,
        method=method,
        rule=rule,
        kind=kind,
        seed=seed,
        n=fields["n"] or None,
        notes=(*notes, *_level_notes(measure, kind), *fields["notes"], *fields["warnings"]),
        _names=names,
        _errors=errors and Errors(*errors),
        _diagnostics=fields["diagnostics"],
    )


def _level_notes(measure: Measure, kind: str) -> tuple[str, ...]:
    """Libraries that take returns often take the tail's probability for a level."""
    measure = _uncentered(measure)
    if kind != "pnl" or not isinstance(measure, ES | VaR | EntropicVaR) or measure.alpha >= 0.5:
        return ()
    return (
        f"Levels are confidence levels, also for gains: for the worst {100 * measure.alpha:.12g}%, "
        f"{type(measure).__name__}({1 - measure.alpha:.12g}) may be meant.",
    )


def refuse_fixed_var(method: methods.Method | None) -> None:
    if getattr(method, "var", None) is not None:
        raise ValueError(
            f"method {method!r} fixes the VaR of one portfolio, but this compares several; "
            "leave var out"
        )


def measure_list(measure: Any) -> list[Measure]:
    if isinstance(measure, Measure):
        return [measure]
    if not isinstance(measure, list | tuple):
        return [_checked_measure(measure)]
    if not measure:
        raise ValueError("measure is an empty list; give at least one risk measure")
    return [_checked_measure(item) for item in measure]


@functools.cache
def _default_method(name: str) -> methods.Method:
    method: methods.Method = getattr(methods, name)()
    return method

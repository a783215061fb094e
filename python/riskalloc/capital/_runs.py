"""Many allocations of one source under one seed, with their warnings gathered."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._base.types import Floats, Seed
from .._base.warnings import closing_notes
from .._calls.request import Request, refuse_fixed_var
from .._inputs import checks
from .._inputs.label_frames import own_levels
from .._inputs.scenarios import Scenarios
from .._inputs.vectors import unit_vector
from .._results.allocation import Allocation
from ..measures import Measure, _checked_measure
from ..methods import Method
from ..models import CreditPortfolio, Model


class Runs:
    def __init__(
        self,
        source: Any,
        measure: Measure,
        method: Method | None,
        n: int | None,
        rtol: float | None,
        seed: Seed,
        threads: int | None,
    ) -> None:
        self.source = as_source(source)
        self.names = self.source.names
        self.measure = _checked_measure(measure)
        self.method, self.n, self.rtol, self.threads = method, n, rtol, threads
        self.seed = checks.seed_value(seed)
        self.notes: list[str] = []
        self.doubts: list[str] = []

    def refuse_fixed_var(self) -> None:
        refuse_fixed_var(self.method)

    def exposures(self, given: Any) -> Floats:
        return (
            np.ones(len(self.names)) if given is None else per_unit("exposures", given, self.names)
        )

    def allocate(
        self, exposures: Floats | None, *, trial: bool = False, **changes: Any
    ) -> Allocation:
        """A trial is no part of the answer, so its warnings are dropped."""
        measure = changes.pop("measure", self.measure)
        request = self.request(exposures, **changes)
        if request.table is not None:
            (fields,) = request.run(request.table.allocate, [measure._native])
        else:
            (fields,) = request.run(request.model._native.allocate, [measure._native], None)
        return self.quiet_allocation(request, fields, measure, trial=trial)

    def request(self, exposures: Floats | None, **changes: Any) -> Request:
        settings: dict[str, Any] = {
            "source": self.source,
            "method": self.method,
            "n": self.n,
            "rtol": self.rtol,
        }
        return Request(
            exposures=exposures, seed=self.seed, threads=self.threads, **settings | changes
        )

    def quiet_allocation(
        self, request: Request, fields: dict[str, Any], measure: Measure, *, trial: bool = False
    ) -> Allocation:
        doubts = fields["warnings"]
        if not trial:
            self.doubts += doubts
        quiet = {**fields, "notes": [*fields["notes"], *doubts], "warnings": []}
        return request.allocation(quiet, measure)

    def closing_notes(self, allocation: Allocation) -> tuple[str, ...]:
        return closing_notes([*self.notes, *allocation.notes], self.doubts)


def as_source(source: Any) -> Scenarios | Model:
    return source if isinstance(source, Scenarios | Model) else Scenarios(source)


def labels_of(source: Any) -> Mapping[str, Any]:
    if isinstance(source, Scenarios | CreditPortfolio):
        return source.labels
    is_frame = checks.library_of(source) in ("pandas", "dask")
    return own_levels(getattr(source, "columns", None)) if is_frame else {}


def loss_sign(source: Scenarios | Model) -> float:
    return 1.0 if source.kind == "loss" else -1.0


def per_unit(name: str, given: Any, names: tuple[str, ...], *, finite: bool = True) -> Floats:
    """One number for each unit, from a number, a list or a mapping."""
    values = np.array(unit_vector(name, given, len(names), names))
    if (bad := ~np.isfinite(values) if finite else np.isnan(values)).any():
        j = int(bad.argmax())
        raise ValueError(
            f"{name} must be {'finite' if finite else 'numbers'}, got {values[j]} for {names[j]!r}"
        )
    return values

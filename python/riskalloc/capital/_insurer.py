"""A source and its assets, and the runs that share the assets' layers among the units."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .. import _core
from .._base.messages import described
from .._base.types import Floats, Seed
from .._calls.request import Request
from .._inputs import checks
from .._results.allocation import Allocation
from .._results.figures import Errors
from ..measures import Measure
from ..methods import Method
from ..models import Model
from ._runs import as_source, loss_sign, per_unit


class Insurer:
    """Warnings are gathered in `doubts`, and no allocation of it repeats them."""

    def __init__(
        self,
        source: Any,
        label: Measure,
        exposures: Any,
        method: Method | None,
        n: int | None,
        rtol: float | None,
        seed: Seed,
        threads: int | None,
        stderr: bool = False,
    ) -> None:
        self.source, self.label = as_source(source), label
        self.is_model = isinstance(self.source, Model)
        names = self.source.names
        self.exposures = (
            np.ones(len(names)) if exposures is None else per_unit("exposures", exposures, names)
        )
        self.settings: dict[str, Any] = {
            "method": method,
            "n": n,
            "rtol": rtol,
            "seed": checks.seed_value(seed),
            "threads": threads,
            "stderr": checks.flag("stderr", stderr),
        }
        self.assets: float | _core.Measure = math.inf
        self.assets_error = 0.0
        self.notes: list[str] = []
        self.doubts: list[str] = []

    def hold(self, assets: object) -> None:
        """A table's measure is read along with the layers, so that their errors are joint."""
        if not isinstance(assets, Measure):
            self.assets = checked_amount(assets)
        elif not self.is_model:
            self.assets = assets._native
        else:
            (risk,) = self.run([assets._native])
            if not risk.total > 0:
                raise ValueError(f"assets must be positive, but {assets!r} is {risk.total:.6g}")
            self.assets, self.assets_error = risk.total, risk.total_stderr or 0.0
            error = f", with a standard error of {self.assets_error:.2g}" * (self.assets_error > 0)
            self.notes.append(f"The assets are {assets!r} by {risk.method!r}{error}.")

    def run(self, measures: list[_core.Measure], **changes: Any) -> list[Allocation]:
        request = Request(self.source, self.exposures, **self.settings | changes)
        try:
            if request.table is not None:
                found = request.run(request.table.allocate, measures)
            else:
                found = request.run(request.model._native.allocate, measures, None)
        except ValueError as error:
            if self.assets != math.inf and "does not apply" in str(error):
                error.add_note("Amounts that are capped at the assets are no distortion measures.")
            raise
        for fields in found:
            self.doubts += fields["warnings"]
        return [request.allocation({**fields, "warnings": []}, self.label) for fields in found]

    def table_totals(self, measures: list[_core.Measure]) -> list[float]:
        request = Request(self.source, self.exposures, **self.settings)
        assert request.table is not None
        return request.run(request.table.risk, measures)

    def layers(self, amounts: Sequence[str], pricing: Measure | None = None) -> list[Allocation]:
        """From one run. Estimated assets are also moved by their error, to see what that does."""
        levels = [self.assets]
        if self.assets_error and isinstance(self.assets, float):
            levels.append(self.assets + self.assets_error)
        native = None if pricing is None else pricing._native
        found = self.run([_core.layer_measure(name, a, native) for a in levels for name in amounts])
        if len(levels) == 1:
            return found
        own, moved = found[: len(amounts)], found[len(amounts) :]
        return [self._with_error(*pair) for pair in zip(own, moved, strict=True)]

    def _with_error(self, result: Allocation, moved: Allocation) -> Allocation:
        shift = moved.contributions - result.contributions
        known = result._errors or Errors(0 * shift, 0.0, np.empty((0, len(shift))), math.inf)
        errors = Errors(
            np.hypot(known.contributions, shift),
            math.hypot(known.total, moved.total - result.total),
            np.vstack([known.factor, shift]),
            known.degrees_of_freedom,
        )
        return result._with(_errors=errors, seed=self.settings["seed"] if result.n else None)

    def amount_of_assets(self, layers: Allocation) -> float:
        return self.assets if isinstance(self.assets, float) else layers.diagnostics["assets"]

    def exact_expected_losses(self) -> Floats | None:
        """Before any cap, if the model knows them. Infinite or NaN for a unit that has none."""
        if not isinstance(self.source, Model):
            return None
        if not len(means := _core.exact_means(self.source._native)):
            return None
        return loss_sign(self.source) * self.exposures * np.where(self.exposures != 0, means, 0)

    def shortage(self, layers: Allocation) -> str | None:
        """Words for assets below the expected loss, as no going concern has."""
        exact, assets = self.exact_expected_losses(), self.amount_of_assets(layers)
        if exact is not None and not np.isfinite(exact).all():
            self.notes.append("The total has no finite mean; only the assets make these finite.")
            return None
        mean = layers.diagnostics["mean_total"] if exact is None else float(exact.sum())
        if assets >= mean * (1 - 1e-12):
            return None
        return f"the assets, {assets:.6g}, are below the expected loss, {mean:.6g}"

    def refuse_shortage(self, layers: Allocation) -> None:
        if shortage := self.shortage(layers):
            raise ValueError(f"{shortage}; give an amount, or a measure such as VaR(0.995)")


def checked_amount(assets: object) -> float:
    try:
        amount = checks.real("assets", assets)
    except TypeError:
        raise TypeError(
            f"assets must be a number or a measure such as VaR(0.995), got {described(assets)}"
        ) from None
    if not 0 < amount < math.inf:
        raise ValueError(f"assets must be positive and finite, got {amount}")
    return amount

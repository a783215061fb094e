"""Marginals by maximum likelihood, then the copula from ranks."""

from __future__ import annotations

import warnings

import numpy as np

from .._base.messages import listed
from .._base.types import (
    TableLike,
)
from .._base.warnings import EstimateWarning
from .._inputs.cells import check_cells
from .._inputs.scenarios import Scenarios, as_scenarios
from ..copulas import Copula
from ..marginals import Marginal
from ..models import CopulaModel
from .choices import ChoicePerColumn, CopulaChoice, MarginalChoice, copula_choice, marginal_choices
from .columns import fit_column
from .dependence import fit_copula
from .families import FAMILIES
from .result import Candidate, Candidates, Fit, Remarks

_FEWEST_ROWS = 10


def fit(
    data: TableLike | Scenarios,
    *,
    copula: CopulaChoice = "auto",
    marginals: MarginalChoice | ChoicePerColumn = "auto",
    kind: str = "loss",
) -> Fit:
    """Fits a `CopulaModel` to a table of independent observations, choosing families by AIC.

    Parameters
    ----------
    data
        A table, or `Scenarios` without probabilities, which bring their own kind.
    copula
        "auto", a family such as "survival Clayton" or `copulas.Gumbel`, or a list of them.
    marginals
        "auto", a family, or a set of families, for all columns. A list or a mapping gives one such
        choice per column. A ready marginal, such as `Gamma(2, 1)`, is used as it is.
    kind
        "loss" if a positive number is a loss, "pnl" if it is a gain.

    Warns with `EstimateWarning` if even the best candidate fits badly, or if the chosen copula's
    parameter is at an end of its range.
    """
    table = as_scenarios(data, kind)
    copula_families, choices = copula_choice(copula), marginal_choices(marginals, table.names)
    values = np.array(table.values, dtype=np.float64)
    check_cells([values], table._names)
    if table.probabilities is not None and np.ptp(table.probabilities) > 0:
        raise ValueError(
            "data has unequal probabilities, but a fit needs equally likely observations"
        )
    if len(values) < _FEWEST_ROWS:
        raise ValueError(f"data must have at least {_FEWEST_ROWS} rows, got {len(values)}")
    if constant := [table.names[j] for j in np.flatnonzero(np.ptp(values, axis=0) == 0)]:
        raise ValueError(f"data has the same value in every row of {listed(constant)}")

    remarks = Remarks(list(table.notes))
    loss_sign = 1 if table.kind == "loss" else -1
    candidates: list[Candidate] = []
    laws: list[Marginal] = []
    for name, column, choice in zip(table.names, values.T, choices, strict=True):
        if isinstance(choice, Marginal):
            remarks.notes.append(f"The marginal of {name!r} was given, not fitted or checked.")
            laws.append(choice)
        else:
            found = fit_column(
                name, column, choice, len(choice) < len(FAMILIES), loss_sign, remarks
            )
            candidates += found
            assert isinstance(found[0].law, Marginal)
            laws.append(found[0].law)
    found = fit_copula(values, copula_families, remarks)
    assert isinstance(found[0].law, Copula)
    model = CopulaModel(found[0].law, laws, kind=table.kind, names=table.names)
    for doubt in remarks.doubts:
        warnings.warn(doubt, EstimateWarning, stacklevel=2)
    return Fit._of(
        model=model,
        candidates=Candidates(candidates + found),
        n=len(values),
        notes=(*remarks.notes, *remarks.doubts),
        _values=values,
    )

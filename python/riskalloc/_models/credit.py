"""The factor model of a credit portfolio."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from types import MappingProxyType
from typing import Any, Self

from .._base.pickles import exported_by
from .._base.types import Column, Floats, Labelled, Numbers, PerUnit
from .._inputs import obligors
from .base import Model


@exported_by("riskalloc.models")
class CreditPortfolio(Model):
    """Obligors that default together through common factors, and then lose `ead * lgd` each.

    Obligor i defaults if sqrt(W) (a_i . Z + sqrt(1 - a_i' C a_i) e_i) falls below its `pd`
    quantile. Z is normal with the `factor_correlation` C, and W is 1, or df / chi-square(df).

    `loadings` is obligors x factors, or one number each, with `sectors` naming each one's factor;
    without sectors, there is one factor. C is a matrix, one number for all pairs, or None for
    independence. Its labels align it with the sectors or the loadings' columns; if it has none,
    sectors count its rows from 0. `lgd_stdev` makes the loss given default beta, and a short
    position has a negative `ead`. One number serves all obligors, and labels name and align them.

    >>> import riskalloc as ra
    >>> book = ra.models.CreditPortfolio(
    ...     {"mill": 0.02, "mine": 0.01, "shop": 0.05}, 0.5, ead=[100, 300, 40], lgd=0.5,
    ...     sectors=["industry", "industry", "retail"], factor_correlation=0.6,
    ... )
    >>> book.expected_loss
    array([1. , 1.5, 1. ])
    """

    pd: Floats
    loadings: Floats
    ead: Floats
    lgd: Floats
    lgd_stdev: Floats
    sectors: tuple[str, ...] | None
    factor_correlation: float | Floats | Mapping[str, Floats] | None
    """With sectors, a matrix is a mapping from those in use, in sorted order, to their rows."""
    df: float | None
    _labels: dict[str, tuple[str, ...]]

    def __init__(
        self,
        pd: PerUnit,
        loadings: PerUnit,
        *,
        ead: PerUnit = 1,
        lgd: PerUnit = 1,
        lgd_stdev: PerUnit = 0,
        sectors: Column | Labelled | None = None,
        factor_correlation: Numbers | Labelled | None = None,
        df: float | None = None,
        names: Iterable[object] | None = None,
    ) -> None:
        amounts = {"pd": pd, "loadings": loadings, "ead": ead, "lgd": lgd, "lgd_stdev": lgd_stdev}
        native, arguments = obligors.credit_model(
            {**amounts, "sectors": sectors}, factor_correlation, df, names
        )
        self._define(native, **arguments)
        self.__dict__["_labels"] = {}
        for name in amounts:
            self.__dict__[name] = obligors.per_obligor(arguments[name], len(self.names))
        if isinstance(rows := self.factor_correlation, dict):
            self.__dict__["factor_correlation"] = MappingProxyType(rows)

    @property
    def expected_loss(self) -> Floats:
        """Each obligor's mean loss, `pd * ead * lgd`."""
        return self.pd * self.ead * self.lgd

    @property
    def labels(self) -> Mapping[str, tuple[str, ...]]:
        """For each label column of its loan list, such as a rating, one value per obligor."""
        return MappingProxyType(self._labels)

    @property
    def notes(self) -> tuple[str, ...]:
        """How its loan list was read. Like the labels, they play no part in equality."""
        return self._notes

    def _described(self, labels: dict[str, tuple[str, ...]], notes: tuple[str, ...]) -> Self:
        """For a reader, before it hands the model on."""
        self.__dict__.update(_labels=labels, _notes=notes)
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return *super().__reduce__(), {"_labels": self._labels, "_notes": self._notes}

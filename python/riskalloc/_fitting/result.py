"""A fitted model and the candidates that it was chosen from."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

from .._base.pickles import exported_by
from .._base.types import Floats
from .._base.values import Record
from .._results.display import MOST_ROWS, Tabular, TextTable, kind_in_words
from ..copulas import Copula
from ..marginals import Marginal
from ..models import CopulaModel

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure


@dataclass
class Remarks:
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)


class Candidate(NamedTuple):
    """One family fitted to the column `unit`, or to the copula if `unit` is None."""

    unit: str | None
    family: str
    law: Marginal | Copula
    parameters: int
    log_likelihood: float
    aic: float
    distance: float
    chosen: bool

    @classmethod
    def scored(
        cls,
        unit: str | None,
        family: str,
        law: Marginal | Copula,
        parameters: int,
        likelihood: float,
        distance: float,
    ) -> Candidate:
        aic = 2 * (parameters - float(likelihood))
        return cls(unit, family, law, parameters, float(likelihood), aic, distance, False)


def ranked(candidates: list[Candidate]) -> list[Candidate]:
    best, *others = sorted(candidates, key=lambda candidate: candidate.aic)
    return [best._replace(chosen=True), *others]


class Candidates(Tabular, tuple[Candidate, ...]):
    """Each column's candidates and then the copula's, by rising AIC. It prints as a table."""

    __slots__ = ()

    def to_frame(self) -> pandas.DataFrame:
        """A pandas table with one row per candidate."""
        import pandas

        return pandas.DataFrame(list(self), columns=list(Candidate._fields))

    def _table(self) -> TextTable:
        best = {item.unit: item.aic for item in self if item.chosen}
        rows = [
            [
                _subject(item),
                _brief(item.law),
                f"{item.aic:,.1f}",
                f"{item.aic - best[item.unit]:,.1f}",
                f"{item.distance:.4f}",
            ]
            for item in self
        ]
        return TextTable(
            "Candidates, best first", ["part", "law", "AIC", "above best", "distance"], rows
        )


@exported_by("riskalloc")
class Fit(Tabular, Record):
    """The result of `fit`.

    Candidates are ranked by AIC = 2 (parameters - log likelihood).

    Attributes
    ----------
    model
        A `CopulaModel` of the candidates with the lowest AIC.
    candidates
        All that were fitted. Each has `unit` (None for a copula), `family`, `law`, `parameters`,
        `log_likelihood`, `aic`, `distance` and `chosen`.
    n, notes
        The number of rows, and plain sentences about the fit, which `print` shows.

    Examples
    --------
    >>> import riskalloc as ra
    >>> claims = [ra.marginals.Gamma(3, 1)] * 2
    >>> losses = ra.models.CopulaModel(ra.copulas.Gumbel(2), claims).sample(500, seed=1)
    >>> fit = ra.fit(losses, copula=["Clayton", "Gumbel"], marginals="Gamma")
    >>> [item.family for item in fit.candidates if item.chosen]
    ['Gamma', 'Gamma', 'Gumbel']
    """

    model: CopulaModel
    candidates: Candidates
    n: int
    notes: tuple[str, ...]
    _values: Floats

    def __init__(self) -> None:
        raise TypeError("a Fit comes from fit()")

    def to_frame(self) -> pandas.DataFrame:
        """The candidates as a pandas table."""
        return self.candidates.to_frame()

    def plot(self, *, top: int = 6) -> Figure:
        """Quantile plots of the `top` worst-fitting columns, and a plot of joint tails."""
        from ..plots._fit import draw

        return draw(self, top)

    def _table(self) -> TextTable:
        chosen = [item for item in self.candidates if item.chosen]
        notes = list(self.notes)
        if len(chosen) > MOST_ROWS:
            notes.insert(0, f"{MOST_ROWS - 1} of {len(chosen) - 1:,} marginals are shown.")
            chosen[MOST_ROWS - 1 : -1] = []
        kind = kind_in_words(self.model.kind)
        return TextTable(
            f"Best of {len(self.candidates)} candidates on {self.n:,} rows; read as {kind}",
            ["part", "law", "AIC", "distance"],
            [
                [_subject(item), _brief(item.law), f"{item.aic:,.1f}", f"{item.distance:.4f}"]
                for item in chosen
            ],
            notes=notes,
        )


def _subject(candidate: Candidate) -> str:
    return "(copula)" if candidate.unit is None else candidate.unit


def _brief(law: Marginal | Copula) -> str:
    text = re.sub(r"\[\[.*\]\]|<.* array>", "correlation", repr(law))
    return re.sub(r"\d+\.\d+(e[+-]\d+)?", lambda number: f"{float(number[0]):.4g}", text)

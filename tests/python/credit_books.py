"""Synthetic loan books, and answers for them that owe nothing to the library."""

import json
from pathlib import Path

import numpy as np

import riskalloc as ra

REFERENCE = json.loads((Path(__file__).parents[1] / "reference" / "credit.json").read_text())


def reference_book(name):
    """The model, with no two PDs equal, and each obligor's class in the reference."""
    book = REFERENCE[name]
    classes = np.repeat(np.arange(len(book["count"])), book["count"])
    pd, loss, loading, sector = (
        np.array(book[key])[classes] for key in ("pd", "loss", "loading", "sector")
    )
    correlation = np.outer(book["global_loading"], book["global_loading"])
    np.fill_diagonal(correlation, 1)
    jitter = 1 + 1e-9 * np.random.default_rng(0).uniform(-1, 1, len(pd))
    model = ra.models.CreditPortfolio(
        pd * jitter,
        loading,
        ead=loss,
        sectors=sector,
        factor_correlation=correlation,
        df=book["df"],
    )
    return model, classes

"""ES of a table and its optima, by sorting and by HiGHS."""

import numpy as np
from scipy import optimize, sparse


def shortfall(totals, terms, probabilities=None):
    """`terms` maps each level of ES to its weight."""
    order = np.argsort(-totals)
    masses = np.ones(len(totals)) if probabilities is None else probabilities[order]
    above = np.cumsum(masses / masses.sum())
    return sum(
        weight * np.diff(np.minimum(above / (1 - level), 1), prepend=0) @ totals[order]
        for level, weight in terms.items()
    )


def best_exposures(losses, terms, probabilities=None, bounds=(0, np.inf), rules=(), profits=None):
    """Rockafellar and Uryasev's programme for the least risk, or with profits the highest RORAC.

    Its variables are the exposures and their sum, up to a factor, and for each level VaR and the
    excesses over it. A rule is (coefficients, low, high).
    """
    rows, units = losses.shape
    masses = np.full(rows, 1 / rows) if probabilities is None else probabilities
    costs = [np.r_[weight, weight * masses / (1 - level)] for level, weight in terms.items()]
    hinges = sparse.hstack([-np.ones((rows, 1)), -sparse.eye(rows)])
    excesses = sparse.hstack(
        [
            np.tile(np.c_[losses, np.zeros(rows)], (len(terms), 1)),
            sparse.block_diag([hinges] * len(terms)),
        ]
    )
    limits = [
        sign * np.r_[coefficients, -limit]
        for coefficients, *sides in [*((row, *bounds) for row in np.eye(units)), *rules]
        for sign, limit in zip((-1, 1), sides, strict=True)
        if np.isfinite(limit)
    ]
    scale = np.r_[np.zeros(units), 1] if profits is None else np.r_[profits, 0]

    def padded(matrix):
        return np.pad(np.reshape(matrix, (-1, units + 1)), [(0, 0), (0, len(terms) * (rows + 1))])

    found = optimize.linprog(
        np.concatenate([np.zeros(units + 1), *costs]),
        A_ub=sparse.vstack([excesses, padded(limits)]),
        b_ub=np.zeros(excesses.shape[0] + len(limits)),
        A_eq=padded([np.r_[np.ones(units), -1], scale]),
        b_eq=[0, 1],
        bounds=[(None, None)] * units
        + [(0, None)]
        + ([(None, None)] + [(0, None)] * rows) * len(terms),
        options={"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10},
    )
    assert found.success, found.message
    return found.x[:units] / found.x[units]


def assert_meets_budgets(losses, terms, probabilities, exposures, budgets):
    """The budgets are met if and only if no mix has less risk than they would charge it."""
    risk = shortfall(losses @ exposures, terms, probabilities)
    uncharged = losses * exposures / risk - budgets / np.sum(budgets)
    worst = best_exposures(uncharged, terms, probabilities)
    assert shortfall(uncharged @ worst, terms, probabilities) > -1e-9

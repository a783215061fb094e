"""Examples 3 and 4 of Holden, "Some properties of Euler capital allocation" (2024).

Each asset gains 0.5 and, one year in ten, suffers a Pareto loss; both expect a profit of 0.2. They
have atoms and one has no variance, so a quadrature table stands in for simulation.

    python examples/holden_rorac.py [picture.png]
"""

import sys

import numpy as np
from numpy.typing import NDArray

import riskalloc as ra

Floats = NDArray[np.float64]

SHAPES = {"X1": 5.0, "X2": 1.7}
PREMIUM, LOSS_PROBABILITY, MEAN_LOSS = 0.5, 0.1, 3.0
VAR, ES = ra.VaR(0.99), ra.ES(0.99)
# A table's exact VaR contribution is one row; a narrow kernel averages the rows beside it.
SMOOTH = ra.methods.Kernel(bandwidth=0.05)


def loss_cells(shape: float, beyond: Floats) -> tuple[Floats, Floats]:
    """The mean and the probability of a Pareto loss between falling exceedance probabilities."""
    scale = MEAN_LOSS * (shape - 1)
    mean_beyond = scale * (beyond ** (1 - 1 / shape) * shape / (shape - 1) - beyond)
    return np.diff(mean_beyond) / np.diff(beyond), -np.diff(beyond)


def gains(first: str, second: str, names: tuple[str, str] = ("X1", "X2")) -> ra.Scenarios:
    """Two independent assets of these types: years with no loss, with one, and with two."""
    hit, spared = LOSS_PROBABILITY, 1 - LOSS_PROBABILITY
    # A lone loss can reach VaR only in its top 12%, so the thin slices go there.
    lone = np.append(np.linspace(1, 0.14, 100, endpoint=False), np.linspace(0.14, 0, 100_000))
    paired = np.linspace(1, 0, 501) ** 2
    (x, p), (y, q) = loss_cells(SHAPES[first], lone), loss_cells(SHAPES[second], lone)
    (u, r), (v, s) = loss_cells(SHAPES[first], paired), loss_cells(SHAPES[second], paired)
    losses = np.column_stack(
        [
            np.concatenate([[0], x, np.zeros_like(y), np.repeat(u, len(v))]),
            np.concatenate([[0], np.zeros_like(x), y, np.tile(v, len(u))]),
        ]
    )
    probabilities = np.concatenate(
        [[spared**2], hit * spared * p, hit * spared * q, hit**2 * np.outer(r, s).ravel()]
    )
    return ra.Scenarios(PREMIUM - losses, kind="pnl", probabilities=probabilities, names=names)


def best_mixes() -> tuple[ra.capital.Mix, ra.capital.Mix]:
    """Example 3: the mix of highest RORAC under VaR and under ES."""
    table = gains("X1", "X2")
    return ra.capital.optimal_mix(table, VAR, method=SMOOTH), ra.capital.optimal_mix(table, ES)


def two_years(new: str, old: str) -> ra.capital.Commitment:
    """Example 4: after a year, the old asset is replaced by either type with equal probability."""
    beside = {other: gains(new, other, ("new", "other")) for other in SHAPES}
    return ra.capital.commitment("new", [beside[old], list(beside.values())], VAR, method=SMOOTH)


def draw(path: str, points: int = 49) -> None:
    """Figures 1 to 3: RORAC against the weight of X1."""
    from matplotlib.figure import Figure

    table, weights = gains("X1", "X2"), np.linspace(0.02, 0.98, points)
    mixes = np.column_stack([weights, 1 - weights])
    by_var = [ra.allocate(table, VAR, exposures=mix, method=SMOOTH) for mix in mixes]
    by_es = [ra.allocate(table, ES, exposures=mix) for mix in mixes]
    panels = {
        "VaR": by_var,
        "ES": by_es,
        "VaR split in the shape of ES": [
            es.rescaled(var) for es, var in zip(by_es, by_var, strict=True)
        ],
    }
    profit = PREMIUM - LOSS_PROBABILITY * MEAN_LOSS
    figure = Figure(figsize=(10, 3.3), layout="constrained")
    for ax, (title, results) in zip(figure.subplots(1, 3), panels.items(), strict=True):
        whole = np.array([profit / result.total for result in results])
        capital = np.array([result.contributions for result in results])
        units = np.ma.masked_where(capital <= 0, profit * mixes / capital)
        ax.plot(weights, whole, color="black", label="Portfolio")
        ax.plot(weights, units[:, 0], ":", label="X1")
        ax.plot(weights, units[:, 1], "--", label="X2")
        ax.axvline(weights[whole.argmax()], color="0.8", zorder=0, label="Best mix")
        ax.set(title=title, xlabel="Weight of X1", xlim=(0, 1), ylim=(0, 2.5 * whole.max()))
    figure.axes[0].set_ylabel("RORAC at 99%")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside right", frameon=False)
    figure.savefig(path, dpi=80)


def main() -> None:
    for mix in best_mixes():
        print(mix, end="\n\n")
    print("new  old  first year  mean of RORACs  RORAC of means")
    for new in SHAPES:
        for old in SHAPES:
            result = two_years(new, old)
            first_year = result.period_profit[0] / result.period_capital[0]
            print(
                f"{new:5}{old:3}{first_year:12.5f}{result.mean_of_roracs:16.5f}{result.rorac_of_means:16.5f}"
            )
    if len(sys.argv) > 1:
        draw(sys.argv[1])


if __name__ == "__main__":
    main()

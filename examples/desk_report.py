"""The report of a synthetic trading firm: divisions, desks, books and trades, with some hedges.

python examples/desk_report.py [page.html] [--trades 2000]
"""

import argparse

import numpy as np
import pandas as pd

import riskalloc as ra

DAYS = 1000
MARKETS = ("rates", "credit", "equity", "fx", "energy")
# For each desk: its division, the market that it trades, its position there, and its books.
DESKS = {
    "Rates": ("Fixed Income", "rates", 9.0, ("Swaps", "Government bonds", "Options")),
    "Credit": ("Fixed Income", "credit", 10.0, ("Investment grade", "High yield", "Index")),
    "Cash equities": ("Equities", "equity", 6.0, ("Europe", "Americas", "Asia")),
    "Equity derivatives": ("Equities", "equity", 4.5, ("Index", "Single names", "Options")),
    "Currencies": ("Macro", "fx", 5.0, ("Spot", "Forwards", "Options")),
    "Commodities": ("Macro", "energy", 4.0, ("Oil", "Gas", "Power")),
    "Credit hedges": ("Treasury", "credit", -3.5, ("Index", "Single names")),
    "Equity hedges": ("Treasury", "equity", -2.0, ("Futures", "Puts")),
}


def synthetic_firm(trades: int, days: int = DAYS) -> tuple[ra.Scenarios, pd.DataFrame]:
    """Each trade's daily P&L, and its place in the firm."""
    random = np.random.default_rng(7)
    # Markets fall together, and turbulent days give the tails their weight.
    turbulence = np.sqrt(5 / random.chisquare(5, (days, 1)))
    common, own = random.normal(size=(days, 1)), random.normal(size=(days, len(MARKETS)))
    moves = turbulence * (0.6 * common + 0.8 * own)

    places, markets, positions = [], [], []
    for desk in random.choice(list(DESKS), trades).tolist():
        division, market, position, books = DESKS[desk]
        places.append((division, desk, books[random.integers(len(books))]))
        markets.append(MARKETS.index(market))
        positions.append(position)
    offsets = np.where(random.random(trades) < 0.2, -1, 1)  # A fifth lean against their desk.
    sizes = 1e6 / trades * np.array(positions) * offsets * random.lognormal(0, 1, trades)
    pnl = sizes * (moves[:, markets] + 0.5 * random.normal(size=(days, trades)))

    names = [f"T{number:06d}" for number in range(1, trades + 1)]
    groups = pd.DataFrame(places, index=names, columns=["Division", "Desk", "Book"])
    return ra.Scenarios(pnl, kind="pnl", names=names), groups


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("page", nargs="?", default="desk_report.html")
    parser.add_argument("--trades", type=int, default=2000)
    arguments = parser.parse_args()
    pnl, groups = synthetic_firm(arguments.trades)
    report = ra.capital.report(pnl, ra.ES(0.975), groups=groups, stderr=True)
    report.to_html(arguments.page)
    print(f"ES(0.975) = {report.total:,.0f}. Wrote {arguments.page}.")


if __name__ == "__main__":
    main()

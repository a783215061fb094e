"""Ordinary tables, of many synthetic kinds, are read whole and without a warning."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

import riskalloc as ra

NAMES = [
    ["Motor", "Fire", "Marine", "Storm", "Hail", "Life", "Cyber", "Liability", "Total loss only"],
    ["Rates", "FX", "Credit", "Equity", "Vol", "Low Vol", "High Yield", "Total Return", "Value"],
    ["ALL", "T", "LOW", "OPEN", "DAY", "NO", "KEY", "MID", "SPY", "P", "W"],
    ["wind loss", "quake loss", "flood loss", "Interest Rate", "Operational Loss", "Premium Risk"],
    [f"X{j}" for j in range(1, 60)],
    [f"desk {j}" for j in range(300)],
    [str(j) for j in range(40)],
]


def claims(rng, shape):
    return rng.lognormal(rng.uniform(0, 12), rng.uniform(0.2, 2), shape)


def returns(rng, shape):
    market = rng.standard_t(3, (shape[0], 1)) * rng.uniform(0, 3)
    return (market + rng.standard_t(3, shape)) * rng.choice([0.01, 1, 1e5])


def sorted_by_total(rng, shape):
    values = claims(rng, shape)
    return values[np.argsort(-values.sum(axis=1))]


def hedged(rng, shape):
    values = returns(rng, shape)
    values[:, -1] = -values[:, 0] * rng.choice([1, 0.9])
    return values


def with_cash(rng, shape):
    values = returns(rng, shape)
    values[:, -1] = rng.choice([0, 0.01])
    return values


def capped(rng, shape):
    values = claims(rng, shape)
    return np.minimum(values, np.ceil(np.quantile(values, 0.9)))


def with_counts(rng, shape):
    values = claims(rng, shape)
    values[:, 0] = rng.poisson(3, shape[0])
    return values


KINDS = [
    *(claims, returns, sorted_by_total, hedged, with_cash, capped, with_counts),
    lambda rng, shape: claims(rng, shape).round(),
    lambda rng, shape: returns(rng, shape).round(2),
    lambda rng, shape: claims(rng, shape) * (rng.random(shape) < rng.uniform(0.02, 0.5)),
    lambda rng, shape: (rng.random(shape) < 0.05) * rng.integers(1, 100, shape[1]) * 1000.0,
    lambda rng, shape: np.where(rng.random(shape) < 0.03, 5e6, rng.lognormal(8, 1, shape)),
    lambda rng, shape: np.maximum(rng.normal(size=shape), 0) * 100 - 40,
    lambda rng, shape: rng.integers(-500, 1000, shape) * 1.0,
    lambda rng, shape: rng.beta(2, 30, shape),
    lambda rng, shape: rng.normal(size=shape).cumsum(axis=0),
]


def labels(rng, rows):
    days, count = pd.bdate_range("2001-01-01", periods=rows), np.arange(1, rows + 1)
    months = np.arange(rows)
    choices = [
        {},
        {"Date": days.strftime("%Y-%m-%d")},
        {"Date": days.strftime("%d.%m.%Y")[::-1]},
        {"Date": np.sort(rng.choice(days.strftime("%Y-%m-%d"), rows))},
        {"when": days.strftime("%Y%m%d")},
        {"Year": count},
        {"trial": rng.permutation(count)},
        {"scenario": 10 * count},
        {"scenario_id": 500_000 + count},
        {"id": rng.choice(10**9, rows, replace=False)},
        {"Case": [f"stress {k}" for k in count]},
        {"Year": 1801 + months // 12, "Month": months % 12 + 1},
        {"sim": count, "regime": rng.choice(["calm", "crisis"], rows)},
        {"id": count, "Date": days.strftime("%Y-%m-%d"), "Currency": "EUR"},
    ]
    return pd.DataFrame(choices[rng.integers(len(choices))], index=range(rows))


def clean_table(seed):
    rng = np.random.default_rng(seed)
    rows, pool = rng.choice([12, 30, 100, 250, 1000]), NAMES[rng.integers(len(NAMES))]
    units = min(len(pool), rng.choice([2, 3, 5, 9, 40, 150]))
    names = pool[:units] if len(pool) > 20 else list(rng.choice(pool, units, replace=False))
    values = KINDS[seed % len(KINDS)](rng, (rows, units))
    # Nothing tells whole numbers under such a ticker from labels, so there an alarm is right.
    for j in np.flatnonzero((values == values.round()).all(axis=0)):
        names[j] += " US" * (names[j] in ("T", "DAY", "NO", "KEY"))
    return labels(rng, rows), pd.DataFrame(values, columns=names)


def check_quiet(seed, folder):
    labelled, amounts = clean_table(seed)
    for frame in (amounts, pa.table(amounts), pl.from_pandas(amounts)):
        assert ra.Scenarios(frame).notes == ()
    if len(labelled.columns):
        assert ra.Scenarios(amounts.set_index([labelled[x] for x in labelled])).notes == ()
    whole = pd.concat([labelled, amounts], axis=1)
    path = folder / ("table.parquet" if seed % 3 == 0 else "table.csv")
    whole.to_parquet(path) if seed % 3 == 0 else whole.to_csv(path, index=False)
    table = ra.read_scenarios(path, header=None if seed % 3 == 0 else 1 if "0" in whole else None)
    assert table.names == tuple(amounts)
    assert_allclose(table.values, amounts, rtol=1e-15)


@pytest.mark.parametrize("first", range(0, 400, 50))
def test_clean_tables(first, tmp_path):
    for seed in range(first, first + 50):
        check_quiet(seed, tmp_path)


def test_whole_amounts_under_the_name_of_a_key_stay_a_unit(tmp_path):
    amounts, path = claims(np.random.default_rng(1), (200, 2)).round(), tmp_path / "table.csv"
    pd.DataFrame(amounts, columns=["Shock", "Car"]).to_csv(path, index=False)
    with pytest.warns(ra.RiskWarning, match="'Shock' (looks like labels|numbers the scenarios)"):
        assert ra.read_scenarios(path).names == ("Shock", "Car")
    # A name that is as likely a product's raises no doubt unless its numbers are in order.
    pd.DataFrame(amounts, columns=["EV", "Car"]).to_csv(path, index=False)
    assert ra.read_scenarios(path).names == ("EV", "Car")


@pytest.mark.parametrize("seed", range(40))
def test_clean_prices(seed, tmp_path):
    rng = np.random.default_rng(seed)
    names = NAMES[2 + 2 * (seed % 2)][: rng.integers(2, 12)]
    steps = rng.normal(
        0, rng.uniform(0.002, 0.05, len(names)), (rng.choice([2, 5, 60, 500]), len(names))
    )
    levels = (rng.uniform(300, 30_000, len(names)) * np.exp(steps.cumsum(axis=0))).round(
        0 if seed % 4 == 1 else 2
    )
    prices = pd.DataFrame(levels, pd.bdate_range("2020", periods=len(levels), name="Date"), names)
    prices.to_csv(path := tmp_path / "prices.csv")
    for table in (ra.Scenarios.from_prices(prices), ra.read_scenarios(path, kind="prices")):
        assert_allclose(table.values, levels[1:] / levels[:-1] - 1, atol=1e-14)

"""The many ways to say which units belong together."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

import riskalloc as ra
from riskalloc import capital

TRADES = ["t1", "t2", "t3", "t4", "t5"]
LOSSES = pd.DataFrame(np.random.default_rng(1).standard_normal((40, 5)), columns=TRADES)
LABELS = {
    "Desk": ["Rates", "FX", "Rates", "FX", "Rates"],
    "Book": ["Flow", "Flow", "Exotic", "Flow", "Flow"],
}
FRAME = pd.DataFrame(LABELS, index=TRADES)
OUTLINE = ("Rates", "Flow", "t1", "t5", "Exotic", "t3", "FX", "Flow", "t2", "t4")
ES = ra.ES(0.9)


def report(groups, source=LOSSES):
    return capital.report(source, ES, groups=groups)


@pytest.mark.parametrize(
    "groups",
    [
        FRAME,
        FRAME[::-1],
        FRAME.astype("category"),
        FRAME.reset_index(drop=True),
        FRAME[::-1].reset_index(),
        FRAME.reset_index()[::-1],
        pl.DataFrame({**LABELS, "Trade": TRADES}).reverse(),
        pa.table(LABELS),
        pd.MultiIndex.from_frame(FRAME),
        FRAME.to_numpy(),
        LABELS,
        {level: FRAME[level][::-1] for level in LABELS},
        {level: FRAME[level][::-1].to_dict() for level in LABELS},
        {trade: tuple(FRAME.loc[trade]) for trade in TRADES[::-1]},
        list(zip(*LABELS.values(), strict=True)),
        {"FX": {"Flow": ["t4", "t2"]}, "Rates": {"Flow": {"t1", "t5"}, "Exotic": "t3"}},
    ],
    ids=lambda groups: type(groups).__name__,
)
def test_every_form_gives_one_tree_with_repeated_names_apart(groups):
    found = report(groups)
    assert found.names == OUTLINE
    assert found.parent_rows.tolist() == [-1, 0, 1, 1, 0, 4, -1, 6, 7, 7]
    assert found.stand_alone[1] == pytest.approx((LOSSES.t1 + LOSSES.t5).nlargest(4).mean())


def test_a_files_own_label_columns(tmp_path):
    rows = pd.concat([FRAME, LOSSES.T.add_prefix("s")], axis=1).rename_axis("Trade")
    rows.to_csv(tmp_path / "trades.csv")
    table = ra.read_scenarios(tmp_path / "trades.csv", layout="by-unit")
    found = report(["desk", "Book"], table)
    assert (found.names, found.levels) == (OUTLINE, ("Desk", "Book"))
    assert report("Desk", table).names == ("Rates", "t1", "t3", "t5", "FX", "t2", "t4")
    assert report(table.labels, table).names == OUTLINE
    assert report(["Book", "Desk"], table).names[:2] == ("Flow", "Rates")
    with pytest.raises(ValueError, match="'Region' is not one of.*'Desk', 'Book'"):
        report(["Desk", "Region"], table)


def test_levels_of_a_frames_columns():
    columns = pd.MultiIndex.from_frame(FRAME.assign(Trade=TRADES))
    found = report(["Desk", "Book"], LOSSES.set_axis(columns, axis=1))
    assert_allclose(found.incremental, report(FRAME).incremental)


def test_a_frame_that_runs_from_the_finest_level_is_turned_round():
    frame = pd.DataFrame({"Book": list("abcab"), "Desk": list("xyxxy")}, index=TRADES)
    found = report(frame)
    assert found.levels == ("Desk", "Book")
    assert "The groups nest as 'Desk', 'Book', outermost first." in found.notes


def test_a_blank_label_skips_its_level():
    found = report(FRAME.replace("Exotic", " "))
    assert (found.parents[4], found.names[4], found.depths[4]) == ("Rates", "t3", 1)
    assert any("'Book' is blank for 1 of the units" in note for note in found.notes)


def test_a_frame_of_members_and_iterators_of_members():
    members = {"a": ["t1", "t3"], "b": ["t2", "t4"]}
    for groups in (pd.DataFrame(members), {key: iter(x) for key, x in members.items()}):
        assert report(groups, LOSSES.iloc[:, :4]).names == ("a", "t1", "t3", "b", "t2", "t4")


def test_numbered_units_align_by_their_numbers():
    groups = pd.DataFrame({"Desk": LABELS["Desk"]}).iloc[[4, 2, 0, 1, 3]]
    assert report(groups, pd.DataFrame(LOSSES.to_numpy())).names[:4] == ("Rates", "0", "2", "4")


@pytest.mark.parametrize(
    ("groups", "message"),
    [
        (FRAME.iloc[:4], "is missing 't5'"),
        (FRAME.rename(index={"t2": "T2"}), "is missing 't2' and has the unknown 'T2'"),
        (pd.concat([FRAME, FRAME.iloc[:1]]), "duplicate name: 't1'"),
        (FRAME.reset_index(drop=True).iloc[:4], "one 'Desk' per unit: expected 5, got 4"),
        (FRAME.reset_index(drop=True).sort_values("Desk"), "is missing 't1'"),
        (FRAME.mask(FRAME == "Exotic"), "unit 't3' needs one group in 'Book'"),
        (pl.DataFrame({"Desk": ["a", None, "a", "b", "b"]}), "unit 't2' needs one group"),
        (FRAME[[]], "no column of labels"),
        (["Desk"], "not one of the source's label columns; it has none"),
        ({"a": {"b": TRADES}, "c": {"d": ["t1"]}}, "unit 't1' is in both"),
        ({"a": {"b": [*TRADES, "t6"]}}, "unknown 't6'"),
        ({"a": ["t1", "t2"], "b": ["t3", "t4", "t9"]}, "missing 't5' and has the unknown 't9'"),
    ],
)
def test_bad_groups(groups, message):
    with pytest.raises(ValueError, match=message):
        report(groups)

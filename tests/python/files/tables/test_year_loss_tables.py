"""Synthetic year loss tables under many names, against a group-by."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import riskalloc as ra

YEARS = 200
NAMINGS = [
    {},
    {"Year": "SimYear", "EventId": "evt_id", "Day": "doy", "Peril": "LOB", "Loss": "GrossLoss"},
    {"Year": "trial", "EventId": "Event", "Peril": "Region", "Loss": "amount"},
    {"Year": "Jahr", "EventId": "Ereignis", "Day": "Tag", "Peril": "Gefahr", "Loss": "Schaden"},
]


def events(seed=1, count=150):
    rng = np.random.default_rng(seed)
    rows = pd.DataFrame({"Year": np.sort(rng.integers(1, YEARS + 1, count))})
    rows = rows.assign(
        EventId=rng.choice(10**6, count, replace=False), Day=rng.integers(1, 366, count)
    )
    rows = rows.merge(pd.DataFrame({"Peril": ["wind", "flood", "hail"]}), how="cross")
    rows = rows[rng.random(len(rows)) < 0.7]
    return rows.assign(Loss=rng.lognormal(9, 1, len(rows)).round(2))


def by_hand(rows, basis="aggregate", sign=1):
    if basis == "occurrence":
        totals = sign * rows.groupby(["Year", "EventId"]).Loss.transform("sum")
        rows = rows[totals == totals.groupby(rows.Year).transform("max")]
    table = rows.pivot_table("Loss", "Year", "Peril", "sum", fill_value=0)
    return table.reindex(range(1, YEARS + 1), fill_value=0)


def check(table, expected):
    assert set(table.names) == set(expected.columns)
    assert_allclose(table.values, expected[list(table.names)], rtol=1e-12)


@pytest.mark.parametrize("names", NAMINGS)
@pytest.mark.parametrize("basis", ["aggregate", "occurrence"])
@pytest.mark.parametrize("shape", ["long", "wide", "shuffled"])
def test_events_are_added_by_year(read, names, basis, shape):
    rows = saved = events()
    if shape == "wide":
        saved = rows.pivot_table(
            "Loss", ["Year", "EventId", "Day"], "Peril", fill_value=0
        ).reset_index()
    elif shape == "shuffled":
        saved = rows.sample(frac=1, random_state=1).iloc[:, ::-1].assign(Exposure=9e9)
    saved = saved.rename(columns=names)
    check(read(saved, scenarios=YEARS, basis=basis), by_hand(rows, basis))
    with pytest.raises(ValueError, match="scenarios=N"):
        read(saved)


def test_the_worst_event_of_gains_is_the_most_negative(read):
    rows = events().assign(Loss=lambda x: x.Loss - 9000)
    check(
        read(rows, scenarios=YEARS, basis="occurrence", kind="pnl"), by_hand(rows, "occurrence", -1)
    )


@pytest.mark.parametrize("count", [5, 150])
def test_names_that_say_nothing(read, count):
    rows = events(count=count).drop_duplicates("EventId").drop(columns="Peril")
    saved = rows.set_axis(["c1", "c2", "c3", "c4"], axis=1)
    with pytest.warns(ra.RiskWarning) as caught:
        read(saved)
    assert "columns=['c4'], scenarios=N" in str(caught[0].message)
    table = read(saved, scenarios=YEARS, columns=["c4"])
    assert_allclose(table.values[:, 0], by_hand(rows.assign(Peril="c4")).c4)


@pytest.mark.parametrize("name", ["Year", "yr", "Scenario", "sim_id", "Unnamed: 0", "t", "k"])
@pytest.mark.filterwarnings("error::riskalloc.RiskWarning")
def test_absent_years_are_never_silent(read, name):
    whole = by_hand(events(count=60))
    saved = whole[whole.any(axis=1)].reset_index(names=name)
    with pytest.raises((ValueError, ra.RiskWarning), match="scenarios=N"):
        read(saved)
    check(read(saved, scenarios=YEARS), whole)
    assert len(read(saved, scenarios=len(saved), columns=list(whole), layout=name)) == len(saved)


def test_events_are_no_scenarios_even_if_every_unit_has_each(read):
    rows = events().pivot_table("Loss", ["Year", "EventId"], "Peril", fill_value=1).stack()
    with pytest.raises(ValueError, match="scenarios=N"):
        read(rows.rename("Loss").reset_index())


def test_a_fourth_name_in_the_layout_is_the_event(read):
    saved = events().set_axis(list("abcde"), axis=1)
    with pytest.raises(ValueError, match="'a', 'd', 'e', 'EVENT'"):
        read(saved, scenarios=YEARS, basis="occurrence", layout=list("ade"))
    table = read(saved, scenarios=YEARS, basis="occurrence", layout=list("adeb"))
    check(table, by_hand(events(), "occurrence"))


def test_figures_beside_the_loss_are_not_added_silently(read):
    rows = events().drop(columns="Peril")
    assert read(rows.assign(NumClaims=7, LossRatio=0.5), scenarios=YEARS).names == ("Loss",)
    with pytest.warns(ra.RiskWarning, match="'Claims' stands beside 'Loss'"):
        read(rows.assign(Claims=7), scenarios=YEARS)


def test_choosing_units_and_keeping_their_labels(read):
    rows = events().assign(Region=lambda x: x.Peril.map({"wind": "N", "flood": "S", "hail": "N"}))
    table = read(rows, scenarios=YEARS, columns=["hail", "flood"], basis="occurrence")
    check(table, by_hand(rows[rows.Peril != "wind"], "occurrence"))
    assert table.labels == {"Region": ("N", "S")}


def test_listed_probabilities_stand(read):
    table = read("Year,p,A\n1,0.1,5\n3,0.3,7\n3,0.3,1\n", scenarios=4, probabilities="p")
    assert_allclose(table.probabilities, [0.1, 0.3, 0.3, 0.3])
    assert ra.risk(table, ra.WeightedVaR([0], [1])) == pytest.approx(0.5 + 2.4)


def test_a_scenario_with_a_missing_amount_goes_whole(read):
    content = "Year,Peril,Loss\n1,a,5\n2,a,\n2,b,6\n4,b,7\n"
    with pytest.raises(ValueError, match="line 3, column 'Loss' is missing"):
        read(content, scenarios=5)
    assert read(content, scenarios=5, missing="drop").values.tolist() == [
        [5, 0],
        [0, 0],
        [0, 7],
        [0, 0],
    ]


@pytest.mark.parametrize("name", ["Total", "All", "Group"])
def test_a_unit_that_adds_up_the_others(read, name):
    rows = events()
    totals = rows.groupby(["Year", "EventId", "Day"], as_index=False).Loss.sum().assign(Peril=name)
    check(read(pd.concat([rows, totals]), scenarios=YEARS), by_hand(rows))


@pytest.mark.parametrize(
    ("column", "values"),
    [("type", [1, 2]), ("Stage", ["Gross", "Net"]), ("Cover", ["Home", "All"])],
)
def test_rows_that_state_a_loss_again(read, column, values):
    rows = events()
    twice = pd.concat([rows.assign(**{column: value}) for value in values])
    with pytest.raises(ValueError, match=f"where=\\['{column}"):
        read(twice, scenarios=YEARS, layout=["Year", "Peril", "Loss"])
    check(read(twice, scenarios=YEARS, where={column: values[0]}), by_hand(rows))


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("Year,A\n1,5\n88,7\n", {"scenarios": 50}, "from 1 to 88"),
        ("Year,A\n1,5\n2,7\n3,1\n", {"scenarios": 2}, "3 different scenarios"),
        ("Year,A\n1,5\n,7\n", {"scenarios": 9}, "line 3, column 'Year' is empty"),
        ("Year,A\n1,5\n", {"basis": "occurrence"}, "needs scenarios=N"),
        ("Year,A\n1,5\n", {"scenarios": 9, "samples": 2}, "Oasis"),
        ("Year,A\n1,5\n", {"scenarios": 9, "kind": "prices"}, "not to prices"),
        ("Year,Trial,A\n1,1,5\n1,2,6\n2,1,7\n", {"scenarios": 9}, "'Year', 'Trial' numbers"),
        ("Year,Weight,A\n1,0.1,5\n3,0.2,7\n", {"scenarios": 9}, "probabilities='Weight'"),
        ("Year,p,A\n1,0.6,5\n3,0.7,7\n", {"scenarios": 9, "probabilities": "p"}, "add up to 1.3"),
        (
            "Year,p,A\n1,0.1,5\n1,0.2,7\n",
            {"scenarios": 9, "probabilities": "p"},
            "same probability",
        ),
        ("Year,Peril,Loss\n1,a,5\n1,b,7\n", {"scenarios": 9, "basis": "occurrence"}, "one event"),
        ("Year,Peril,Loss\n1,a,5\n1,b,7\n2,a,1\n", {}, "absent row means zero, give scenarios=N"),
    ],
)
def test_refusals(read, content, options, message):
    with pytest.raises(ValueError, match=message):
        read(content, **options)


def splt(weights=(0.333333,) * 2):
    """Three periods of two samples. Event 7 occurs twice in the first."""
    rows = [
        (1, 7, 1, -1, 50), (1, 7, 1, 1, 10), (1, 7, 2, 1, 5), (1, 7, 1, 2, 2),
        (1, 7, 1, -1, 50), (1, 7, 1, 1, 12), (1, 7, 2, 1, 1), (3, 8, 2, -3, 900), (3, 8, 2, 2, 4),
    ]  # fmt: skip
    table = pd.DataFrame(rows, columns=["Period", "EventId", "SummaryId", "SampleId", "Loss"])
    return table.assign(PeriodWeight=np.where(table.Period == 1, *weights), ImpactedExposure=900)


class TestOasis:
    @pytest.mark.parametrize("layout", [None, ["Period", "SummaryId", "Loss"]])
    @pytest.mark.parametrize(("basis", "first"), [("aggregate", [22, 6]), ("occurrence", [10, 5])])
    def test_a_scenario_for_each_period_and_sample(self, read, layout, basis, first):
        table = read(splt(), scenarios=3, samples=2, basis=basis, layout=layout)
        assert_array_equal(table.values, [first, [2, 0], [0, 0], [0, 0], [0, 0], [0, 4]])
        assert table.probabilities is None

    def test_other_names(self, read):
        names = {"Period": "period_no", "SampleId": "sidx", "Loss": "loss", "SummaryId": "Region"}
        table = read(splt().rename(columns=names), scenarios=3, samples=2)
        assert_array_equal(table.values, read(splt(), scenarios=3, samples=2).values)

    def test_unequal_periods(self, read):
        table = read(splt((0.5, 0.2)), scenarios=3, samples=2)
        assert_allclose(table.probabilities, [0.25, 0.25, 0.15, 0.15, 0.1, 0.1])

    def test_means(self, read):
        means = (
            splt()
            .rename(columns={"SampleId": "SampleType", "Loss": "MeanLoss"})
            .query("SampleType > 0")
        )
        with pytest.raises(ValueError, match="twice.*SampleType=1"):
            read(means, scenarios=3)
        table = read(means, scenarios=3, where="SampleType=2")
        assert_array_equal(table.values, [[2, 0], [0, 0], [0, 4]])

    @pytest.mark.parametrize(
        ("weight", "options", "message"),
        [
            (0.333333, {}, "scenarios=3, samples=2"),
            (0.333333, {"scenarios": 3}, "as in samples=2"),
            (0.000033, {"samples": 2}, "scenarios=N; the rounded"),
            (0.333333, {"scenarios": 4, "samples": 2}, "does not fit scenarios=4"),
            (0.333333, {"scenarios": 2, "samples": 2}, "Period runs from 1 to 3"),
            (0.333333, {"scenarios": 3, "samples": 1}, "goes up to 2"),
            (0.333333, {"scenarios": 3, "samples": 2, "where": "SampleId=-1"}, "leave it out"),
        ],
    )
    def test_counts_are_checked(self, read, weight, options, message):
        with pytest.raises(ValueError, match=message):
            read(splt((weight, weight)), **options)

"""Synthetic desks and quotes, saved in the shapes that other systems give them."""

import ast
import io
import json
import pickle
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import riskalloc as ra

RNG = np.random.default_rng(3)
PNL = RNG.normal(0, 1000, (6, 12)).round(2)
DAYS = pd.bdate_range("2024-01-01", periods=12)
TRADES = pd.DataFrame(
    {
        "Desk": ["Rates"] * 4 + ["FX"] * 2,
        "Book": list("aabbcd"),
        "Deal": [f"T{k}" for k in range(6)],
    }
)


def suggested(error):
    """The first arguments that a message gives."""
    given = re.search(r"(\w+=(\[.*?\]|'.*?'|\d+)(, )?)+", str(error.value).partition(";")[2])[0]
    return {
        x.arg: ast.literal_eval(x.value) for x in ast.parse(f"f({given})").body[0].value.keywords
    }


def across(header):
    return pd.concat([TRADES, pd.DataFrame(PNL, columns=header)], axis=1)


def check_trades(table):
    assert table.names == tuple(TRADES.Deal)
    assert_array_equal(table.values, PNL.T)
    assert table.labels["Desk"] == tuple(TRADES.Desk) and table.labels["Book"] == tuple(TRADES.Book)


class TestRowForEachUnit:
    @pytest.mark.parametrize(
        "header",
        [
            *(DAYS.strftime(style) for style in ("%Y-%m-%d", "%d/%m/%Y", "%Y%m%d", "PnL_%Y-%m-%d")),
            *(
                [style.format(k + 1) for k in range(12)]
                for style in ("{}", "S{}", "scen_{:03}", "pnl {}")
            ),
        ],
    )
    def test_across_the_columns(self, read, header):
        saved = across(header)
        saved.insert(3, "Notional", np.arange(6) * 1e6 + 0.5)
        check_trades(read(saved.assign(Total=PNL.sum(axis=1))))

    @pytest.mark.parametrize(
        "write",
        [
            lambda row: ";".join(map(str, row)),
            lambda row: "|".join(map(str, row)) + "|",
            lambda row: " ".join(map(str, row)),
            json.dumps,
        ],
    )
    @pytest.mark.parametrize("separator", [",", ";", "\t"])
    def test_in_one_cell(self, read, write, separator):
        saved = TRADES.assign(Q=list(map(write, PNL.tolist())), MtM=RNG.normal(size=6))
        check_trades(read(saved.to_csv(index=False, sep=separator)))

    def test_long_cells_and_no_header(self, read):
        values = RNG.normal(size=(2, 20_000))
        lines = [f"t{k},{';'.join(map(str, row))}\n" for k, row in enumerate(values.tolist())]
        assert_array_equal(read("".join(lines)).values, values.T)

    def test_in_a_list_column(self, read):
        table = read(TRADES.assign(Q=PNL.tolist()).to_parquet())
        check_trades(table)
        check_trades(pickle.loads(pickle.dumps(table)))
        chosen = read(TRADES.assign(Q=PNL.tolist()).to_parquet(), columns=["T5", "T0"])
        assert chosen.labels["Desk"] == ("FX", "Rates")

    def test_a_list_for_each_scenario_is_not_taken_for_a_unit(self, read):
        with pytest.raises(ValueError, match="list<.*layout='by-unit'"):
            read(pd.DataFrame({"scenario": range(6), "Q": PNL.tolist()}).to_parquet())

    def test_units_named_after_years_stay_units(self, read):
        saved = pd.DataFrame(
            PNL.T[:, :3], pd.Index(list("ABCDEFGHIJKL"), name="Name"), [2021, 2022, 2023]
        )
        with pytest.warns(ra.RiskWarning, match="layout='by-unit'"):
            assert read(saved.to_csv(), header=1).names == ("2021", "2022", "2023")

    def test_named_stresses_are_in_doubt(self, read):
        saved = across(list("ABCDEFGHIJKL"))
        with pytest.warns(ra.RiskWarning, match="layout='by-unit'"):
            read(saved)
        check_trades(read(saved, layout="by-unit"))

    @pytest.mark.parametrize("label", ["Total", None, "All"])
    def test_subtotal_rows(self, read, label):
        saved = across(DAYS.strftime("%F"))
        desks = (
            saved.groupby("Desk", as_index=False)
            .sum(numeric_only=True)
            .assign(Book=label, Deal=label)
        )
        firm = saved.sum(numeric_only=True).to_frame().T.assign(Desk="Grand Total")
        check_trades(read(pd.concat([saved[:2], desks, saved[2:], firm])))

    @pytest.mark.parametrize(
        ("content", "message"),
        [
            ("Trade,V\na,1;2;3\nb,4;5\nc,6;7;8\n", "line 3, column 'V' holds 2 numbers"),
            ("Trade,V\na,1;2;3\nb,4;x;6\n", "line 3, number 2, column 'V': 'x'"),
            ("Trade,V\na,1;2;3\nb,4;;6\n", "line 3, number 2.*missing"),
            ("Trade,V\na,1;2;3\na,4;5;7\n", "line 2 and line 3 are duplicates"),
            ("AsOf,Trade,V\n2024-01-01,a,1;2\n2024-01-02,a,4;5\n", "where=\\['AsOf="),
            ("Trade,V,W\na,1;2,3;4\n", "'V', 'W' all hold lists"),
            ("Trade,S1,S2,S3\na,1,2,4\nb,4,5,7\nTotal,1,1,1\n", "line 4 is called a total"),
        ],
    )
    def test_refusals(self, read, content, message):
        with pytest.raises(ValueError, match=message):
            read(content)


class TestStacked:
    def long(self):
        return across(DAYS.strftime("%F")).melt(list(TRADES), var_name="When", value_name="Q")

    def test_labels_stay_with_a_long_table(self, read):
        check_trades(read(self.long()))

    @pytest.mark.parametrize("label", ["All", "Total", "Firm", None])
    @pytest.mark.parametrize("names", [["Desk", "RiskType"], ["g1", "g2"]])
    def test_suggested_flags_count_each_amount_once(self, read, label, names):
        leaves = self.long().assign(
            Kind=lambda x: np.where(x.Deal.isin(["T0", "T1", "T4"]), "u", "v")
        )
        levels = [
            leaves.groupby([*keys, "When"], as_index=False).Q.sum()
            for keys in (["Desk", "Kind"], ["Desk"], ["Kind"], [])
        ]
        saved = pd.concat(levels).fillna(label or "").set_axis([*names, "When", "Q"], axis=1)
        with pytest.raises(ValueError, match="where=") as error:
            read(saved, kind="pnl")
        table = read(saved, kind="pnl", **suggested(error))
        assert len(table.names) == 2
        assert_allclose(table.values.sum(axis=1), PNL.sum(axis=0))

    @pytest.mark.parametrize(
        "names", [["#TradeId", "ScenarioLabel"], ["p", "q"], ["ObligorRef", "Shock"]]
    )
    @pytest.mark.parametrize("step", [1, -1])
    def test_the_suggestion_never_swaps_scenario_and_unit(self, read, names, step):
        saved = across(list("ABCDEFGHIJKL")).iloc[:, 2:].melt("Deal")
        saved = saved.assign(
            Start=saved.Deal.map(dict(zip(TRADES.Deal, PNL[:, 0] + 0.125, strict=True)))
        )
        saved = saved.set_axis([*names, "Move", "Start"], axis=1).iloc[:, ::step]
        with pytest.raises(ValueError, match="layout=") as error:
            read(saved)
        assert_array_equal(read(saved, **suggested(error)).values, PNL.T)

    def test_an_order_that_nothing_shows_is_not_guessed(self, read):
        with pytest.raises(ValueError, match="'SCENARIO', 'UNIT', 'v'"):
            read("a,b,v\nx,p,1.5\nx,q,2.5\ny,p,4.5\ny,q,0.5\n")

    @pytest.mark.parametrize(
        "where",
        [
            {"Desk": "FX"},
            "desk != rates",
            {"Book": ["c", "d"]},
            ["Book=c", "Book=d", "Desk!=Rates"],
        ],
    )
    def test_where(self, read, where):
        assert_array_equal(read(self.long(), where=where).values, PNL[4:].T)

    def test_a_number_that_selects_rows_is_no_unit(self, read):
        assert read("k,A\n1,5\n2,6\n1.0,7\n", where={"k": 1}).values.tolist() == [[5], [7]]

    @pytest.mark.parametrize(
        ("where", "message"),
        [
            ("Desk=Credit", "holds 'Rates', 'FX'"),
            ("Dsk=FX", "no column"),
            ("Q>=0", "COLUMN=VALUE"),
            (["Desk=FX", "Book=a"], "no rows are left"),
        ],
    )
    def test_bad_conditions(self, read, where, message):
        with pytest.raises(ValueError, match=message):
            read(self.long(), where=where)

    @pytest.mark.parametrize(("rows", "parts"), [(12, "abc"), (12, "aef"), (6, "de")])
    def test_a_subtotal_without_a_telling_name(self, read, rows, parts):
        saved = pd.DataFrame(PNL.T[:rows], columns=list("abcdef"))
        saved.insert(2, "Macro", saved[list(parts)].sum(axis=1))
        with pytest.warns(ra.RiskWarning, match="'Macro' adds up.*totals='drop'"):
            read(saved)
        assert read(saved, totals="drop").names == tuple("abcdef")


def quotes():
    close = pd.DataFrame(
        100 * np.exp(PNL[:2].T.cumsum(axis=0) / 1e5), DAYS.rename("Date"), ["AA", "LOW"]
    )
    opening = close.shift().bfill() * 1.001
    high, low = np.maximum(close, opening) + 0.5, np.minimum(close, opening) - 0.5
    volume = (close * 0 + RNG.integers(1000, 90_000, (12, 2))).astype(int)
    fields = {
        "Open": opening,
        "High": high,
        "Low": low,
        "Close": close,
        "Adj Close": close - 3,
        "Volume": volume,
    }
    return pd.concat(fields, axis=1, names=["Price", "Ticker"])


def as_workbook(frame):
    frame.to_excel(content := io.BytesIO())
    return content.getvalue()


QUOTES = {
    "three header rows": lambda x: x.to_csv(),
    "a separator ends each line": lambda x: x.to_csv(lineterminator=",\n"),
    "tickers on top": lambda x: x.swaplevel(axis=1).sort_index(axis=1).to_csv(),
    "merged cells": as_workbook,
    "Parquet": lambda x: x.to_parquet(),
    "long": lambda x: x.stack("Ticker").to_csv(),
    "long, newest first": lambda x: x[::-1].stack("Ticker").rename(columns=str.lower).to_parquet(),
    "a row for each field": lambda x: (
        x.stack(["Ticker", "Price"])
        .rename("v")
        .reset_index()
        .rename(columns={"Price": "Item"})
        .to_csv(index=False)
    ),
    "suffixes": lambda x: x.set_axis([f"{b}.{a}" for a, b in x], axis=1).to_csv(),
    "prefixes": lambda x: x.set_axis([f"{a}_{b}" for a, b in x], axis=1).to_csv(),
}


class TestQuotes:
    @pytest.mark.parametrize("save", QUOTES.values(), ids=QUOTES)
    @pytest.mark.parametrize(
        ("field", "column"), [(None, "Adj Close"), ("close", "Close"), ("Low", "Low")]
    )
    def test_one_field_for_each_instrument(self, read, save, field, column):
        table = read(save(quotes()), kind="prices", field=field)
        assert table.names == ("AA", "LOW")
        assert_allclose(table.values, quotes()[column].pct_change()[1:], atol=1e-14)
        assert any("quotes" in note for note in table.notes)

    def test_a_frame_with_two_levels(self):
        for frame in (quotes(), quotes().swaplevel(axis=1), quotes()[::-1].stack("Ticker")):
            table = ra.Scenarios.from_prices(frame)
            assert table.names == ("AA", "LOW")
            assert_allclose(table.values, quotes()["Adj Close"].pct_change()[1:], atol=1e-14)

    def test_a_flat_frame_is_warned_of(self):
        frame = quotes().xs("AA", axis=1, level=1)
        with pytest.warns(ra.RiskWarning, match="'Volume'.*field='adjusted close'"):
            assert ra.Scenarios.from_prices(frame).shape == (11, 6)
        assert ra.Scenarios.from_prices(frame, field="open").names == ("Open",)

    def test_fields_under_unknown_names(self, read):
        frame = quotes().xs("AA", axis=1, level=1).set_axis(list("abcdef"), axis=1)
        with pytest.warns(ra.RiskWarning, match="open, high, low and close"):
            read(frame[list("abcd")].to_csv(), kind="prices")
        with pytest.warns(ra.RiskWarning, match=r"'f' looks like volumes.*columns=\['d'\]"):
            read(frame[["d", "f"]].to_csv(), kind="prices")

    def test_funds_may_be_called_low_and_high(self, read):
        assert read("Low,Mid,High\n100,50,20\n101,52,19\n", kind="prices").shape == (1, 3)

    def test_an_absent_field(self, read):
        with pytest.raises(ValueError, match="no open"):
            read(quotes()[["Close", "Volume"]].to_csv(), kind="prices", field="open")


class TestSeveralTables:
    FIRST = "".join(f"{200001 + k // 12 * 100 + k % 12},{k}.5,-1\n" for k in range(300))

    @pytest.mark.parametrize(
        "between", ["\nYearly\n,A,B\n", ",,\nYearly,,\n,A,B\n", "\nWhen,C,D\n", ",A,B\n"]
    )
    @pytest.mark.parametrize("rows", [3, 300])
    def test_one_must_be_chosen(self, read, between, rows):
        first = "".join(self.FIRST.splitlines(keepends=True)[:rows])
        content = f"Monthly\n\n,A,B\n{first}{between}2001,7.5,8\n2002,9,x\n"
        with pytest.raises(ValueError, match="2 tables.*table=1"):
            read(content)
        assert read(content, table=1).shape == (rows, 2)
        with pytest.raises(ValueError, match=f"line {content.count(chr(10))}, column '[BD]'"):
            read(content, table=2)
        with pytest.raises(ValueError, match="no table 3"):
            read(content, table=3)

    def test_of_trades(self, read):
        content = "Trade,1,2,3\na,1.5,0,7\nb,2,9,4\n\nStressed\nTrade,1,2,3\na,5,1,8\n"
        assert read(content, table=2).values.tolist() == [[5], [1], [8]]

    def test_in_a_workbook(self, read):
        with pd.ExcelWriter(content := io.BytesIO()) as book:
            for start, width in [(0, 3), (15, 2)]:
                pd.DataFrame(PNL.T[:, :width]).add_prefix("u").to_excel(book, startrow=start)
        with pytest.raises(ValueError, match="2 tables"):
            read(content.getvalue())
        assert_array_equal(read(content.getvalue(), table=2).values, PNL.T[:, :2])


class TestCodes:
    def coded(self, code, rows=(1, 4, 5)):
        values = (PNL.T / 1000).round(2).astype(object)
        values[list(rows), 2] = code
        return pd.DataFrame(values, columns=list("ABCDEF"))

    @pytest.mark.parametrize("code", [-99.99, -999, -9999.0, 99999, -1e38, -77.5])
    def test_a_code_is_found_and_dropped(self, read, code):
        with pytest.raises((ValueError, ra.RiskWarning), match="ine 3, column 'C'") as error:
            read(self.coded(code))
        assert len(read(self.coded(code), **suggested(error))) == 9
        assert len(read(self.coded(code), missing_values="none")) == 12

    def test_one_code_behind_another_in_single_precision(self, read):
        saved = self.coded([-99.99, -99.99, -999]).astype(np.float32).to_parquet()
        with pytest.raises(ValueError, match="-999") as error:
            read(saved)
        assert len(read(saved, **suggested(error))) == 9

    @pytest.mark.parametrize(("code", "given"), [(".", None), ("ND", "ND"), ("-", ["-"])])
    def test_text(self, read, code, given):
        assert len(read(self.coded(code, (0, 3)), missing_values=given, missing="drop")) == 10

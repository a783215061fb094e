"""The report page, as its reader uses it."""

import re

import numpy as np
import pytest
from selenium.webdriver import Keys

import riskalloc as ra
from pages import (
    ES,
    HOSTILE,
    SPELLED_OUT,
    Firm,
    awkward_reports,
    hostile_report,
    number,
    shows,
)

FIRM = Firm()
AWKWARD = awkward_reports()
NARROW = (375, 700)
AT_FIRST = ["Crédit", "Flow", "Exotics", "Rates", "Flow", "Hedge"]
MOST_ELEMENTS = 12_000
FOCUS = """(({ activeElement: x }) =>
  [x.closest("tr").querySelector("bdi").textContent, x.cellIndex ?? null])(document)"""


@pytest.fixture
def firm(page):
    return page.open(FIRM.report())


def with_paths(rows):
    path = []
    for row in rows:
        path[row["depth"] :] = [row["name"]]
        yield tuple(path), row


def places(page, name):
    """In pixels: the bar's edges, the zero line and the whisker's ends."""
    row = f"#tree tbody tr:nth-child({page.names().index(name) + 1})"
    boxes = (
        page.evaluate(f"document.querySelector('{row} {part}').getBBox()")
        for part in ("rect", ".zero", ".span")
    )
    return [(box["x"], box["x"] + box["width"]) for box in boxes]


def overflows(page):
    return page.evaluate("document.documentElement.scrollWidth > innerWidth")


def test_every_figure_of_the_tree_agrees_with_numpy(firm):
    assert shows(firm.text("#total"), FIRM.total)
    firm.find("#open-level").click()
    rows = firm.rows()
    assert len(rows) == 126
    for path, row in with_paths(rows):
        for key, value in FIRM.figures(path).items():
            assert shows(row[key], value), (path, key)


def test_intervals_agree_with_a_bootstrap_in_numpy(firm):
    random, desk = np.random.default_rng(0), FIRM.losses[:, FIRM.members(["Crédit"])].sum(axis=1)
    totals = FIRM.losses.sum(axis=1)
    resamples = random.integers(400, size=(4000, 400))
    tails = np.take_along_axis(resamples, np.argsort(-totals[resamples])[:, :40], axis=1)
    for text, losses in ((firm.rows()[0]["reach"], desk), (firm.text("#total-reach"), totals)):
        assert number(text) == pytest.approx(2 * losses[tails].mean(axis=1).std(), rel=0.1)


def test_contributors_hedges_and_scenarios_agree_with_numpy(firm):
    contributions = FIRM.split(FIRM.members(()))[1]
    for table, sign in (("#contributors", 1), ("#hedges", -1)):
        for row, k in zip(firm.rows(table), np.argsort(-sign * contributions)[:10], strict=True):
            assert row["name"] == FIRM.names[k] and shows(row["euler"], contributions[k])
    totals = FIRM.losses.sum(axis=1)
    for row, day in zip(firm.rows("#worst"), np.argsort(-totals)[:10], strict=True):
        assert (row["name"], row["probability"]) == (f"Row {day + 1}", "0.25%")
        assert shows(row["loss"], totals[day])
        cells, losers = row["losers"].split(), np.argsort(-FIRM.losses[day])[:3]
        assert cells[::2] == [FIRM.names[k] for k in losers]
        assert all(map(shows, cells[1::2], FIRM.losses[day, losers]))


@pytest.mark.parametrize("scripts", [True, False])
def test_bars_are_to_scale(page, scripts):
    page.open(FIRM.report(), scripts=scripts)
    (left, right), (zero, _), (low, high) = places(page, "Crédit")
    scale = (right - left) / FIRM.figures(["Crédit"])["euler"]
    reach = scale * number(page.rows()[0]["reach"])
    assert (left, low, high) == pytest.approx((zero, right - reach, right + reach), abs=0.1)
    hedge = scale * FIRM.figures(["Rates", "Hedge"])["euler"]
    assert places(page, "Hedge")[0] == pytest.approx((zero + hedge, zero), abs=0.1)


def test_bars_can_be_scaled_within_each_group(firm):
    firm.click_row("Exotics")
    before = np.ptp(places(firm, unit := firm.names()[3])[0])
    firm.find("#own-scales").click()
    assert np.ptp(places(firm, unit)[0]) > 5 * before


def test_opening_and_closing(firm):
    assert firm.names() == AT_FIRST
    firm.click_row("Hedge")
    assert set(firm.names()[6:]) == set(FIRM.names[2::4])
    firm.click_row("Rates")
    assert firm.names() == AT_FIRST[:4]
    assert firm.find("#tree tbody tr:last-child").get_attribute("aria-expanded") == "false"
    firm.find("#close-all").click()
    assert firm.names() == ["Crédit", "Rates"]
    firm.find("#open-level").click()
    assert firm.names() == AT_FIRST


def test_every_column_sorts_within_each_parent(firm):
    firm.find("#open-level").click()
    everything = {path for path, _ in with_paths(firm.rows())}
    for key in ("name", "size", "reach", *FIRM.figures(["Rates"])):
        for descending in (False, True) if key == "name" else (True, False):
            firm.sort(key)
            direction = firm.find(f"#tree thead .{key}").get_attribute("aria-sort")
            assert direction == ("descending" if descending else "ascending")
            rows = dict(with_paths(firm.rows()))
            assert set(rows) == everything
            for parent in {path[:-1] for path in rows}:
                values = [sort_value(x, key) for path, x in rows.items() if path[:-1] == parent]
                assert values == sorted(values, reverse=descending), (key, parent)


def sort_value(row, key):
    if key == "name":
        return int(row["name"][1:]) if row["kind"] == "unit" else row["name"]
    return abs(number(row["euler"])) if key == "size" else number(row[key])


def test_a_search_shows_matches_under_their_ancestors(firm):
    search = firm.find("#search")
    search.send_keys(" t118")
    assert firm.names() == ["Rates", "Hedge", "T118"] and "1 name holds" in firm.text("#status")
    search.send_keys(".*")
    assert firm.names() == [] and "No name" in firm.text("#status")
    search.send_keys(Keys.ENTER, Keys.ESCAPE)
    assert firm.names() == AT_FIRST
    search.send_keys("CREDIT")
    assert firm.names() == ["Crédit"]
    firm.click_row("Crédit")
    assert firm.names() == AT_FIRST[:3]


def test_the_keys_of_a_treegrid(firm):
    firm.find("#search").send_keys(Keys.DOWN)
    for key, focus, rows in [
        (Keys.UP, ["Crédit", None], 6),
        (Keys.LEFT, ["Crédit", None], 4),
        (Keys.RIGHT, ["Crédit", None], 6),
        (Keys.RIGHT, ["Crédit", 0], 6),
        (Keys.RIGHT, ["Crédit", 1], 6),
        (Keys.DOWN, ["Flow", 1], 6),
        (Keys.END, ["Flow", 8], 6),
        (Keys.RIGHT, ["Flow", 8], 6),
        (Keys.CONTROL + Keys.END, ["Hedge", 8], 6),
        (Keys.HOME, ["Hedge", 0], 6),
        (Keys.LEFT, ["Hedge", None], 6),
        (Keys.ENTER, ["Hedge", None], 36),
        (Keys.SPACE, ["Hedge", None], 6),
        (Keys.LEFT, ["Rates", None], 6),
        (Keys.HOME, ["Crédit", None], 6),
        (Keys.PAGE_DOWN, ["Hedge", None], 6),
        (Keys.PAGE_UP, ["Crédit", None], 6),
        (Keys.END, ["Hedge", None], 6),
    ]:
        firm.press(key)
        assert (firm.evaluate(FOCUS), len(firm.rows())) == (focus, rows)
        assert firm.evaluate("getComputedStyle(document.activeElement).outlineStyle") == "solid"
        assert firm.evaluate("document.querySelectorAll('#tree [tabindex=\"0\"]').length") == 1


def test_tab_reaches_the_search_the_sorting_and_the_rows(firm):
    firm.press(Keys.TAB, "flow", *[Keys.TAB] * 4, Keys.ENTER, Keys.SPACE)
    assert firm.names() == ["Rates", "Flow", "Crédit", "Flow"]
    firm.press(*[Keys.TAB] * 9)
    assert firm.evaluate(FOCUS) == ["Rates", None]


def test_roles_for_a_screen_reader(firm):
    assert firm.find("#tree").aria_role == "treegrid"
    assert firm.find("#tree tbody th").aria_role == "rowheader"
    assert firm.find("#tree tbody td").aria_role == "gridcell"
    row = firm.find("#tree tbody tr:nth-child(3)")
    states = [row.get_attribute(f"aria-{x}") for x in ("level", "posinset", "setsize", "expanded")]
    assert states == ["2", "2", "2", "false"]


def test_a_long_list_counts_its_rest_and_unrolls(page):
    page.open(FIRM.report(flat=True))
    rest = np.sort(FIRM.split(FIRM.members(()))[1])[:70].sum()
    assert page.names()[-1] == "70 more"
    assert number(page.rows()[-1]["euler"]) == pytest.approx(rest, abs=25)
    page.find("#search").send_keys(Keys.DOWN)
    page.press(Keys.END, Keys.ENTER)
    assert page.evaluate(FOCUS) == [page.names()[50], None]
    page.click_row("20 more")
    assert sorted(page.names()) == sorted(FIRM.names)


def test_printing_gives_what_is_open_under_repeated_titles(firm):
    firm.find("#open-level").click()
    firm.click_row("Exotics")
    sheets, pdf = firm.printed()
    text = " ".join(sheets)
    tree = text[text.index("Where the risk") : text.index("Largest contributors")]
    assert set(re.findall(r"T\d+", tree)) == set(FIRM.names) - set(FIRM.names[3::4])
    assert "Incremental Diversification" in sheets[0] and "Incremental Diversification" in sheets[1]
    assert all(row["diversification"] in tree for row in firm.rows())
    assert "Worst scenarios" in text and "Close all" not in text
    # The colour of the bars, though backgrounds are off.
    assert re.search(rb"\.494\d* \.651\d* \.847\d* rg", pdf.pages[1].get_contents().get_data())


def test_printing_includes_open_rows_that_the_screen_has_not_drawn(page):
    firm = Firm(400)
    table = ra.Scenarios(firm.losses, names=firm.names)
    page.open(ra.capital.report(table, ES, groups={"Book": [f"B{k % 8}" for k in range(400)]}))
    page.find("#open-level").click()
    assert set(re.findall(r"T\d+", " ".join(page.printed()[0]))) == set(firm.names)
    assert page.names()[-1] == "108 more open rows"


def test_wide_figures_are_not_cut_off_on_paper(page):
    table = ra.Scenarios(FIRM.losses * 1e8, names=FIRM.names)
    page.open(ra.capital.report(table, ES, groups={"Desk": FIRM.desks}, stderr=True))
    text = " ".join(page.printed()[0])
    assert all(row["diversification"] in text for row in page.rows())


@pytest.mark.parametrize("scripts", [True, False])
def test_names_stay_text(page, scripts):
    page.open(hostile_report(), scripts=scripts)
    expected = {*HOSTILE, *SPELLED_OUT.values()}
    assert set(page.names()) == set(page.names("#worst")) == expected
    notes = page.evaluate("[...document.querySelectorAll('.notes li')].map((x) => x.textContent)")
    assert set(notes) == expected
    assert page.evaluate("[window.ran, document.scripts.length, document.images.length]") == [
        None,
        2,
        0,
    ]
    assert not overflows(page)
    if scripts:
        page.find("#search").send_keys("<img src=x")
        assert page.names() == [HOSTILE[2]] * 2 and page.evaluate("document.images.length") == 0


def test_the_policy_refuses_other_files_and_scripts(page, tmp_path):
    (tmp_path / "other.css").write_text("h1 { display: none }")
    added = '<link rel="stylesheet" href="other.css"><script>window.ran = 1</script></head>'
    edited = tmp_path / "edited.html"
    edited.write_text(FIRM.report().to_html().replace("</head>", added), encoding="utf-8")
    page.open_file(edited)
    assert page.find("h1").is_displayed() and page.evaluate("window.ran") is None
    assert sum("Content Security Policy" in message for message in page.console()) == 2
    page.requests(), page.urls.clear()


@pytest.mark.parametrize("flat", [False, True])
def test_without_scripts_the_page_keeps_its_parts(page, flat):
    report, tables = FIRM.report(flat=flat), ("#tree", "#contributors", "#hedges", "#worst")
    scripted = list(map(page.open(report).rows, tables))
    page.open(report, scripts=False)
    assert list(map(page.rows, tables)) == scripted
    assert shows(page.text("#total"), FIRM.total) and "400 scenarios" in page.text("#reading")
    assert not page.find("#search").is_displayed() and "runs scripts" in page.text("#status")


@pytest.mark.parametrize("case", AWKWARD)
def test_awkward_reports(page, case):
    report = AWKWARD[case]()
    unscripted = page.open(report, scripts=False).rows()
    assert page.open(report).rows() == unscripted
    page.sort("size")
    markup = page.find("main").get_attribute("innerHTML")
    assert not re.search(r"\b(nan|inf|infinity|undefined|null)\b", markup, re.IGNORECASE)
    page.resize(*NARROW)
    assert not overflows(page)


def test_a_narrow_screen_shows_the_bars_and_keeps_names_in_view(page):
    page.open(FIRM.report(), size=NARROW)
    assert not overflows(page)

    def edges(cell):
        box = page.evaluate(f"document.querySelector('#tree tbody {cell}').getBoundingClientRect()")
        return box["left"], box["right"]

    assert edges(".size")[1] <= NARROW[0]
    page.find("#search").send_keys(Keys.DOWN)
    page.press(Keys.RIGHT, Keys.END)
    assert edges(".name")[0] >= 0 and edges(".diversification")[1] <= NARROW[0]
    page.press(*[Keys.LEFT] * 7)
    assert edges(".euler")[0] >= edges(".name")[1] - 1


@pytest.mark.parametrize("flat", [False, True])
def test_100_000_trades_keep_the_document_small(page, flat):
    trades, random = np.arange(100_000), np.random.default_rng(5)
    losses = 1e3 * (random.normal(size=(100, len(trades))) + 0.1 * random.normal(size=(100, 1)))
    table = ra.Scenarios(losses, names=[f"T{k:06d}" for k in trades])
    groups = {"Desk": [f"D{k % 20}" for k in trades], "Book": [f"B{k % 1000}" for k in trades]}
    report = ra.capital.report(table, ra.ES(0.7), groups=None if flat else groups, stderr=True)
    page.open(report)
    assert (page.folder / "page-0.html").stat().st_size < 6e6

    def is_small():
        return page.evaluate("document.querySelectorAll('*').length") < MOST_ELEMENTS

    assert is_small()
    if not flat:
        page.find("#open-level").click()
        page.find("#open-level").click()
        assert is_small() and page.names()[-1].endswith("more open rows")
        page.click_row(page.names()[-1])
        assert len(page.rows()) == 601
        page.find("#close-all").click()
    page.sort("name")
    page.find("#search").send_keys("T")
    assert is_small() and "100,000 names" in page.text("#status")
    page.press("099999")
    worst = np.argsort(losses.sum(axis=1))[-30:]
    assert page.names() == [*([] if flat else ["D19", "B999"]), "T099999"]
    assert shows(page.rows()[-1]["euler"], losses[worst, -1].mean())

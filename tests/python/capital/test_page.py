"""The page as a text and a file. tests/browser looks at it in a browser."""

import html
import json
import re
import subprocess
import sys

import numpy as np
import pytest

import riskalloc as ra
from pages import ES, HOSTILE, SPELLED_OUT, Firm, awkward_reports, changed, hostile_report, shows

FIRM = Firm()
AWKWARD = awkward_reports()


def words(page):
    markup = re.sub(r"<(script|style)\b.*?</\1>", "", page, flags=re.DOTALL)
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", markup)).split())


def total_on(page):
    return re.search(r'id="total">([^<]*)', page)[1]


def test_the_page_is_returned_and_written(tmp_path):
    report = FIRM.report()
    page = report.to_html(tmp_path / "page.html")
    assert page == report.to_html() == (tmp_path / "page.html").read_text(encoding="utf-8")
    assert page.startswith("<!DOCTYPE html>")
    assert shows(total_on(page), FIRM.total)
    assert [path.name for path in tmp_path.iterdir()] == ["page.html"]


def test_bad_paths(tmp_path):
    with pytest.raises(FileNotFoundError, match="absent"):
        FIRM.report().to_html(tmp_path / "absent/page.html")
    with pytest.raises(TypeError, match="path must be a file's name"):
        FIRM.report().to_html(3)


def test_nothing_is_referred_to():
    page = FIRM.report().to_html()
    assert not re.search(r"https?:|\bsrc=|\bhref=|url\(|@import", page)
    assert "default-src 'none'" in page


def test_jinja_is_imported_only_for_a_page():
    code = "import sys, riskalloc.capital, riskalloc._cli; assert 'jinja2' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_how_the_input_was_read():
    plain = words(FIRM.report().to_html())
    for fact in ("400 scenarios", "Units 120", "6 by Desk, Book", "Gains", "equally likely"):
        assert fact in plain
    assert "each unit counts once" in plain and "Empirical()" in plain
    table = ra.Scenarios([[1, 2], [np.nan, 0], [3, 1]], probabilities=[1, 1, 3], missing="drop")
    weighted = words(ra.capital.report(table, ra.ES(0.2), exposures=[2, 1]).to_html())
    for fact in ("Losses", "Given for each row", "Given for each unit", table.notes[0], "75%"):
        assert fact in weighted


def test_a_model_has_a_seed_and_no_scenarios():
    model = ra.models.MultivariateNormal([0, 0], [[1, 0], [0, 4]])
    drawn = ra.capital.report(model, ES, method=ra.methods.Empirical(), n=4096, seed=77)
    text = words(drawn.to_html())
    assert "Model MultivariateNormal Draws 4,096" in text and "Seed 77" in text
    assert "no list of scenarios" in text and "Probabilities" not in text


def test_notes_on_rorac_are_left_out():
    for report in (FIRM.report(), AWKWARD["negative total"]()):
        assert any("RORAC" in note for note in report.notes)
        assert "RORAC" not in words(report.to_html())


def test_a_scenario_goes_by_its_label_or_its_row():
    report = FIRM.report()
    row = FIRM.losses.sum(axis=1).argmax() + 1
    assert f"lose most Row {row} " in words(report.to_html())
    dated = changed(report, _worst=(report._worst[0]._replace(label="2020-03-16"),))
    assert "lose most 2020-03-16 " in words(dated.to_html())


def test_names_stay_text(tmp_path):
    page = hostile_report().to_html(tmp_path / "page.html")
    assert (page.count("<script"), page.count("</script"), page.count("<!--")) == (2, 2, 0)
    assert "<img" not in page and not any(name in page for name in SPELLED_OUT)
    data = json.loads(re.search(r'type="application/json">(.*?)</script>', page)[1])
    assert set(data["names"]) == {*HOSTILE, *SPELLED_OUT.values()}


@pytest.mark.parametrize(
    ("case", "expected"),
    [
        ("all zero", "there are no shares"),
        ("zero total", "there are no shares"),
        ("negative total", "The total is negative"),
        ("one unit", "No unit shows a negative contribution"),
        ("no errors", "give stderr=True"),
        ("closed form", "no sampling error"),
        ("old and flat", "holds no scenarios"),
        ("old with groups", "run it again"),
    ],
)
def test_what_is_absent_is_explained(case, expected):
    assert expected in words(AWKWARD[case]().to_html())


@pytest.mark.parametrize("case", AWKWARD)
def test_awkward_reports_show_their_total(case):
    report = AWKWARD[case]()
    page = report.to_html()
    assert not re.search(r"\b(nan|inf|undefined|null)\b|n/a|-0\.?0*\s", words(page), re.IGNORECASE)
    assert float(total_on(page).replace(",", "")) == pytest.approx(report.total, rel=1e-4, abs=0)


def test_a_figure_that_is_not_finite_is_marked():
    report = AWKWARD["no errors"]()
    page = changed(report, stand_alone=np.array([np.inf, np.nan, 1])).to_html()
    assert "n/a" in words(page) and not re.search(r"\b(nan|inf)\b", words(page))

import runpy
from types import SimpleNamespace

import pytest

import riskalloc as ra
from riskalloc import capital
from support import ROOT

example = SimpleNamespace(**runpy.run_path(str(ROOT / "examples/holden_rorac.py")))
EXACT = {("X1", "X1"): 0.04387, ("X1", "X2"): 0.03566, ("X2", "X1"): 0.05615, ("X2", "X2"): 0.04298}
TABLE_1 = dict(zip(EXACT, [0.030, 0.033, 0.071, 0.044], strict=True))
TABLE_2 = dict(zip(EXACT, [0.031, 0.032, 0.064, 0.051], strict=True))


def test_example_3():
    by_var, by_es = example.best_mixes()
    assert round(by_var.exposures[0], 4) == 0.3239
    assert round(by_es.exposures[0], 4) == 0.6983
    assert round(by_var.total_rorac, 5) == 0.04569
    assert round(by_es.total_rorac, 5) == 0.02053


@pytest.mark.parametrize(("new", "old"), EXACT)
def test_example_4_does_not_reproduce_table_1(new, old):
    result = example.two_years(new, old)
    first_year = result.to_frame().loc[1, "rorac_of_means"]
    assert round(first_year, 5) == EXACT[new, old]
    assert round(first_year, 3) != TABLE_1[new, old]
    second_year = (EXACT[new, "X1"] + EXACT[new, "X2"]) / 2
    assert result.mean_of_roracs == pytest.approx((EXACT[new, old] + second_year) / 2, abs=1e-5)


@pytest.mark.parametrize(("new", "old"), EXACT)
def test_table_2_follows_from_table_1(new, old):
    def beside(other):
        return capital.Portfolio({"new": [0.2 / TABLE_1[new, other]]}, expected_profits=0.2)

    result = capital.commitment("new", [beside(old), [beside("X1"), beside("X2")]], ra.VaR(0.99))
    assert round(result.mean_of_roracs, 3) == TABLE_2[new, old]


def test_figures_are_drawn(tmp_path):
    pytest.importorskip("matplotlib")
    example.draw(tmp_path / "rorac.png", points=3)
    assert (tmp_path / "rorac.png").read_bytes().startswith(b"\x89PNG")

import numpy as np
import pytest
from numpy.testing import assert_allclose

import riskalloc as ra

pytest.importorskip("matplotlib").use("Agg")
pyplot = pytest.importorskip("matplotlib.pyplot")

NAMES = [r"$\bad{$", "_hidden", "plain"]
LOSSES = np.random.default_rng(1).standard_normal((2000, 3)) * [1, 3, 2]
TABLE = ra.Scenarios(LOSSES, names=NAMES)


@pytest.fixture(autouse=True)
def _render_and_close():
    yield
    try:
        for number in pyplot.get_fignums():
            pyplot.figure(number).canvas.draw()  # raises if a name is read as mathtext
    finally:
        pyplot.close("all")


def texts(labels):
    return [label.get_text() for label in labels]


def test_contributions_show_values_and_intervals():
    result, order = ra.allocate(TABLE, ra.ES(0.9), stderr=True), [1, 2, 0]
    ax = result.plot()
    assert texts(ax.get_yticklabels()) == [NAMES[j] for j in order]
    assert_allclose([bar.get_width() for bar in ax.patches], result.contributions[order])
    ends = np.array(ax.collections[0].get_segments())[:, :, 0]
    assert_allclose(ends, np.transpose(result.confidence_interval())[order])


def test_thousands_of_units_stay_readable():
    ax = ra.allocate(np.random.default_rng(1).random((20, 3000)), ra.ES(0.9)).plot()
    assert len(ax.patches) == 25
    assert texts(ax.get_yticklabels())[-1].startswith("2,975 more")


def test_stand_alone_shows_the_outermost_groups():
    report = ra.capital.report(TABLE, ra.ES(0.9), groups={NAMES[0]: NAMES[:2], "b": NAMES[2:]})
    given = pyplot.subplots()[1]
    assert report.plot(given) is given
    expected = [*report.stand_alone[[0, 3]], *report.euler[[0, 3]]]
    assert_allclose([bar.get_width() for bar in given.patches], expected)


def test_levels_are_sorted_and_every_name_is_in_the_legend():
    results = ra.allocate(TABLE, [ra.ES(0.99), ra.ES(0.9)], stderr=True)
    ax = ra.plots.across_levels(results)
    assert set(texts(ax.get_legend().get_texts())) == set(NAMES)
    assert_allclose(ax.lines[0].get_ydata(), [result.contributions[1] for result in results[::-1]])


def test_fit_has_a_panel_for_each_column_and_the_copula():
    figure = ra.fit(TABLE, copula="Gaussian", marginals="Normal").plot()
    assert [ax.get_title().split("\n")[0] for ax in figure.axes] == [*NAMES, "Copula"]
    assert figure.axes[0].lines[1].get_ydata()[[0, -1]].tolist() == [
        LOSSES[:, 0].min(),
        LOSSES[:, 0].max(),
    ]


def test_bad_input():
    es, var = ra.allocate(TABLE, [ra.ES(0.9), ra.VaR(0.95)])
    with pytest.raises(ValueError, match="one kind"):
        ra.plots.across_levels([es, var])
    with pytest.raises(ValueError, match="different levels"):
        ra.plots.across_levels([es, es])
    with pytest.raises(TypeError, match="report must be"):
        ra.plots.stand_alone(es)
    with pytest.raises(ValueError, match="top"):
        es.plot(top=0)

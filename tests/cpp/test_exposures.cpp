#include <array>
#include <boost/test/unit_test.hpp>
#include <cmath>
#include <random>
#include <vector>

#include "riskalloc/riskalloc.hpp"

namespace ra = riskalloc;

namespace {

/// With exposures w and 1 - w, the worst losses are 4 w - 1 and 1 - 2 w.
constexpr std::array kCrossingLosses = {3.0, -1.0, -1.0, 1.0, 0.0, 0.0, -2.0, -1.0};

ra::Scenarios crossing_losses() { return {ra::TableView::row_major(kCrossingLosses.data(), 4, 2)}; }

}  // namespace

BOOST_AUTO_TEST_SUITE(exposures)

BOOST_AUTO_TEST_CASE(least_risk_lies_where_the_worst_rows_cross) {
  const ra::Measure worst = ra::measures::es(0.75);
  BOOST_CHECK_CLOSE(ra::minimum_risk(crossing_losses(), worst).exposures[0], 1.0 / 3, 1e-7);
  const ra::ExposureLimits limits{.budget = 2,
                                  .constraints = {{.coefficients = {1, -1}, .low = 0}}};
  BOOST_CHECK_CLOSE(ra::minimum_risk(crossing_losses(), worst, limits).allocation.total, 2, 1e-7);
  const std::array profits = {1.0, 1.0};
  BOOST_CHECK_CLOSE(ra::optimal_mix(crossing_losses(), worst, profits).exposures[0], 1.0 / 3, 1e-7);
}

BOOST_AUTO_TEST_CASE(budgets_at_a_kink_weigh_the_tied_rows_unequally) {
  const ra::Optimum found = ra::risk_budget(crossing_losses(), ra::measures::es(0.75));
  BOOST_CHECK_CLOSE(found.exposures[0], 1.0 / 3, 1e-7);
  BOOST_CHECK_CLOSE(found.allocation.contributions[0], 1.0 / 6, 1e-7);
}

// The widths end at every place in a vector and in a strip of the matrix kernel.
BOOST_AUTO_TEST_CASE(a_unit_that_is_twice_as_large_gets_half_the_exposure) {
  constexpr std::size_t kRows = 400;
  std::mt19937_64 engine(1);
  std::normal_distribution<double> normal(0.3);
  for (const std::size_t units : {2, 7, 8, 15, 17, 26, 41}) {
    std::vector<double> cells(kRows * units);
    for (std::size_t k = 0; k < cells.size(); ++k)
      cells[k] = k % units == 1 ? 2 * cells[k - 1] : normal(engine);
    const ra::Scenarios table{ra::TableView::row_major(cells.data(), kRows, units)};
    for (const ra::Measure& measure : {ra::measures::es(0.9), ra::measures::std_dev(1)}) {
      const ra::Optimum found = ra::risk_budget(table, measure);
      BOOST_CHECK_CLOSE(found.exposures[0], 2 * found.exposures[1], 1e-5);
      BOOST_CHECK_LT(found.gap, 1e-9);
    }
  }
}

BOOST_AUTO_TEST_CASE(questions_without_an_answer_throw) {
  const std::array hedge = {1.0, -1.0, -2.0, 2.0};
  const ra::Scenarios hedged{ra::TableView::row_major(hedge.data(), 2, 2)};
  const ra::Measure es = ra::measures::es(0.5);
  BOOST_CHECK_THROW(ra::risk_budget(hedged, es), ra::RisklessMix);
  BOOST_CHECK_THROW(ra::risk_budget(crossing_losses(), es, std::array{1.0, 0.0}),
                    std::invalid_argument);
  BOOST_CHECK_THROW(ra::minimum_risk(crossing_losses(), ra::measures::var(0.5)),
                    std::invalid_argument);
  BOOST_CHECK_THROW(ra::minimum_risk(crossing_losses(), es, {.high = {0.4, 0.4}}),
                    std::invalid_argument);
}

BOOST_AUTO_TEST_SUITE_END()

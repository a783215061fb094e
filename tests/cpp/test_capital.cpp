#include <array>
#include <boost/test/unit_test.hpp>
#include <limits>

#include "riskalloc/riskalloc.hpp"

namespace ra = riskalloc;

namespace {

constexpr std::array kPerilLosses = {0.0, 0.0, 99.0, 0.0, 0.0, 100.0, 99.0, 100.0};
constexpr std::array kPerilChances = {0.76, 0.19, 0.04, 0.01};

ra::Scenarios wind_and_quake(ra::Kind kind = ra::Kind::loss) {
  return {ra::TableView::row_major(kPerilLosses.data(), 4, 2), kind, kPerilChances};
}

}  // namespace

BOOST_AUTO_TEST_SUITE(capital)

BOOST_AUTO_TEST_CASE(layers_of_bodoffs_example) {
  const ra::Measure layers = ra::layers::percentile_layer(ra::measures::var(0.99));
  BOOST_CHECK_CLOSE(ra::allocate(wind_and_quake(), layers).contributions[0], 80.5266, 1e-4);
  BOOST_CHECK_THROW(ra::allocate(wind_and_quake(ra::Kind::pnl), ra::layers::expected_loss(100.0)),
                    ra::NegativeTotal);
}

BOOST_AUTO_TEST_CASE(premium_and_capital_make_up_the_largest_total) {
  const double unlimited = std::numeric_limits<double>::infinity();
  const ra::Measure pricing = ra::measures::es(0.5);
  BOOST_CHECK_CLOSE(ra::risk(wind_and_quake(), ra::layers::premium(pricing, unlimited)), 49.6,
                    1e-10);
  BOOST_CHECK_CLOSE(ra::risk(wind_and_quake(), ra::layers::capital(pricing, unlimited)), 149.4,
                    1e-10);
}

BOOST_AUTO_TEST_CASE(shapley_values_of_two_units_split_the_saving) {
  // Alone they need 99 and 100, and together 100.
  const ra::Allocation values = ra::shapley(wind_and_quake(), ra::measures::var(0.98));
  BOOST_CHECK_CLOSE(values.contributions[0], 49.5, 1e-10);
  BOOST_CHECK_CLOSE(values.contributions[1], 50.5, 1e-10);
}

BOOST_AUTO_TEST_SUITE_END()

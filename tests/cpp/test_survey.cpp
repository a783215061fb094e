#include <array>
#include <limits>
#include <vector>

#include "files/survey.hpp"
#include "support.hpp"

BOOST_AUTO_TEST_SUITE(surveys)

BOOST_AUTO_TEST_CASE(each_column_has_its_ends_and_its_kind) {
  constexpr float kMissing = std::numeric_limits<float>::quiet_NaN();
  const std::array<float, 12> cells = {1, -99, 5, 2, 0.5, 5, 2, -99, 5, 7, kMissing, 5};
  const ra::Execution execution;
  ra::detail::Runner runner(execution);
  const auto found = survey_columns(ra::TableView::row_major(cells.data(), 4, 3), runner);
  BOOST_CHECK(found[0].is_whole && found[0].is_in_order && found[0].is_finite);
  BOOST_CHECK(!found[1].is_whole && !found[1].is_in_order && !found[1].is_finite);
  BOOST_CHECK(found[2].is_whole && !found[2].is_in_order);
  check_close({found[0].highest.value, found[0].highest.inner, found[0].highest.count}, {7, 2, 1},
              0);
  check_close({found[1].lowest.value, found[1].lowest.inner, found[1].lowest.count}, {-99, 0.5, 2},
              0);
}

BOOST_AUTO_TEST_CASE(sums_of_other_rows_are_found) {
  const ra::Matrix cells = {{1, 0, 2, 5}, {0, 3, 1, -1}, {1, 3, 3, 4}};
  check_close(ra::detail::gaps_to_the_rest(cells), {10.0 / 8, 16.0 / 5, 0}, 1e-15);
  BOOST_CHECK((ra::detail::dependent_rows(cells, 1e-6) == std::vector{false, false, true}));
}

BOOST_AUTO_TEST_SUITE_END()

#include <algorithm>
#include <boost/test/unit_test.hpp>
#include <cmath>
#include <numeric>
#include <random>
#include <vector>

#include "riskalloc/riskalloc.hpp"

namespace ra = riskalloc;

/// Sizes that leave a remainder at every vector width.
struct Desk {
  static constexpr std::size_t kRows = 1210;
  static constexpr std::size_t kUnits = 301;

  Desk() : cells(kRows * kUnits) {
    std::mt19937_64 engine(1);
    std::normal_distribution<float> normal;
    for (float& cell : cells) cell = normal(engine);
    for (std::size_t j = 0; j < kUnits; ++j) {
      for (std::size_t i = 0; i < kRows; ++i) turned.push_back(cells[i * kUnits + j]);
    }
  }

  std::vector<ra::Scenarios> layouts() const {
    return {{ra::TableView::row_major(cells.data(), kRows, kUnits)},
            {ra::TableView::column_major(turned.data(), kRows, kUnits)}};
  }

  /// The mean of the worst tenth of some rows, by sorting.
  double shortfall(const std::vector<double>& exposures, std::size_t first = 0,
                   std::size_t rows = kRows) const {
    std::vector<double> totals(rows);
    for (std::size_t i = 0; i < rows; ++i)
      totals[i] =
          std::inner_product(exposures.begin(), exposures.end(), &cells[(first + i) * kUnits], 0.0);
    std::ranges::sort(totals, std::greater());
    const std::size_t tail = rows / 10;
    return std::accumulate(totals.data(), totals.data() + tail, 0.0) / static_cast<double>(tail);
  }

  std::vector<float> cells;
  std::vector<double> turned;
  ra::Measure es = ra::measures::es(0.9);
  ra::Options threaded{.execution = {.threads = 3}};
};

BOOST_FIXTURE_TEST_SUITE(desks, Desk)

BOOST_AUTO_TEST_CASE(tree_of_books_on_threads) {
  std::vector<std::size_t> parents(kUnits);
  for (std::size_t j = 0; j < kUnits; ++j) parents[j] = kUnits + j % 3;
  parents.insert(parents.end(), {kUnits + 3, kUnits + 3, ra::kNoParent, ra::kNoParent});
  std::vector<double> book(kUnits);
  std::vector<double> rest(kUnits);
  std::vector<double> last(kUnits);
  last.back() = 1;
  for (std::size_t j = 0; j < kUnits; ++j) (j % 3 == 1 ? book : rest)[j] = 1;
  for (const ra::Scenarios& table : layouts()) {
    const ra::RiskTree tree = ra::risk_tree(table, es, parents, threaded);
    BOOST_CHECK_CLOSE(tree.stand_alone[kUnits - 1], shortfall(last), 1e-10);
    BOOST_CHECK_CLOSE(tree.stand_alone[kUnits + 1], shortfall(book), 1e-10);
    BOOST_CHECK_CLOSE(tree.incremental[kUnits + 1], tree.allocation.total - shortfall(rest), 1e-10);
    BOOST_CHECK_CLOSE(tree.euler_to_parent[kUnits] + tree.euler_to_parent[kUnits + 1],
                      tree.stand_alone[kUnits + 3], 1e-10);
  }
}

BOOST_AUTO_TEST_CASE(a_hierarchy_must_be_a_tree) {
  const ra::Scenarios table{ra::TableView::row_major(cells.data(), kRows, 2)};
  using Parents = std::vector<std::size_t>;
  for (const Parents& parents :
       {Parents{2, 2, 3, 2}, Parents{1, ra::kNoParent}, Parents{2, 5, ra::kNoParent},
        Parents{2, 2, ra::kNoParent, ra::kNoParent}, Parents{ra::kNoParent}})
    BOOST_CHECK_THROW(ra::risk_tree(table, es, parents), std::invalid_argument);
}

BOOST_AUTO_TEST_CASE(windows_on_threads) {
  for (const ra::Scenarios& table : layouts()) {
    const ra::Allocations found = ra::rolling(table, es, {.rows = 200, .step = 3}, threaded);
    BOOST_REQUIRE_EQUAL(found.size(), 337U);
    for (std::size_t k = 0; k < found.size(); k += 7)
      BOOST_CHECK_CLOSE(found[k].total, shortfall(std::vector(kUnits, 1.0), 3 * k, 200), 1e-10);
    BOOST_CHECK_THROW(ra::rolling(table, es, {.rows = kRows + 1}), std::invalid_argument);
  }
}

BOOST_AUTO_TEST_CASE(portfolios_on_threads) {
  const std::vector<double> exposures(cells.begin(), cells.begin() + 29 * kUnits);
  for (const ra::Scenarios& table : layouts()) {
    const ra::Allocations tails = ra::allocate_many(table, es, exposures, threaded);
    const ra::Allocations smooth =
        ra::allocate_many(table, ra::measures::wang(1), exposures, threaded);
    for (std::size_t k = 0; k < tails.size(); k += 4) {
      const std::vector<double> own(&exposures[k * kUnits], exposures.data() + (k + 1) * kUnits);
      BOOST_CHECK_CLOSE(tails[k].total, shortfall(own), 1e-10);
      BOOST_CHECK_CLOSE(
          smooth[k].marginal.back(),
          ra::allocate(table, ra::measures::wang(1), {.exposures = own}).marginal.back(), 1e-8);
    }
  }
}

BOOST_AUTO_TEST_CASE(factors_that_are_the_units_explain_all) {
  const ra::TableView units = ra::TableView::column_major(turned.data(), kRows, 3);
  const ra::Options options{.exposures = {2, -1, 0.5}};
  const ra::FactorAllocation found = ra::by_factor({units}, units, es, options);
  BOOST_CHECK_CLOSE(found.loadings[1], -1, 1e-10);
  BOOST_CHECK_CLOSE(found.allocation.contributions[0],
                    ra::allocate({units}, es, options).contributions[0], 1e-10);
  BOOST_CHECK_SMALL(found.allocation.contributions[3], 1e-13);
}

BOOST_AUTO_TEST_SUITE_END()

#include <array>
#include <cstdint>
#include <random>
#include <stdexcept>
#include <vector>

#include "support.hpp"

namespace {

/// The same synthetic losses as records and as a dense table.
struct YearLosses {
  YearLosses(std::size_t years, std::size_t units, std::size_t count)
      : years(years), units(units), dense(years * units) {
    std::mt19937_64 random(count);
    for (std::size_t k = 0; k < count; ++k) {
      year.push_back(static_cast<std::int64_t>(random() % years));
      unit.push_back(static_cast<std::int32_t>(random() % units));
      loss.push_back(static_cast<double>(random() % 1000) - 200);
      dense[year.back() * units + unit.back()] += loss.back();
    }
  }

  void check_against_dense(std::size_t threads) const {
    const ra::Execution execution{.threads = threads};
    const ra::SparseTable table =
        ra::tabulate({years, units, year, unit, loss}, ra::Basis::aggregate, execution);
    std::vector<double> exposures(units, 1.0);
    for (const double first : {1.0, -2.0}) {
      exposures[0] = first;
      const ra::Options options{.exposures = exposures, .execution = execution};
      for (const auto& measure : {ra::measures::es(0.999), ra::measures::min_var(3)}) {
        check_close(
            ra::allocate({table.view()}, measure, options).contributions,
            ra::allocate({ra::TableView::row_major(dense.data(), years, units)}, measure, options)
                .contributions,
            1e-10);
      }
    }
  }

  std::size_t years;
  std::size_t units;
  std::vector<std::int64_t> year;
  std::vector<std::int32_t> unit;
  std::vector<double> loss;
  std::vector<double> dense;
};

}  // namespace

BOOST_AUTO_TEST_SUITE(sparse_tables)

BOOST_AUTO_TEST_CASE(rows_of_any_length_match_the_dense_table) {
  for (const std::size_t count : {0, 1, 7, 100, 2000})
    YearLosses(50, 37, count).check_against_dense(1);
  YearLosses(270'000, 2, 500).check_against_dense(1);
}

BOOST_AUTO_TEST_CASE(a_hosts_compressed_rows_are_viewed_and_checked) {
  const std::vector<float> values = {1, 2, 4, 8, 1, 1, 1, 1, 1, 1};
  std::vector<std::uint64_t> columns = {1, 0, 1, 0, 0, 1, 0, 1, 0, 1};
  std::vector<int> starts = {0, 3, 3, 4, 10};
  const auto view = ra::TableView::sparse(values.data(), columns.data(), starts.data(), 4, 2);
  const auto worst_half = [&] {
    return ra::allocate({view}, ra::measures::es(0.5), {.exposures = {1, 0.9}}).contributions;
  };
  check_close(worst_half(), {5, 2.25}, 1e-15);
  BOOST_CHECK_THROW(ra::TableView(view).append(view), std::invalid_argument);
  columns[1] = 2;
  BOOST_CHECK_THROW(worst_half(), std::invalid_argument);
  columns[1] = 0;
  starts[2] = 2;
  BOOST_CHECK_THROW(worst_half(), std::invalid_argument);
}

BOOST_AUTO_TEST_CASE(the_occurrence_basis_keeps_the_worst_event) {
  const std::array<std::int64_t, 4> year = {2, 2, 2, 0};
  const std::array<std::int64_t, 4> event = {7, 8, 7, 7};
  const std::array<std::int32_t, 4> unit = {0, 0, 1, 1};
  const std::array<double, 4> loss = {3, 5, 4, 1};
  ra::EventLosses records{10, 2, year, unit, loss, event};
  check_close(ra::tabulate(records, ra::Basis::occurrence).values, {1, 3, 4}, 0);
  records.kind = ra::Kind::pnl;
  check_close(ra::tabulate(records, ra::Basis::occurrence).values, {1, 5}, 0);
  records.scenarios = 2;
  BOOST_CHECK_THROW(ra::tabulate(records), std::invalid_argument);
}

BOOST_AUTO_TEST_SUITE_END()

BOOST_AUTO_TEST_SUITE(threads)

BOOST_AUTO_TEST_CASE(sparse_tables_are_built_and_read_in_parts) {
  YearLosses(30'000, 20, 300'000).check_against_dense(3);
}

BOOST_AUTO_TEST_SUITE_END()

#include <algorithm>
#include <array>
#include <numeric>

#include "support.hpp"

namespace measures = ra::measures;

namespace {

// Major and Mildenhall's InsCo.
constexpr std::array<double, 30> kInsCo = {5, 20, 11, 7,  33, 0, 15, 13, 0,  15, 7, 0,  13, 20, 7,
                                           5, 27, 8,  15, 16, 9, 26, 19, 10, 17, 8, 40, 16, 20, 64};

ra::Scenarios insco() { return {ra::TableView::row_major(kInsCo.data(), 10, 3)}; }

template <class T>
void check_layouts(std::size_t rows, std::size_t columns) {
  std::vector<T> by_row(rows * columns);
  ra::models::uniforms(ra::copulas::independence(), columns).sample(std::span(by_row), rows);
  std::vector<T> by_column(by_row.size());
  std::vector<std::pair<double, std::size_t>> totals(rows);
  for (std::size_t k = 0; k < by_row.size(); ++k) {
    by_column[k % columns * rows + k / columns] = by_row[k];
    totals[k / columns] = {totals[k / columns].first + by_row[k], k / columns};
  }
  std::ranges::sort(totals);
  const auto width = static_cast<std::ptrdiff_t>(columns);
  for (const std::size_t tail : {rows / 10, rows / 2}) {
    std::vector<double> expected(columns);
    for (std::size_t k = 0; k < tail * columns; ++k) {
      expected[k % columns] +=
          by_row[totals[rows - 1 - k / columns].second * columns + k % columns] /
          static_cast<double>(tail);
    }
    for (const ra::TableView& view :
         {ra::TableView::row_major(by_row.data(), rows, columns),
          ra::TableView::column_major(by_column.data(), rows, columns),
          ra::TableView::strided(&by_row[by_row.size() - columns], rows, columns, -width, 1)}) {
      const auto es = measures::es(1 - static_cast<double>(tail) / static_cast<double>(rows));
      check_close(ra::allocate({view}, es, {.standard_errors = tail == rows / 2}).contributions,
                  expected, 1e-12);
    }
  }
}

}  // namespace

BOOST_AUTO_TEST_SUITE(tables)

BOOST_AUTO_TEST_CASE(reference_values) {
  const std::vector list = {measures::var(0.5), measures::es(0.5), measures::min_var(3),
                            measures::wang(0.342730947)};
  const auto linear = ra::allocate(insco(), list);
  check_close(linear[0].contributions, {10, 24, 6}, 1e-12);
  check_close(linear[1].contributions, {15.8, 19, 25.2}, 1e-12);
  check_close(linear[2].contributions, {15.794, 18.429, 29.819}, 1e-12);
  check_close(linear[3].contributions, {14.1091633815, 18.6374758143, 20.8185781915}, 1e-10);
  check_close(ra::allocate(insco(), list[2], {.rule = ra::Rule::directional}).contributions,
              {16.334, 19.305, 30.221}, 1e-12);
  BOOST_CHECK_CLOSE(ra::risk(insco(), list[1]), 60, 1e-10);
}

BOOST_AUTO_TEST_CASE(probabilities_gains_and_separate_columns) {
  const std::array<float, 4> first = {0, -99, 0, -99};
  const std::array<double, 4> second = {0, 0, -100, -100};
  const std::array probabilities = {76.0, 19.0, 4.0, 1.0};
  const ra::TableView view = ra::TableView::row_major(first.data(), 4, 1)
                                 .append(ra::TableView::row_major(second.data(), 4, 1));
  const ra::Scenarios scenarios{view, ra::Kind::pnl, probabilities};
  check_close(ra::allocate(scenarios, measures::es(0.95)).contributions, {19.8, 100}, 1e-12);
  check_close(ra::scenario_weights(scenarios, measures::var(0.99)), {0, 0, 1, 0}, 1e-15);
}

BOOST_AUTO_TEST_CASE(every_kernel_path) {
  for (const std::size_t columns : {1, 2, 5, 8, 11, 16, 21}) {
    for (const std::size_t rows : {10, 130, 8210}) {
      check_layouts<double>(rows, columns);
      check_layouts<float>(rows, columns);
    }
  }
}

BOOST_AUTO_TEST_CASE(a_users_distortion_and_a_candidate) {
  const ra::Measure own = measures::distortion([](double s) { return s * (2 - s); });
  check_close(ra::allocate(insco(), own).contributions, {14.68, 19.07, 23.41}, 1e-12);
  check_close(
      ra::contribution(ra::TableView::strided(kInsCo.data(), 10, 1, 3, 1), insco().values, own),
      {14.68}, 1e-12);
}

BOOST_AUTO_TEST_CASE(every_table_method_finds_a_normal_var) {
  std::vector<double> draws(8000);
  ra::models::multivariate_normal({0, 0}, {{1, 0}, {0, 1}}).sample(std::span(draws), 1);
  const ra::Scenarios table{ra::TableView::row_major(draws.data(), 4000, 2)};
  const double half = 1.2815515655 / std::sqrt(2.0);
  for (const ra::Method& method : std::vector<ra::Method>{
           ra::methods::Window{0.02}, ra::methods::Kernel{}, ra::methods::CornishFisher{}}) {
    check_within_errors(
        ra::allocate(table, measures::var(0.9), {.method = method, .standard_errors = true}),
        {half, half});
  }
  check_close(
      ra::allocate(table, measures::var(0.9), {.method = ra::methods::KernelScore{}}).contributions,
      {half, half}, 0.15);
  const auto blocks = ra::bootstrap(table, measures::min_var(2), {.replicates = 20},
                                    {.method = ra::methods::Blocks{}});
  check_within_errors(blocks.allocation, {0.3989423, 0.3989423});
}

BOOST_AUTO_TEST_CASE(a_centered_measure_leaves_out_the_column_means) {
  // The two worst rows average 16.5, 14 and 52, and all rows 13.4, 18.3 and 14.9.
  const ra::Measure centered = measures::centered(measures::es(0.8));
  for (const ra::Measure& measure : {centered, measures::centered(centered)}) {
    const ra::Allocation result = ra::allocate(insco(), measure, {.standard_errors = true});
    check_close(result.contributions, {3.1, -4.3, 37.1}, 1e-12);
    check_close({result.total, ra::risk(insco(), measure)}, {35.9, 35.9}, 1e-12);
  }
  BOOST_CHECK_EQUAL(ra::risk(insco(), measures::centered(measures::std_dev())),
                    ra::risk(insco(), measures::std_dev()));
  BOOST_CHECK_THROW(ra::Accumulator(centered, {.scenarios = 10}), std::invalid_argument);
}

BOOST_AUTO_TEST_CASE(bad_input_throws) {
  std::array cells = kInsCo;
  cells[22] = std::nan("");
  BOOST_CHECK_EXCEPTION(
      ra::allocate({ra::TableView::row_major(cells.data(), 10, 3)}, measures::es(0.5)), ra::BadCell,
      [](const ra::BadCell& cell) { return cell.row() == 7 && cell.column() == 1; });
  BOOST_CHECK_THROW(measures::es(95), std::invalid_argument);
  BOOST_CHECK_THROW(measures::distortion([](double s) { return 2 * s; }), std::invalid_argument);
  BOOST_CHECK_THROW(ra::allocate(insco(), measures::es(0.5), {.exposures = {1, 2}}),
                    std::invalid_argument);
  BOOST_CHECK_THROW(ra::allocate({ra::TableView::row_major(cells.data(), 0, 3)}, measures::es(0.5)),
                    std::invalid_argument);
}

BOOST_AUTO_TEST_SUITE_END()

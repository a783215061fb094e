#include <algorithm>
#include <array>
#include <forward_list>
#include <numeric>
#include <ranges>

#include "generic_support.hpp"

namespace {

using riskalloc::Rule;

template <class Real>
using RowsOf = std::vector<std::vector<Real>>;

/// Small whole numbers, so that many totals tie.
template <class Real>
RowsOf<Real> tied_rows(std::size_t count, std::mt19937& engine) {
  RowsOf<Real> rows(count, std::vector<Real>(3));
  for (auto& row : rows) {
    for (Real& cell : row) cell = static_cast<Real>(engine() % 4) - 1;
  }
  return rows;
}

/// Rockafellar and Uryasev's minimum, for the totals with `push` more of one unit.
template <class Real>
long double shortfall_by_search(const RowsOf<Real>& rows, long double level, std::size_t unit,
                                long double push) {
  std::vector<long double> totals;
  totals.reserve(rows.size());
  for (const auto& row : rows) totals.push_back(row[0] + row[1] + row[2] + push * row[unit]);
  long double least = INFINITY;
  for (const long double v : totals) {
    long double excess = 0;
    for (const long double total : totals) excess += std::max(total - v, 0.0L);
    least = std::min(least, v + excess / ((1 - level) * static_cast<long double>(rows.size())));
  }
  return least;
}

}  // namespace

BOOST_AUTO_TEST_SUITE(generic_contributions)

// Cherny and Orlov's forms in terms of independent copies, over every pair of rows.
BOOST_AUTO_TEST_CASE_TEMPLATE(min_var_is_the_worst_of_its_copies, Real, RealTypes) {
  std::mt19937 engine(1);
  const auto rows = tied_rows<Real>(16, engine);
  const auto linear = generic::min_var_contributions(rows, 2);
  const auto directional = generic::min_var_contributions(rows, 2, Rule::directional);
  long double total = 0;
  for (std::size_t j = 0; j < 3; ++j) {
    long double mean = 0;
    long double worst = 0;
    for (const auto& a : rows) {
      for (const auto& b : rows) {
        const Real gap = a[0] + a[1] + a[2] - b[0] - b[1] - b[2];
        const Real untied = gap > 0 ? a[j] : b[j];
        mean += (gap == 0 ? (a[j] + b[j]) / 2 : untied) / 256;
        worst += (gap == 0 ? std::max(a[j], b[j]) : untied) / 256;
      }
    }
    BOOST_CHECK_GT(worst, mean);
    check_near(linear.contributions[j], mean, 8 * kStep<Real>);
    check_near(directional.contributions[j], worst, 8 * kStep<Real>);
    total += mean;
  }
  check_near(linear.total, total, 16 * kStep<Real>);
  BOOST_CHECK_EQUAL(directional.total, linear.total);
}

// The risk is piecewise linear in an exposure, so a small push gives its one-sided slope exactly.
BOOST_AUTO_TEST_CASE_TEMPLATE(directional_weighted_var_is_the_slope_of_the_risk, Real, RealTypes) {
  std::mt19937 engine(2);
  const std::vector<Real> levels = {0, 0.625, 0.984375};
  const std::vector<Real> weights = {0.25, 0.5, 0.25};
  for (const std::size_t count : {1, 7, 30, 100}) {
    const auto rows = tied_rows<Real>(count, engine);
    const auto risk = [&](std::size_t unit, long double push) {
      long double sum = 0;
      for (std::size_t k = 0; k < 3; ++k)
        sum += weights[k] * shortfall_by_search(rows, levels[k], unit, push);
      return sum;
    };
    const auto found =
        generic::weighted_var_contributions(rows, levels, weights, Rule::directional);
    check_near(found.total, risk(0, 0), 16 * kStep<Real>);
    for (std::size_t j = 0; j < 3; ++j) {
      check_near(found.contributions[j], 8 * (risk(j, 0.125) - risk(j, 0)),
                 8 * kStep<Real> + 128 * kStep<long double>);
    }
  }
}

BOOST_AUTO_TEST_CASE_TEMPLATE(rounding_hides_no_tie_and_makes_none, Real, RealTypes) {
  const auto tenths = [](int k) { return static_cast<Real>(k) / 10; };
  for (int a = 1; a < 10; ++a) {
    for (int b = 1; b < 10; ++b) {
      const RowsOf<Real> rows = {{tenths(a), tenths(b)}, {0, 0}, {tenths(a + b), 0}, {0, 0}};
      check_near(generic::weighted_var_contributions(rows, {0.75}, {1}).contributions[1],
                 tenths(b) / 2, kStep<Real>);
    }
  }
  const RowsOf<Real> apart = {{1, 0}, {0, 1 + 8 * std::numeric_limits<Real>::epsilon()}};
  BOOST_CHECK_EQUAL(generic::weighted_var_contributions(apart, {0.5}, {1}).contributions[0], 0);
}

BOOST_AUTO_TEST_CASE_TEMPLATE(a_rounded_level_takes_no_sliver_of_the_next_row, Real, RealTypes) {
  RowsOf<Real> rows(20, {static_cast<Real>(-1e30)});
  rows[7] = {5};
  const Real level = Real{95} / 100;
  for (const Real near : {std::nextafter(level, Real{0}), level, std::nextafter(level, Real{1})}) {
    BOOST_CHECK_EQUAL(generic::weighted_var_contributions(rows, {near}, {1}).total, 5);
  }
}

BOOST_AUTO_TEST_CASE(many_rows_lose_no_digits) {
  constexpr int kRows = 100'000;
  // Only the least row loses in the second unit, whose contribution is so that row's weight.
  const auto ladder = std::views::iota(0, kRows) | std::views::transform([](int k) {
                        return std::array<double, 2>{2.0 * k, k == 0 ? 1.0 : 0.0};
                      });
  const auto found = generic::min_var_contributions(ladder, 2);
  check_near(found.contributions[0] / ((kRows - 1) * (4.0L * kRows + 1) / (3 * kRows)), 1,
             4 * kStep<double>);
  check_near(found.contributions[1] * kRows * kRows, 1, 32 * kStep<double>);

  // Each float here ties with its neighbour, yet the first and the last are far apart.
  const auto dense = std::views::iota(0, kRows) | std::views::transform([](int k) {
                       return std::array<float, 1>{1 + static_cast<float>(k) * 0x1p-23F};
                     });
  check_near(generic::weighted_var_contributions(dense, {0.5}, {1}).total,
             1 + 0.75L * kRows * 0x1p-23L, 2 * kStep<float>);
}

BOOST_AUTO_TEST_CASE(the_order_and_container_of_rows_do_not_matter) {
  std::mt19937 engine(3);
  auto rows = tied_rows<double>(50, engine);
  for (auto& row : rows) {
    for (double& cell : row) cell *= 0.1;
  }
  const auto before = generic::min_var_contributions(rows, 3.5, Rule::directional);
  std::forward_list<std::forward_list<double>> reversed;
  for (const auto& row : rows) reversed.emplace_front(row.rbegin(), row.rend());
  const auto after = generic::min_var_contributions(reversed, 3.5, Rule::directional);
  for (std::size_t j = 0; j < 3; ++j)
    check_near(after.contributions[2 - j], before.contributions[j], kStep<double>);
}

BOOST_AUTO_TEST_CASE(bad_tables_and_measures_are_refused) {
  const auto refused = [](const RowsOf<double>& rows, const std::string& words) {
    check_refusal([&] { generic::min_var_contributions(rows, 2); }, words);
  };
  refused({}, "at least one row");
  refused(RowsOf<double>(2), "at least one unit");
  refused({{1, 2}, {3}}, "rows[1] must have one entry per unit: expected 2, got 1");
  refused({{1, 2}, {3, 4}, {5, NAN}}, "rows[2][1] must be finite, got NaN");
  refused({{1e308, 1e308}}, "the sum of rows[0] overflows");
  const RowsOf<double> rows = {{1}, {2}};
  check_refusal([&] { generic::min_var_contributions(rows, 0.5); },
                "n must be finite and at least 1, got 0.5");
  check_refusal([&] { generic::weighted_var_contributions(rows, {95}, {1}); },
                "levels[0] must be at least 0 and below 1, got 95");
  check_refusal([&] { generic::weighted_var_contributions(rows, {}, {}); },
                "at least one confidence level");
  check_refusal([&] { generic::weighted_var_contributions(rows, {0.5, 0.9}, {1}); },
                "one entry per level");
  check_refusal([&] { generic::weighted_var_contributions(rows, {0.5, 0.9}, {2, -1}); },
                "weights[1] must");
  check_refusal([&] { generic::weighted_var_contributions(rows, {0.5}, {0.5}); },
                "the sum of weights must be 1, got 0.5");
  check_refusal<std::range_error>(
      [] { generic::min_var_contributions(RowsOf<float>{{3e38F, 3e38F}}, 1); }, "the total is inf");
}

BOOST_AUTO_TEST_SUITE_END()

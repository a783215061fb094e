// Whether a table can have come from a model. If not, the weights are wrong and the errors too.

#include <algorithm>
#include <cmath>

#include "core/scatter.hpp"
#include "estimators/ibp/given_draws.hpp"
#include "models/sampling.hpp"

namespace riskalloc::detail {
namespace {

/// In standard errors. Chance reaches it once in 500 million comparisons.
constexpr double kClearGap = 6;

/// One from each of `count` equal stretches, at no fixed place in it, since the rows of a Sobol
/// sequence repeat with powers of 2.
std::vector<std::size_t> spread_rows(std::size_t rows, std::size_t count) {
  std::vector<std::size_t> chosen(count);
  for (std::size_t k = 0; k < count; ++k) {
    const std::size_t first = k * rows / count;
    chosen[k] = first + scattered_below(k, (k + 1) * rows / count - first);
  }
  return chosen;
}

/// Replaces the values of both samples, which are equally long, by their pooled ranks from -1 to 1.
void to_ranks(std::span<double> a, std::span<double> b, Runner& runner) {
  const std::size_t n = a.size();
  Buffer<Entry> order(2 * n);
  for (std::size_t k = 0; k < 2 * n; ++k) order[k] = {k % 2 == 0 ? a[k / 2] : b[k / 2], k};
  sort_falling(order, runner);
  for (std::size_t rank = 0; rank < 2 * n; ++rank) {
    const std::size_t k = order[rank].tag;
    (k % 2 == 0 ? a : b)[k / 2] = 1 - (static_cast<double>(rank) + 0.5) / static_cast<double>(n);
  }
}

/// Whether the mean of `feature(sample, row)` differs between the samples 0 and 1.
template <class Feature>
bool means_differ(std::size_t n, Feature feature) {
  std::array<double, 2> sums{};
  double squares = 0;
  for (std::size_t sample = 0; sample < 2; ++sample) {
    for (std::size_t i = 0; i < n; ++i) {
      const double value = feature(sample, i);
      sums.at(sample) += value;
      squares += square(value);
    }
  }
  const double variance = squares - square(sums[0] + sums[1]) / static_cast<double>(2 * n);
  return square(sums[0] - sums[1]) > square(kClearGap) * variance;
}

/// Compares the level, the spread and the upper tail.
bool laws_differ(std::span<const double> a, std::span<const double> b) {
  const auto differs = [&](auto of_rank) {
    return means_differ(a.size(), [&](std::size_t sample, std::size_t i) {
      return of_rank(sample == 0 ? a[i] : b[i]);
    });
  };
  return differs([](double r) { return r; }) || differs([](double r) { return r * r; }) ||
         differs([](double r) { return r > 0.96 ? 1.0 : 0.0; });
}

std::vector<double> totals_of(const Matrix& cells, std::span<const double> scales) {
  std::vector<double> totals(cells.columns());
  for (std::size_t j = 0; j < cells.rows(); ++j) {
    add_multiple(totals.size(), scales[j], cells.row(j).data(), totals.data());
  }
  return totals;
}

/// The first part in which they differ, or nothing. The cells, a row for each unit, become ranks.
std::string first_difference(std::array<Matrix, 2>& cells, std::span<const double> scales,
                             Runner& runner) {
  const std::size_t n = cells[0].columns();
  std::array totals = {totals_of(cells[0], scales), totals_of(cells[1], scales)};
  std::vector<std::uint8_t> differs(scales.size());
  runner.run(scales.size(), 100 * n * scales.size(), [&](std::size_t j) {
    to_ranks(cells[0].row(j), cells[1].row(j), runner);
    differs[j] = laws_differ(cells[0].row(j), cells[1].row(j)) ? 1 : 0;
  });
  if (const auto unit = std::ranges::find(differs, 1); unit != differs.end()) {
    return "the law of unit " + std::to_string(unit - differs.begin());
  }
  to_ranks(totals[0], totals[1], runner);
  for (std::size_t j = 0; j < scales.size(); ++j) {
    const auto with_next = [&](std::size_t sample, std::size_t i) {
      return cells.at(sample)(j, i) * cells.at(sample)((j + 1) % scales.size(), i);
    };
    // Tells a copula from its survival form, whose rank correlations are the same.
    const auto lopsided = [&](std::size_t sample, std::size_t i) {
      return with_next(sample, i) *
             (cells.at(sample)(j, i) + cells.at(sample)((j + 1) % scales.size(), i));
    };
    if (means_differ(n, with_next) || means_differ(n, lopsided))
      return "the dependence of unit " + std::to_string(j);
  }
  return laws_differ(totals[0], totals[1]) ? "the law of the total" : "";
}

}  // namespace

std::string doubt_about_source(Sample& table, const Portfolio& portfolio) {
  const std::size_t d = table.units();
  const std::size_t n =
      std::min(table.rows(), std::clamp<std::size_t>((1 << 19) / d, 1024, 1 << 15));
  std::array cells = {table.gather(spread_rows(table.rows(), n), 0, d), Matrix(d, n)};
  const Destination<double> own{cells[1].values().data(), n, 1, static_cast<std::ptrdiff_t>(n)};
  draw_from_seed(portfolio.model, scattered(n), own, {.threads = 1});
  const std::string part = first_difference(cells, portfolio.scales, table.runner());
  if (part.empty()) return "";
  return "The table does not look like draws of the model: it differs in " + part +
         ". The result and its errors cannot be trusted; correct the model, or use Kernel().";
}

}  // namespace riskalloc::detail

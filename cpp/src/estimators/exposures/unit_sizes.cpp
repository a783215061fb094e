#include "estimators/exposures/unit_sizes.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "core/estimate.hpp"
#include "core/scatter.hpp"

namespace riskalloc::detail::solver {
namespace {

/// Of the mean. Tolerances are small shares of a size, and must stay above the totals' rounding.
constexpr double kLeastDeviation = 1e-4;

/// A unit that is always 0 may have any size, and gets the least of the others.
std::vector<double> without_zeros(std::vector<double> sizes) {
  double least = kInfinity;
  for (const double size : sizes) least = size > 0 ? std::min(least, size) : least;
  for (double& size : sizes) size = size > 0 ? size : least < kInfinity ? least : 1;
  return sizes;
}

}  // namespace

// Sums of rows with random signs have the same squares on average, and any sample can form those.
std::vector<double> table_sizes(Sample& sample, std::span<const double> probabilities,
                                std::span<const double> origins) {
  constexpr std::size_t kSums = 128;
  constexpr std::size_t kMostRead = 1 << 22;
  const std::size_t step = probabilities.empty() ? divide_up(sample.rows(), kMostRead) : 1;
  const std::size_t count = sample.rows() / step;
  const double mass = probabilities.empty() ? static_cast<double>(count)
                                            : checked_mass("probabilities", probabilities);
  RowWeights sketch{Buffer<std::size_t>(step > 1 ? count : 0), Buffer<double>(count),
                    Buffer<std::uint32_t>(count), kSums};
  std::array<double, kSums> weight_sums{};
  const double even = 1 / std::sqrt(mass);
  for (std::size_t k = 0; k < count; ++k) {
    const double root = probabilities.empty() ? even : std::sqrt(probabilities[k]) * even;
    if (step > 1) sketch.rows[k] = k * step;
    sketch.outputs[k] = k % kSums;
    // Plain signs could cancel two equal losses exactly.
    sketch.weights[k] = root * std::sqrt(3.0) *
                        static_cast<double>(static_cast<std::int64_t>(scattered(k))) * 0x1p-63;
    if (count <= kSums) sketch.weights[k] = root;
    weight_sums[k % kSums] += sketch.weights[k];
  }
  Matrix sums = std::move(sample.combine(std::array<const RowWeights*, 1>{&sketch}).front());
  for (std::size_t i = 0; i < kSums; ++i) {
    for (std::size_t j = 0; j < origins.size(); ++j) sums(i, j) -= weight_sums[i] * origins[j];
  }
  std::vector<double> sizes = column_norms(sums);
  // The ranking names the cell that is at fault.
  if (!std::ranges::all_of(sizes, [](double size) { return std::isfinite(size); })) {
    sample.ranked(0);
    fail("the table overflows double precision; rescale the values");
  }
  for (std::size_t j = 0; j < origins.size(); ++j)
    sizes[j] = std::max(sizes[j], kLeastDeviation * std::abs(origins[j]));
  return without_zeros(std::move(sizes));
}

std::vector<double> model_sizes(const Model& model, std::span<const double> marginals,
                                bool counts_the_mean, const Execution& execution) {
  constexpr std::size_t kDraws = 1024;
  Matrix draws(kDraws, marginals.size());
  model.sample(draws.values(), 0, execution);
  std::vector<double> sizes(marginals.size());
  for (std::size_t j = 0; j < sizes.size(); ++j) {
    double mean = 0;
    for (std::size_t i = 0; i < kDraws && !counts_the_mean; ++i) mean += draws(i, j) / kDraws;
    // Heavy tails may have no variance.
    for (std::size_t i = 0; i < kDraws; ++i) sizes[j] += std::abs(draws(i, j) - mean) / kDraws;
    sizes[j] = std::max({sizes[j], kLeastDeviation * std::abs(mean), std::abs(marginals[j]) / 4});
  }
  return without_zeros(std::move(sizes));
}

}  // namespace riskalloc::detail::solver

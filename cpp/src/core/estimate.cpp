#include "core/estimate.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/linear_algebra.hpp"

namespace riskalloc::detail {
namespace {

bool all_finite(std::span<const double> values) {
  return std::all_of(values.begin(), values.end(), [](double x) { return std::isfinite(x); });
}

SamplingErrors scaled_errors(const Estimate& estimate, std::span<const double> scales) {
  Matrix factor(estimate.deviations.rows(), scales.size());
  for (std::size_t r = 0; r < factor.rows(); ++r) {
    for (std::size_t j = 0; j < scales.size(); ++j) {
      factor(r, j) = estimate.deviations(r, j) * scales[j];
    }
  }
  return {.contributions = column_norms(factor),
          .total = column_norms(estimate.deviations).back(),
          .factor = compressed_factor(std::move(factor)),
          .degrees_of_freedom = estimate.degrees_of_freedom};
}

}  // namespace

std::vector<double> loss_scales(const std::vector<double>& exposures, std::size_t units,
                                Kind kind) {
  std::vector<double> scales = exposures.empty() ? std::vector<double>(units, 1.0) : exposures;
  check_size("exposures", scales.size(), units, "unit");
  check_finite("exposures", scales);
  if (kind == Kind::pnl) {
    for (double& scale : scales) scale = -scale;
  }
  return scales;
}

double dot(std::span<const double> a, std::span<const double> b) {
  Sum sum;
  for (std::size_t j = 0; j < a.size(); ++j) sum += a[j] * b[j];
  return sum.value();
}

std::vector<double> column_norms(const Matrix& matrix) {
  // Squares are taken relative to each column's largest value, so they cannot overflow or vanish.
  std::vector<double> largest(matrix.columns(), std::numeric_limits<double>::min());
  std::vector<double> norms(matrix.columns());
  for (std::size_t r = 0; r < matrix.rows(); ++r) {
    for (std::size_t j = 0; j < norms.size(); ++j) {
      largest[j] = std::max(largest[j], std::abs(matrix(r, j)));
    }
  }
  for (std::size_t r = 0; r < matrix.rows(); ++r) {
    for (std::size_t j = 0; j < norms.size(); ++j) norms[j] += square(matrix(r, j) / largest[j]);
  }
  for (std::size_t j = 0; j < norms.size(); ++j) norms[j] = largest[j] * std::sqrt(norms[j]);
  return norms;
}

void add_up_deviations(Matrix& deviations, std::span<const double> scales) {
  for (std::size_t r = 0; r < deviations.rows(); ++r) {
    deviations(r, scales.size()) = dot(scales, deviations.row(r));
  }
}

void subtract_means(std::span<const double> means, std::span<const double> scales,
                    Estimate& estimate) {
  for (std::size_t j = 0; j < means.size(); ++j) estimate.per_unit[j] -= means[j];
  estimate.total -= dot(means, scales);
}

double relative_error(const Estimate& estimate, std::span<const double> scales,
                      std::span<const double> origins) {
  if (estimate.deviations.empty()) return 0;
  const std::vector<double> errors = column_norms(estimate.deviations);
  double largest = 0;
  double size = 0;
  for (std::size_t j = 0; j < scales.size(); ++j) {
    largest = std::max(largest, errors[j] * std::abs(scales[j]));
    const double value = estimate.per_unit[j] - (origins.empty() ? 0 : origins[j]);
    size += std::abs(value * scales[j]) / static_cast<double>(scales.size());
  }
  return largest == 0 ? 0 : largest / size;
}

Allocation finish(Estimate estimate, std::span<const double> scales, Kind kind,
                  const char* method) {
  Allocation result;
  result.total = estimate.total + 0.0;  // Adding zero turns -0 into 0.
  result.marginal = std::move(estimate.per_unit);
  result.contributions.resize(result.marginal.size());
  for (std::size_t j = 0; j < result.marginal.size(); ++j) {
    result.contributions[j] = result.marginal[j] * scales[j] + 0.0;
    result.marginal[j] = (kind == Kind::pnl ? -result.marginal[j] : result.marginal[j]) + 0.0;
  }
  result.method = method;
  if (!std::isfinite(result.total) || !all_finite(result.contributions) ||
      !all_finite(estimate.deviations.values())) {
    fail("the result of " + result.method +
         " overflows double precision; rescale the values or the exposures");
  }
  if (!estimate.deviations.empty()) result.errors = scaled_errors(estimate, scales);
  result.n = estimate.n;
  result.diagnostics = std::move(estimate.diagnostics);
  result.notes = std::move(estimate.notes);
  result.warnings = std::move(estimate.warnings);
  return result;
}

}  // namespace riskalloc::detail

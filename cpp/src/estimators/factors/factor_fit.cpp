// The columns are standardised, and reduced to a triangle by QR, band by band. The diagonal is then
// the share of each factor's spread that those before it leave unexplained.

#include "estimators/factors/factor_fit.hpp"

#include <algorithm>
#include <cmath>

#include "core/estimate.hpp"
#include "core/linear_algebra.hpp"

namespace riskalloc::detail {
namespace {

/// Below this share, what a factor adds could be the rounding of single precision.
constexpr double kCollinear = 1e-6;
constexpr double kNearlyCollinear = 1e-3;

struct Standardising {
  double mean = 0;
  /// Zero for a constant.
  double deviation = 0;
};

Standardising standardising_of(std::span<const double> values,
                               std::span<const double> probabilities) {
  const double mean = dot(values, probabilities);
  double reach = 0;
  for (std::size_t i = 0; i < values.size(); ++i) {
    if (probabilities[i] > 0) reach = std::max(reach, std::abs(values[i] - mean));
  }
  if (reach <= 64 * kEpsilon * std::abs(mean)) return {mean, 0};
  double variance = 0;
  for (std::size_t i = 0; i < values.size(); ++i) {
    if (probabilities[i] > 0) variance += probabilities[i] * square((values[i] - mean) / reach);
  }
  return {mean, reach * std::sqrt(variance)};
}

Matrix triangle_of(const Matrix& values, std::span<const Standardising> scales,
                   std::span<const double> probabilities, Runner& runner) {
  const std::size_t width = values.rows();
  const std::size_t rows = values.columns();
  const std::size_t band = std::max<std::size_t>(1024, 16 * width);
  // A spare row keeps even a short table taller than wide, so that it is made a triangle.
  Matrix triangles(divide_up(rows, band) * width + 1, width);
  runner.run_ranges(rows, band, rows * width * width, [&](std::size_t begin, std::size_t end) {
    Matrix part(std::max(end - begin, width), width);
    for (std::size_t i = begin; i < end; ++i) {
      const double root = std::sqrt(probabilities[i]);
      for (std::size_t j = 0; j < width && root > 0; ++j) {
        if (scales[j].deviation > 0)
          part(i - begin, j) = root * (values(j, i) - scales[j].mean) / scales[j].deviation;
      }
    }
    const Matrix triangle = compressed_factor(std::move(part));
    std::ranges::copy(triangle.values(), triangles.row(begin / band * width).begin());
  });
  return compressed_factor(std::move(triangles));
}

/// The coefficients of a column on those before it.
std::vector<double> coefficients_of(const Matrix& triangle, std::size_t column) {
  std::vector<double> coefficients(column);
  for (std::size_t j = column; j-- > 0;) {
    double rest = triangle(j, column);
    for (std::size_t k = j + 1; k < column; ++k) rest -= triangle(j, k) * coefficients[k];
    coefficients[j] = rest / triangle(j, j);
  }
  return coefficients;
}

std::string factor_name(std::span<const std::string> names, std::size_t j) {
  return names.empty() ? "factor " + std::to_string(j) : "'" + names[j] + "'";
}

std::string dependence_of(const Matrix& triangle, std::size_t column,
                          std::span<const std::string> names) {
  constexpr std::size_t kMostNamed = 8;
  const std::vector<double> coefficients = coefficients_of(triangle, column);
  std::string words = factor_name(names, column) + " follows from ";
  std::size_t found = 0;
  for (std::size_t j = 0; j < column; ++j) {
    if (std::abs(coefficients[j]) < 30 * std::max(1e-9, std::abs(triangle(column, column))))
      continue;
    if (++found <= kMostNamed) words += (found > 1 ? ", " : "") + factor_name(names, j);
  }
  return found > kMostNamed ? words + " and others" : found > 0 ? words : words + "the others";
}

}  // namespace

FactorFit fit_factors(const Matrix& values, std::span<const double> probabilities,
                      std::span<const std::string> names, Runner& runner) {
  const std::size_t factors = values.rows() - 1;
  const auto rows = static_cast<std::size_t>(
      std::ranges::count_if(probabilities, [](double p) { return p > 0; }));
  if (rows <= factors) {
    fail(std::to_string(factors) + " factors and an intercept are collinear on only " +
         std::to_string(rows) + " rows; use more rows or fewer factors");
  }
  std::vector<Standardising> scales(factors + 1);
  runner.run(scales.size(), 4 * values.values().size(),
             [&](std::size_t j) { scales[j] = standardising_of(values.row(j), probabilities); });
  const Matrix triangle = triangle_of(values, scales, probabilities, runner);

  FactorFit fit;
  for (std::size_t j = 0; j < factors; ++j) {
    const double own_share = std::abs(triangle(j, j));
    if (scales[j].deviation == 0)
      fail(factor_name(names, j) +
           " is constant, and so collinear with the intercept; leave it out");
    if (own_share < kCollinear)
      fail("the factors are collinear: " + dependence_of(triangle, j, names) +
           "; leave one of them out");
    if (own_share < kNearlyCollinear) {
      fit.warnings.push_back(
          "The factors are nearly collinear: " + dependence_of(triangle, j, names) + " to " +
          rounded(own_share, 2) + " of its spread, so the split among them is unstable.");
    }
  }
  const Standardising total = scales.back();
  fit.loadings = coefficients_of(triangle, factors);
  fit.intercept = total.mean;
  for (std::size_t j = 0; j < factors; ++j) {
    fit.loadings[j] *= total.deviation / scales[j].deviation;
    fit.intercept -= fit.loadings[j] * scales[j].mean;
    fit.r_squared += square(triangle(j, factors));
  }
  return fit;
}

}  // namespace riskalloc::detail

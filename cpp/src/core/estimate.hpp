#pragma once

#include <cstddef>
#include <span>
#include <string>
#include <vector>

#include "core/sum.hpp"
#include "riskalloc/core/allocation.hpp"
#include "riskalloc/core/options.hpp"

namespace riskalloc::detail {

/// What an estimator finds, per unit of the source's own values, before exposures are applied.
struct Estimate {
  double total = 0;
  std::vector<double> per_unit;
  /// Independent error terms, one a row: a column per unit, and a last one for the total. The
  /// covariance is the sum of their outer products. Empty for an exact result.
  Matrix deviations;
  double degrees_of_freedom = kInfinity;
  std::size_t n = 0;
  std::map<std::string, double> diagnostics;
  std::vector<std::string> notes;
  std::vector<std::string> warnings;
};

/// Applies the loss scales. Throws rather than return a number that is not finite.
Allocation finish(Estimate estimate, std::span<const double> scales, Kind kind, const char* method);

/// The largest standard error over the mean absolute contribution: what `rtol` bounds. The values
/// per unit count from `origins`, if there are any.
double relative_error(const Estimate& estimate, std::span<const double> scales,
                      std::span<const double> origins = {});

/// Takes each unit's mean from its value, and their scaled sum from the total.
void subtract_means(std::span<const double> means, std::span<const double> scales,
                    Estimate& estimate);

/// The root of the sum of squares down each column.
std::vector<double> column_norms(const Matrix& matrix);

/// Sets the last column of `deviations` to the sum of the units' columns, scaled.
void add_up_deviations(Matrix& deviations, std::span<const double> scales);

double dot(std::span<const double> a, std::span<const double> b);

}  // namespace riskalloc::detail

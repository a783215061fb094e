#pragma once

#include <cstddef>
#include <limits>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "riskalloc/core/matrix.hpp"

namespace riskalloc {

struct SamplingErrors {
  /// Standard errors.
  std::vector<double> contributions;
  double total = 0;
  /// One column per unit. Its transpose times itself is the covariance of the contributions.
  Matrix factor;
  /// For intervals from Student's t.
  double degrees_of_freedom = std::numeric_limits<double>::infinity();
};

/// Amounts of capital: a positive number is a loss.
struct Allocation {
  double total = 0;
  std::vector<double> contributions;
  /// The derivative of the total per unit of exposure.
  std::vector<double> marginal;
  /// Absent for exact results.
  std::optional<SamplingErrors> errors;
  /// The name of the estimator used.
  std::string method;
  /// Rows or draws; 0 for a closed form.
  std::size_t n = 0;
  std::map<std::string, double> diagnostics;
  std::vector<std::string> notes;
  /// Reasons to doubt the result. Show them to the user.
  std::vector<std::string> warnings;
};

}  // namespace riskalloc

#pragma once

#include <cstddef>
#include <optional>
#include <stdexcept>
#include <string>
#include <vector>

#include "riskalloc/core/matrix.hpp"
#include "riskalloc/models/joint_law.hpp"

namespace riskalloc {

/// A loan list. Each of `ead`, `lgd` and `lgd_stdev` has one value for all, or one for each
/// obligor.
struct Obligors {
  /// The probabilities of default, from 0 to 1.
  std::vector<double> pd;
  /// Obligors by factors or, with `sectors`, one column.
  Matrix loadings;
  /// The exposure at default, negative for a short position.
  std::vector<double> ead = {1.0};
  /// The mean loss given default, as a share of the exposure.
  std::vector<double> lgd = {1.0};
  /// If it is not 0, the loss given default has a beta law with this standard deviation.
  std::vector<double> lgd_stdev = {0.0};
  /// The factor of each obligor, counted from 0.
  std::vector<std::size_t> sectors = {};
};

/// An obligor with an impossible value.
class BadObligor : public std::invalid_argument {
 public:
  BadObligor(std::size_t index, const std::string& reason)
      : std::invalid_argument("obligor " + std::to_string(index) + ": " + reason),
        index_(index),
        reason_(reason) {}

  std::size_t index() const noexcept { return index_; }
  const char* reason() const noexcept { return reason_.what(); }

 private:
  std::size_t index_;
  /// Unlike a string, it is copied without throwing.
  std::invalid_argument reason_;
};

namespace models {

/// Obligor i loses ead * lgd if sqrt(W) (a_i . Z + sqrt(1 - a_i' C a_i) e_i) falls below its pd
/// quantile. Z is normal with the correlation C, which is the identity if left empty, and W is 1 or
/// df / chi-square(df).
Model credit_portfolio(Obligors obligors, const Matrix& factor_correlation = {},
                       std::optional<double> df = {});

}  // namespace models
}  // namespace riskalloc

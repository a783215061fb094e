#pragma once

// A copula as convolution needs it: a quadrature over the factor, given which the units are
// independent.

#include <cstddef>
#include <memory>
#include <vector>

namespace riskalloc::detail {

struct FactorNode {
  double weight = 1;
  /// The normal factor, or the logarithm of the frailty.
  double level = 0;
  /// What multiplies the scores under Student's copula.
  double scale = 1;
};

class CommonFactor {
 public:
  virtual ~CommonFactor() = default;

  /// Each order from 0 up is finer. The rule leaves out about the probability `rarest`, and its
  /// weights add up to 1.
  virtual std::vector<FactorNode> rule(int order, double rarest) const = 0;
  /// The part of the work that no node changes, for uniforms strictly between 0 and 1.
  virtual void to_scores(std::size_t n, const double* lower, const double* upper,
                         double* scores) const = 0;
  /// The law of a unit's uniform given a node.
  virtual void tails(std::size_t unit, const FactorNode& node, std::size_t n, const double* scores,
                     double* lower, double* upper) const = 0;
};

/// For independent units: a rule of one node.
std::unique_ptr<CommonFactor> no_common_factor();

}  // namespace riskalloc::detail

#pragma once

// Sums of positive terms, held as logarithms so that neither high powers nor factorials overflow.

#include <cstddef>
#include <functional>
#include <vector>

namespace riskalloc::detail {

/// sum = log(exp(sum) + exp(term))
void add_in_logs(std::size_t n, const double* term, double* sum);

/// P_k(y) = a_1 y + ... + a_k y^k, as arises in the k-th derivative of a generator.
class LogPolynomial {
 public:
  /// In P_(k+1), the term in y^j of P_k gives `stays` times itself, and `rises` times y times
  /// itself. Neither is negative.
  struct Step {
    double stays;
    double rises;
  };
  using Recurrence = std::function<Step(double k, double j)>;

  /// P_degree, from P_1(y) = first * y.
  LogPolynomial(double first, const Recurrence& recurrence, std::size_t degree);

  /// log P(y), given log y.
  void operator()(std::size_t n, const double* log_y, double* out) const;

 private:
  /// From the term in y on.
  std::vector<double> log_coefficients_;
};

}  // namespace riskalloc::detail

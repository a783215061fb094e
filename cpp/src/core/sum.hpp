#pragma once

#include <limits>

namespace riskalloc::detail {

inline constexpr double kEpsilon = std::numeric_limits<double>::epsilon();
inline constexpr double kInfinity = std::numeric_limits<double>::infinity();

/// Knuth's two-sum: `error` gains what rounding takes from `sum`.
inline void add_exactly(double term, double& sum, double& error) {
  const double next = sum + term;
  const double absorbed = next - sum;
  error += (sum - (next - absorbed)) + (term - absorbed);
  sum = next;
}

/// A running sum that carries its rounding error, so that a million
/// probabilities of 1e-6 reach a level as exactly as one number would.
class Sum {
 public:
  Sum& operator+=(double term) {
    add_exactly(term, sum_, error_);
    return *this;
  }

  double value() const { return sum_ + error_; }

 private:
  double sum_ = 0;
  double error_ = 0;
};

constexpr double square(double x) { return x * x; }

}  // namespace riskalloc::detail

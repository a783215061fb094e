#pragma once

#include <limits>

namespace riskalloc::detail {

inline constexpr double kEpsilon = std::numeric_limits<double>::epsilon();
inline constexpr double kInfinity = std::numeric_limits<double>::infinity();

/// A running sum that carries its rounding error (Knuth's two-sum), so that a million
/// probabilities of 1e-6 reach a level as exactly as one number would.
class Sum {
 public:
  Sum& operator+=(double term) {
    const double next = sum_ + term;
    const double absorbed = next - sum_;
    error_ += (sum_ - (next - absorbed)) + (term - absorbed);
    sum_ = next;
    return *this;
  }

  double value() const { return sum_ + error_; }

 private:
  double sum_ = 0;
  double error_ = 0;
};

constexpr double square(double x) { return x * x; }

}  // namespace riskalloc::detail

#pragma once

#include "riskalloc/core/standard.hpp"
//
#include <cmath>
#include <concepts>

namespace riskalloc::generic {

/// A positive number, held as itself or as its logarithm. Under strong dependence a frailty spans
/// thousands of decades, yet most draws need no logarithm, and a whole number should stay whole.
template <std::floating_point Real>
class Wide {
 public:
  Wide(Real value) : held_(value) {}  // NOLINT(google-explicit-constructor): nothing is lost.

  static Wide from_log(Real log) {
    Wide number(log);
    number.is_log_ = true;
    return number;
  }

  /// Infinite or 0 when the number lies beyond the range of `Real`.
  Real value() const { return is_log_ ? std::exp(held_) : held_; }
  Real log() const { return is_log_ ? held_ : std::log(held_); }

 private:
  Real held_;
  bool is_log_ = false;
};

}  // namespace riskalloc::generic

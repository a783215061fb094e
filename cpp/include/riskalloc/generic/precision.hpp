#pragma once

#include "riskalloc/core/standard.hpp"
//
#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <limits>
#include <span>
#include <stdexcept>
#include <string>
#include <vector>

#include "riskalloc/generic/checks.hpp"

namespace riskalloc::generic::detail {

/// The inverse Q of a correlation matrix, and the law of one latent coordinate given the others.
template <std::floating_point Real>
class Precision {
 public:
  /// Gauss-Jordan elimination in place. A positive definite matrix needs no pivoting.
  explicit Precision(const std::vector<std::vector<Real>>& correlation) : q_(correlation) {
    check_correlation(correlation);
    const std::size_t d = size();
    for (std::size_t j = 0; j < d; ++j) q_[j][j] = 1;
    for (std::size_t k = 0; k < d; ++k) {
      const Real variance = q_[k][k];
      if (!(variance > 4 * static_cast<Real>(d) * kEpsilon)) {
        throw std::invalid_argument("correlation must be positive definite, but unit " +
                                    std::to_string(k) + " has the variance " + text(variance) +
                                    " given those before it");
      }
      q_[k][k] = 1;
      for (Real& cell : q_[k]) cell /= variance;
      for (std::size_t i = 0; i < d; ++i) {
        if (i == k) continue;
        const Real multiple = q_[i][k];
        q_[i][k] = 0;
        for (std::size_t j = 0; j < d; ++j) q_[i][j] -= multiple * q_[k][j];
      }
    }
  }

  std::size_t size() const { return q_.size(); }
  Real diagonal(std::size_t j) const { return q_[j][j]; }

  bool is_uncorrelated(std::size_t j) const {
    for (std::size_t k = 0; k < size(); ++k) {
      if (k != j && q_[j][k] != 0) return false;
    }
    return true;
  }

  /// (Q y)_j, with coordinate `without` taken as 0.
  Real times(std::size_t j, std::span<const Real> y, std::size_t without = kNone) const {
    Real sum = 0;
    for (std::size_t k = 0; k < size(); ++k) sum += k == without ? 0 : q_[j][k] * y[k];
    return sum;
  }

  /// The centre of y_j given the other coordinates.
  Real centre(std::size_t j, std::span<const Real> y) const { return -times(j, y, j) / q_[j][j]; }

  /// y' Q y with y_j at its centre: the other coordinates' own quadratic form.
  Real form_of_others(std::size_t j, std::span<const Real> y) const {
    const Real middle = centre(j, y);
    Real sum = 0;
    for (std::size_t k = 0; k < size(); ++k) {
      if (k != j) sum += y[k] * (times(k, y, j) + q_[k][j] * middle);
    }
    return sum;
  }

  void check_latent(std::span<const Real> y) const { check_latent_but(kNone, y); }

  /// Coordinate j alone may be infinite.
  void check_latent_around(std::size_t j, std::span<const Real> y) const {
    if (j >= size()) {
      throw std::invalid_argument("unit must be below " + std::to_string(size()) + ", got " +
                                  std::to_string(j));
    }
    check_latent_but(j, y);
  }

 private:
  static constexpr std::size_t kNone = std::numeric_limits<std::size_t>::max();
  static constexpr Real kEpsilon = std::numeric_limits<Real>::epsilon();

  void check_latent_but(std::size_t j, std::span<const Real> y) const {
    check_size("latent", y.size(), size(), "unit");
    for (std::size_t k = 0; k < size(); ++k) {
      if (k == j ? std::isnan(y[k]) : !std::isfinite(y[k])) {
        refuse(element("latent", k), k == j ? "a number" : "finite", y[k]);
      }
    }
  }

  static void check_correlation(const std::vector<std::vector<Real>>& p) {
    if (p.empty()) throw std::invalid_argument("correlation must have at least one row");
    // A matrix computed in double keeps that rounding in a long double.
    constexpr Real kSlack = 16 * std::max<Real>(kEpsilon, std::numeric_limits<double>::epsilon());
    for (std::size_t i = 0; i < p.size(); ++i) {
      check_size(element("correlation", i), p[i].size(), p.size(), "row");
      for (std::size_t j = 0; j <= i; ++j) {
        if (std::abs(p[i][j] - (i == j ? 1 : p[j][i])) <= kSlack) continue;
        refuse(element(element("correlation", i), j),
               i == j ? "1" : "finite and equal to " + element(element("correlation", j), i),
               p[i][j]);
      }
    }
  }

  std::vector<std::vector<Real>> q_;
};

}  // namespace riskalloc::generic::detail

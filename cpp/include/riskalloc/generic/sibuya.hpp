#pragma once

#include "riskalloc/core/standard.hpp"
//
#include <algorithm>
#include <array>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <random>

#include "riskalloc/generic/checks.hpp"
#include "riskalloc/generic/logarithms.hpp"
#include "riskalloc/generic/variates.hpp"
#include "riskalloc/generic/wide.hpp"

namespace riskalloc::generic {

/// P(V > k) = (1 - alpha) (1 - alpha / 2) ... (1 - alpha / k) for k = 1, 2, ...: the frailty of
/// Joe's copula. Draws are reals because they soon outgrow every integer type.
template <std::floating_point Real = double>
class Sibuya {
 public:
  using result_type = Real;

  explicit Sibuya(Real alpha)
      : alpha_(detail::checked_between("alpha", alpha, detail::kLeastParameter, 1)),
        log_scale_(alpha < 1 ? std::log(std::tgamma(1 - alpha)) : 0) {
    Real survival = 1;
    for (std::size_t k = 1; k <= kTabulated; ++k) {
      survival *= 1 - alpha / static_cast<Real>(k);
      survivals_[k - 1] = survival;
    }
  }

  Real alpha() const { return alpha_; }

  /// Throws std::range_error if the draw does not fit in `Real`.
  template <std::uniform_random_bit_generator Engine>
  Real operator()(Engine& engine) const {
    return detail::narrowed(wide(engine));
  }

  /// By inversion: the least k with P(V > k) <= U.
  template <std::uniform_random_bit_generator Engine>
  Wide<Real> wide(Engine& engine) const {
    const Real u = detail::open_uniform<Real>(engine);
    if (u >= survivals_.back()) {
      return static_cast<Real>(1 +
                               std::ranges::count_if(survivals_, [u](Real s) { return s > u; }));
    }
    // Gamma(1 - alpha) P(V > k) is Gamma(k + 1 - alpha) / Gamma(k + 1), which Gautschi's inequality
    // puts between (k + 1)^-alpha and k^-alpha. So V is one of the whole numbers around x.
    const Real log_ratio = -std::log(u) - log_scale_;
    const Real log_x = log_ratio / alpha_;
    if (log_x > detail::kFarLog<Real>) return Wide<Real>::from_log(log_x);
    const Real k = std::max(Real{kTabulated + 1}, std::floor(std::exp(log_x)));
    return detail::log_gamma_ratio(k + 1 - alpha_, alpha_) >= log_ratio ? k : k + 1;
  }

 private:
  static constexpr std::size_t kTabulated = 16;

  Real alpha_;
  Real log_scale_;
  std::array<Real, kTabulated> survivals_{};
};

}  // namespace riskalloc::generic

#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <utility>

#include "riskalloc/core/matrix.hpp"

namespace riskalloc {
namespace detail {
class CopulaCore;
}

/// The dependence between units: immutable, and cheap to copy.
class Copula {
 public:
  explicit Copula(std::shared_ptr<const detail::CopulaCore> core) : core_(std::move(core)) {}

 private:
  friend const std::shared_ptr<const detail::CopulaCore>& core_of(const Copula& copula) {
    return copula.core_;
  }
  std::shared_ptr<const detail::CopulaCore> core_;
};

namespace copulas {

Copula independence();

/// The Archimedean families fit any number of units. A survival form is that of 1 - U.
Copula clayton(double theta, bool survival = false);
Copula gumbel(double theta, bool survival = false);
Copula frank(double theta, bool survival = false);
Copula joe(double theta, bool survival = false);

/// The correlation may be singular.
Copula gaussian(const Matrix& correlation);
Copula student_t(const Matrix& correlation, double df);

enum class Archimedean : std::uint8_t { clayton, gumbel, frank, joe };

/// Kendall's tau of a family, and its inverse.
double kendall_tau(Archimedean family, double theta);
double theta_from_tau(Archimedean family, double tau);

}  // namespace copulas
}  // namespace riskalloc

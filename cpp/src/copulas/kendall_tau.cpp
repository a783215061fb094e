#include <cmath>

#include "core/special.hpp"
#include "riskalloc/copulas/copula.hpp"

namespace riskalloc::copulas {
namespace {

double frank_tau(double theta) {
  if (theta < 0.1) {
    const double square = theta * theta;
    return theta / 9 * (1 - square / 100 * (1 - square / 58.8 * (1 - square / 51.43)));
  }
  const double debye =
      detail::integrate([](double t) { return t / std::expm1(t); }, 0, std::min(theta, 50.0));
  return 1 - 4 / theta * (1 - debye / theta);
}

double joe_tau(double theta) {
  const double step = 2 / theta - 1;
  const double slope = std::abs(step) < 1e-5
                           ? detail::trigamma(2 + step / 2)
                           : (detail::digamma(2 + step) - detail::digamma(2)) / step;
  return 1 - 2 / theta * slope;
}

}  // namespace

double kendall_tau(Archimedean family, double theta) {
  const bool from_one = family == Archimedean::gumbel || family == Archimedean::joe;
  detail::check_positive("theta", theta);
  detail::check(!from_one || theta >= 1, "theta", "at least 1", theta);
  if (family == Archimedean::clayton) return theta / (theta + 2);
  if (family == Archimedean::gumbel || (from_one && theta == 1)) return 1 - 1 / theta;
  return family == Archimedean::frank ? frank_tau(theta) : joe_tau(theta);
}

double theta_from_tau(Archimedean family, double tau) {
  const bool from_one = family == Archimedean::gumbel || family == Archimedean::joe;
  detail::check((tau > 0 || (from_one && tau == 0)) && tau < 1, "tau",
                "between 0 and 1, since this family has only positive dependence", tau);
  if (family == Archimedean::clayton) return 2 * tau / (1 - tau);
  if (family == Archimedean::gumbel || tau < (from_one ? 1e-15 : 0)) return 1 / (1 - tau);
  const double least = from_one ? 1 : 0;
  return least +
         std::exp(detail::increasing_root(
             [&](double x) { return kendall_tau(family, least + std::exp(x)) - tau; }, -1, 1));
}

}  // namespace riskalloc::copulas

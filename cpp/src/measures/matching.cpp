#include <algorithm>
#include <cmath>

#include "marginals/laws.hpp"
#include "measures/distorted_mean.hpp"
#include "measures/measure_core.hpp"
#include "riskalloc/estimators/allocate.hpp"

namespace riskalloc {
namespace detail {
namespace {

double distorted_risk(const Law& law, const MeasureCore& measure, Runner& runner) {
  if (measure.is_var()) return quantile_of(law, {measure.level(), 1 - measure.level()});
  measure.check_finite({"the marginal", {law.traits().upper_index, law.traits().lower_index}});
  const double spread = spread_of(law);
  const Regression regression{[&](double x, std::span<double> c) {
                                c[0] = x;
                                return tails_of(law, x);
                              },
                              1,
                              quantile_of(law, {0.5, 0.5}),
                              spread > 0 ? spread : 1,
                              std::isfinite(law.traits().low),
                              std::isfinite(law.traits().high)};
  return distorted_mean(regression, *measure.distortion(), runner).front();
}

}  // namespace
}  // namespace detail

double measures::matching_min_var(const Measure& measure, const Marginal& marginal) {
  using namespace detail;
  if (core_of(measure).distortion() == nullptr)
    fail("MinVaR can match a distortion measure only, such as VaR or ES");
  const Execution serial{.threads = 1};
  Runner runner(serial);
  const Law& law = *laws_of(marginal).exact;
  const double target = distorted_risk(law, core_of(measure), runner);
  const auto gap = [&](double log_n) {
    return distorted_risk(law, core_of(min_var(std::exp(std::min(log_n, 60.0)))), runner) - target;
  };
  const double at_mean = gap(0);
  if (std::abs(at_mean) <= 1e-11 * (std::abs(target) + spread_of(law))) return 1;
  if (at_mean > 0 || gap(60) <= 0) {
    fail("no MinVaR matches: the measure's value, " + rounded(target, 6) +
         ", must lie between the marginal's mean and its largest value");
  }
  return std::exp(increasing_root(gap, 0, 4));
}

}  // namespace riskalloc

#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <utility>
#include <vector>

#include "riskalloc/measures/distortion.hpp"

namespace riskalloc {
namespace detail {
class MeasureCore;
}

/// An immutable risk measure, cheap to copy. Build one with the functions below.
class Measure {
 public:
  explicit Measure(std::shared_ptr<const detail::MeasureCore> core) : core_(std::move(core)) {}

 private:
  friend const detail::MeasureCore& core_of(const Measure& measure) { return *measure.core_; }
  std::shared_ptr<const detail::MeasureCore> core_;
};

namespace detail {

/// Throws unless the function rises from 0 to 1.
Measure checked_distortion(std::shared_ptr<const Distortion> distortion);

}  // namespace detail

namespace measures {

/// The lower quantile, inf{x : P(S <= x) >= alpha}.
Measure var(double alpha);
Measure es(double alpha);
/// The mean of VaR over the levels from `low` to `high`, which may be 0 and 1.
Measure range_var(double low, double high);
/// A mixture of ES. Level 0 is the mean; the weights add up to 1.
Measure weighted_var(const std::vector<double>& levels, const std::vector<double>& weights);
/// A mixture of ES with a probability density over confidence levels in (0, 1).
Measure weighted_var_from_density(const std::function<double(double)>& density);
/// The expected worst of n independent copies, for real n >= 1.
Measure min_var(double n);
Measure wang(double shift);
Measure proportional_hazard(double power);
/// A multiple of the standard deviation, without the mean.
Measure std_dev(double multiple = 1);
Measure entropic_var(double alpha);
Measure expectile(double level);
/// The measure less the mean: economic capital. One that already ignores the mean, as `std_dev` and
/// a centered measure do, comes back unchanged.
Measure centered(const Measure& measure);

template <DistortionFunction G>
Measure distortion(G g) {
  return detail::checked_distortion(std::make_shared<detail::UserDistortion<G>>(std::move(g)));
}

}  // namespace measures
}  // namespace riskalloc

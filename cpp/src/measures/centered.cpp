// A measure less the mean. It only marks the inner measure: the calls on tables and on models
// unwrap it, so that the inner one keeps all its estimators.

#include <algorithm>
#include <stdexcept>
#include <utility>

#include "measures/measure_core.hpp"

namespace riskalloc {
namespace detail {
namespace {

class CenteredMeasure final : public MeasureCore {
 public:
  explicit CenteredMeasure(Measure inner) : inner_(std::move(inner)) {}

  const Measure* uncentered() const override { return &inner_; }
  Plan weigh(Sample& /*sample*/, bool /*with_errors*/) const override {
    throw std::logic_error("a centered measure must be unwrapped");
  }
  TailIndices finite_below() const override {
    const TailIndices limits = core_of(inner_).finite_below();
    return {std::min(1.0, limits.loss), std::min(1.0, limits.gain)};
  }
  bool is_convex() const override { return core_of(inner_).is_convex(); }
  bool counts_the_mean() const override { return false; }

 private:
  Measure inner_;
};

}  // namespace
}  // namespace detail

Measure measures::centered(const Measure& measure) {
  if (!core_of(measure).counts_the_mean()) return measure;
  return Measure(std::make_shared<detail::CenteredMeasure>(measure));
}

}  // namespace riskalloc

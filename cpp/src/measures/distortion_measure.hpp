#pragma once

#include <memory>
#include <utility>

#include "measures/measure_core.hpp"

namespace riskalloc::detail {

/// The mean of the loss once g has distorted its exceedance probabilities.
class DistortionMeasure : public MeasureCore {
 public:
  explicit DistortionMeasure(std::shared_ptr<const Distortion> g) : g_(std::move(g)) {}

  Plan weigh(Sample& sample, bool with_errors) const override;
  TailIndices finite_below() const final {
    return {g_->upper_tail_power(), g_->lower_tail_power()};
  }
  bool is_convex() const final { return g_->is_concave(); }
  double depth() const final { return g_->depth(); }
  double focus() const final;
  TailIndices steady_below() const final {
    const TailIndices limits = finite_below();
    return {limits.loss - 0.5, limits.gain - 0.5};
  }
  bool has_closed_form(const SymmetricLaw& /*law*/) const final { return true; }
  double closed_form(const SymmetricLaw& law, Runner& runner) const override;
  const Distortion* distortion() const final { return g_.get(); }

 protected:
  const Ranking& ranking_of(Sample& sample, bool with_errors) const;

 private:
  std::shared_ptr<const Distortion> g_;
};

template <class G, class... Arguments>
Measure make_distortion_measure(Arguments&&... arguments) {
  return Measure(std::make_shared<DistortionMeasure>(
      std::make_shared<G>(std::forward<Arguments>(arguments)...)));
}

}  // namespace riskalloc::detail

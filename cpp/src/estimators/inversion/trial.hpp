#pragma once

#include <optional>
#include <vector>

#include "estimators/inversion/factor_draws.hpp"
#include "estimators/inversion/transform.hpp"

namespace riskalloc::detail {

/// A pilot's draws of the factors, on which contours are tried.
class Trial {
 public:
  Trial(const BookLosses& losses, const FactorSampler& sampler, std::vector<double> rates,
        std::uint64_t scramble, std::size_t count, Runner& runner);

  const BookLosses& losses() const { return losses_; }
  /// Their weights give means, not sums.
  const std::vector<FactorDraws>& blocks() const { return blocks_; }

  /// A contour with no nodes yet, whose window surely holds these draws' quantile.
  Contour bracket(double exceedance) const;
  /// MixedLaw::misplaced, which needs no nodes.
  double misplaced(const Contour& contour) const;
  std::vector<DrawLaws> laws(const Contour& contour);

 private:
  /// The mean over the draws of what `write(bounds, out)` gives.
  template <class Write>
  double mean_of(Write write) const;

  const BookLosses& losses_;
  Runner& runner_;
  std::vector<double> rates_;
  std::vector<FactorDraws> blocks_;
  std::vector<TailBounds> bounds_;
};

}  // namespace riskalloc::detail

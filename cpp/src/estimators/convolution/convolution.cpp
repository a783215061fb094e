// Convolution: what it serves.

#include <algorithm>
#include <cmath>
#include <string>

#include "estimators/convolution/refinement.hpp"
#include "estimators/estimator.hpp"

namespace riskalloc::detail {
namespace {

/// A grid must reach back to nearly every gain, so their tail may be little heavier than
/// exponential.
constexpr double kHeaviestGains = 0.06;
/// Its transforms' rounding is this part of a thinner tail's error.
constexpr double kThinnestLevel = 1e-9;
constexpr std::size_t kMostGridUnits = 2000;

std::string objection_to_unit(const CopulaModel& model, std::size_t j, double scale,
                              bool needs_far_tail) {
  const Law& law = model.exact_law(j);
  const std::string name = "unit " + std::to_string(j);
  if (!std::isfinite(law.traits().mean) && (scale == 0 || needs_far_tail))
    return name + " has no finite mean";
  if (scale == 0) return "";
  const double index = scale < 0 ? law.traits().upper_index : law.traits().lower_index;
  const bool is_bounded = std::isfinite(scale < 0 ? law.traits().high : law.traits().low);
  if (!is_bounded && std::max(index, model.seeming_index(j, scale < 0)) > kHeaviestGains)
    return "the gains of " + name + " have too heavy a tail for a grid";
  return "";
}

class ConvolutionEstimator final : public Estimator {
 public:
  const char* name() const override { return "Convolution"; }

  std::string objection_to_model(const MeasureCore& measure,
                                 const Portfolio& portfolio) const override {
    const auto* model = dynamic_cast<const CopulaModel*>(&portfolio.model);
    if (model == nullptr) return "it serves copula models only";
    if (portfolio.active().empty()) return "no unit has exposure";
    if (model->units() > kMostGridUnits)
      return "it serves up to " + std::to_string(kMostGridUnits) + " units";
    if (!model->copula().common_factor(model->units())) {
      return "it needs units that are independent given one factor: a correlation that is a_i a_j "
             "off the diagonal, or an Archimedean generator with frailty_quantile";
    }
    ReadTails tails;
    tails.include(measure);
    if (tails.thinnest < kThinnestLevel || tails.thickest > 1 - kThinnestLevel)
      return "the level is too extreme for a grid";
    for (std::size_t j = 0; j < model->units(); ++j) {
      std::string objection =
          objection_to_unit(*model, j, portfolio.scales[j], tails.needs_far_tail);
      if (!objection.empty()) return objection;
    }
    return "";
  }

  /// Where there is a joint density, Conditional is quicker at the measures that it serves.
  Accuracy accuracy(const MeasureCore& measure, const Portfolio& portfolio) const override {
    bool is_suited = measure.assets().has_value();
    for (std::size_t j = 0; j < portfolio.units(); ++j) {
      const LawTraits traits = portfolio.model.traits(j);
      is_suited = is_suited || traits.has_atoms || traits.error > 0;
    }
    return is_suited ? Accuracy::nearly_exact : Accuracy::plain;
  }
  bool tames_heavy_tails(const Portfolio& /*portfolio*/) const override { return true; }
  bool shares_draws() const override { return true; }

  std::vector<Estimate> all_on_model(const Simulation& simulation,
                                     std::span<const Measure> measures,
                                     const Options& options) const override {
    return refine_on_grids(simulation, measures, options);
  }
};

}  // namespace
}  // namespace riskalloc::detail

namespace riskalloc::methods {

detail::EstimatorPtr estimator_of(const Convolution& /*settings*/) {
  return std::make_unique<detail::ConvolutionEstimator>();
}

}  // namespace riskalloc::methods

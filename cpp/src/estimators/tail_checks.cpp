#include "estimators/tail_checks.hpp"

#include <algorithm>
#include <cmath>

namespace riskalloc::detail {
namespace {

bool ignores_tails(const MeasureCore& measure) {
  return std::min(measure.finite_below().loss, measure.finite_below().gain) == kInfinity;
}

}  // namespace

SurveyedTail TailChecks::tail_of(std::size_t unit, bool of_losses) {
  const ModelCore& model = portfolio_.model;
  const bool upper = std::signbit(portfolio_.scales[unit]) != of_losses;
  if (model.knows_its_tails())
    return {upper ? model.traits(unit).upper_index : model.traits(unit).lower_index};
  if (surveyed_.empty()) surveyed_ = survey_tails(model, portfolio_.seed);
  return surveyed_[unit].at(upper ? 1 : 0);
}

void TailChecks::check_finite(const MeasureCore& measure) {
  for (std::size_t j = 0; !ignores_tails(measure) && j < portfolio_.units(); ++j) {
    const auto has_exponential_moment = [&] {
      return portfolio_.model.has_exponential_moment(j, !std::signbit(portfolio_.scales[j])) &&
             tail_of(j, true).seeming < 0.05;
    };
    measure.check_finite({"unit " + std::to_string(j),
                          {tail_of(j, true).power, tail_of(j, false).power},
                          has_exponential_moment});
  }
}

void TailChecks::check_means(std::span<const double> exact) {
  constexpr double kNearlyOne = 0.99;  // A surveyed index is measured, and Cauchy's is exactly 1.
  for (std::size_t j = 0; j < portfolio_.units(); ++j) {
    const double index = std::max(tail_of(j, true).power, tail_of(j, false).power);
    if (exact.empty() ? index < kNearlyOne : std::isfinite(exact[j])) continue;
    fail("a centered measure subtracts the mean, but unit " + std::to_string(j) +
         " has no finite mean" + (index > 0 ? " (tail index " + rounded(index) + ")" : "") +
         "; VaR and RangeVaR are always finite if they are not centered");
  }
}

std::string TailChecks::warning_for_simulated_means() {
  for (std::size_t j = 0; j < portfolio_.units(); ++j) {
    for (const bool of_losses : {true, false}) {
      const SurveyedTail tail = tail_of(j, of_losses);
      if (std::max({tail.power, tail.seeming, tail.near_pole}) < 0.49) continue;
      return "The tail of unit " + std::to_string(j) +
             " is so heavy that its simulated mean, and the errors of a centered measure, cannot "
             "be trusted" +
             (tail.near_pole > 0.8 ? "; it may have no mean at all." : ".");
    }
  }
  return "";
}

std::string TailChecks::warning_for(const MeasureCore& measure, const Estimator& estimator) {
  if (ignores_tails(measure) || estimator.tames_heavy_tails(portfolio_)) return "";
  const TailIndices steady = measure.steady_below();
  bool is_wild = steady.loss <= 0;
  for (std::size_t j = 0; j < portfolio_.units(); ++j) {
    for (const bool of_losses : {true, false}) {
      const SurveyedTail tail = tail_of(j, of_losses);
      const double limit = std::max(of_losses ? steady.loss : steady.gain, 0.01);
      if (tail.near_pole > 0.8 * limit) {
        return "Unit " + std::to_string(j) +
               " is unbounded near some values of the driver, with a tail index of about " +
               rounded(tail.near_pole, 2) +
               ". The measure may be infinite, and its errors cannot be trusted; VaR and RangeVaR "
               "are always finite.";
      }
      const bool upper = std::signbit(portfolio_.scales[j]) != of_losses;
      const double seeming = std::max(tail.seeming, portfolio_.model.seeming_index(j, upper));
      const double reached = of_losses && estimator.reaches_far() ? 0.5 : 0;
      is_wild = is_wild || tail.power >= limit || seeming >= limit + reached;
    }
  }
  if (!is_wild) return "";
  return "For these tails the estimator has infinite variance: it tends to be low, and its errors "
         "too small. Conditional() and ClosedForm() do not suffer from this, where they apply.";
}

}  // namespace riskalloc::detail

#include "estimators/centered_model.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "estimators/simulation/simulated_means.hpp"
#include "estimators/tables/draws.hpp"

namespace riskalloc::detail {
namespace {

constexpr std::size_t kUsualMeanDraws = 1'000'000;
constexpr std::size_t kFirstMeanDraws = 65536;
/// The part of `rtol` that an inner measure gets if the means are simulated too.
constexpr double kInnerTolerance = 0.9;

/// Welch and Satterthwaite's, for the column where it is least.
double combined_freedom(const Estimate& one, const Estimate& other) {
  const std::vector<double> first = column_norms(one.deviations);
  const std::vector<double> second = column_norms(other.deviations);
  double least = kInfinity;
  for (std::size_t j = 0; j < first.size(); ++j) {
    const double both = std::hypot(first[j], second[j]);
    if (both == 0) continue;
    const double share = square(first[j] / both);
    least = std::min(least, 1 / (square(share) / one.degrees_of_freedom +
                                 square(1 - share) / other.degrees_of_freedom));
  }
  return least;
}

/// Independent error terms have no sign, so it does not matter that the means are subtracted.
void add_independent_errors(const Estimate& means, Estimate& estimate) {
  estimate.degrees_of_freedom =
      estimate.deviations.empty() ? means.degrees_of_freedom : combined_freedom(estimate, means);
  Matrix both(estimate.deviations.rows() + means.deviations.rows(), means.deviations.columns());
  std::ranges::copy(means.deviations.values(),
                    std::ranges::copy(estimate.deviations.values(), both.values().begin()).out);
  estimate.deviations = std::move(both);
}

double gross_of(std::span<const double> per_unit, std::span<const double> scales) {
  double gross = 0;
  for (std::size_t j = 0; j < scales.size(); ++j) gross += std::abs(per_unit[j] * scales[j]);
  return gross;
}

}  // namespace

Centering::Centering(const Simulation& simulation, const Options& options, TailChecks& tails)
    : simulation_(simulation),
      options_(options),
      means_{.per_unit = simulation.portfolio().model.means()} {
  tails.check_means(means_.per_unit);
  if (!means_.per_unit.empty()) return;
  doubt_ = tails.warning_for_simulated_means();
  means_ = options.rtol
               ? simulate_means(simulation,
                                std::min(kFirstMeanDraws, options.n.value_or(kMostDraws)), 0.02)
               : simulate_means(simulation, options.n.value_or(kUsualMeanDraws), 0.3);
}

Simulation Centering::inner_simulation() const {
  Portfolio portfolio = simulation_.portfolio();
  portfolio.origins = means_.per_unit;
  return simulation_.of(std::move(portfolio));
}

Options Centering::inner_options() const {
  Options options = options_;
  if (options.rtol && is_simulated()) *options.rtol *= kInnerTolerance;
  return options;
}

void Centering::refine(Estimate estimate, double rtol) {
  const std::span<const double> scales = simulation_.portfolio().scales;
  subtract_means(means_.per_unit, scales, estimate);
  // If the inner measure missed its part, the means need only be small beside its error.
  const double inner = relative_error(estimate, scales);
  const double allowed =
      std::sqrt(std::max(square(rtol) - square(inner), square(0.4 * std::max(inner, rtol))));
  const std::size_t cap = options_.n.value_or(kMostDraws);
  while (means_.n < cap) {
    estimate.deviations = means_.deviations;
    const double error = relative_error(estimate, scales);
    if (!(error > 0.95 * allowed)) return;
    const double draws = static_cast<double>(means_.n) * square(1.2 * error / allowed);
    means_ = simulate_means(
        simulation_, draws < static_cast<double>(cap) ? static_cast<std::size_t>(draws) : cap, 0.9);
  }
}

void Centering::apply(Estimate& estimate) {
  const std::span<const double> scales = simulation_.portfolio().scales;
  if (is_simulated() && options_.rtol) refine(estimate, *options_.rtol);
  subtract_means(means_.per_unit, scales, estimate);
  if (is_simulated()) {
    add_independent_errors(means_, estimate);
    estimate.diagnostics["mean_draws"] = static_cast<double>(means_.n);
    estimate.notes.emplace_back("The means are simulated, and the errors include theirs.");
    if (!doubt_.empty()) estimate.warnings.push_back(doubt_);
  }
  if (options_.rtol && !estimate.deviations.empty())
    restate_tolerance(*options_.rtol, scales, estimate);
  // Well before the last digit, neighbouring totals among millions of draws tie in their rounding.
  if (gross_of(means_.per_unit, scales) > 1e8 * gross_of(estimate.per_unit, scales)) {
    estimate.warnings.emplace_back(
        "The means are over 1e8 times the centered contributions, which may be lost in their "
        "rounding; subtract a constant from each unit, which does not change a centered measure.");
  }
}

std::optional<Estimate> centered_exactly(const Simulation& simulation, const Estimator& estimator,
                                         const Measure& inner, const Options& options) {
  const Portfolio& portfolio = simulation.portfolio();
  if (estimator.accuracy(core_of(inner), portfolio) != Accuracy::exact) return {};
  const std::unique_ptr<const ModelCore> model = portfolio.model.less_its_means();
  if (!model) return {};
  Estimate estimate = estimator.on_model(
      simulation.of({*model, portfolio.scales, portfolio.seed, portfolio.kind}), inner, options);
  subtract_means(model->means(), portfolio.scales, estimate);  // what rounding left of them
  return estimate;
}

}  // namespace riskalloc::detail

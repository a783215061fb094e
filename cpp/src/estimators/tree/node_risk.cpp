#include "estimators/tree/node_risk.hpp"

#include <algorithm>
#include <stdexcept>

#include "core/lanes.hpp"
#include "estimators/tables/row_estimator.hpp"

namespace riskalloc::detail {

namespace {

double weighted_sum(const RowWeights& weights, const double* values) {
  if (weights.rows.empty())
    return math().dot(weights.weights.size(), weights.weights.data(), values);
  double sum = 0;
  for (std::size_t k = 0; k < weights.rows.size(); ++k)
    sum += weights.weights[k] * values[weights.rows[k]];
  return sum;
}

}  // namespace

void Tally::add(const std::string& example, std::size_t times) {
  const std::scoped_lock lock(mutex_);
  if (times > 0 && (count_ == 0 || example < example_)) example_ = example;
  count_ += times;
}

NodeRisk::NodeRisk(const MeasureCore& measure, const Method& method, const RowMasses& masses,
                   std::size_t filled, Runner& runner)
    : measure_(measure.inner()),
      estimator_(estimator_for(method)),
      masses_(masses),
      runner_(runner) {
  if (!estimator_) estimator_ = estimator_of(methods::Empirical{});
  const RowWeights probabilities = row_probabilities(masses);
  probabilities_.assign(probabilities.weights.begin(), probabilities.weights.end());
  stand_in_ = estimator_->stand_in(measure_, masses);
  if (estimator_->keeps_the_total() || stand_in_) {
    risk_.emplace(stand_in_ ? core_of(*stand_in_) : measure_, filled, masses.rows - filled,
                  masses.by_row);
  }
}

std::size_t NodeRisk::cost() const {
  return static_cast<std::size_t>(2 * TotalsRisk::cost_per_row(measure_, masses_.by_row.empty()));
}

double NodeRisk::value(const double* losses, Scratch& scratch) const {
  if (std::all_of(losses, losses + length(), [](double x) { return x == 0; })) return 0;
  if (risk_)
    return (*risk_)({{losses, risk_->rows()}, risk_->masses()}, scratch.selection, runner_);
  TotalsSample sample({{losses, length()}}, masses_, scratch.selection, runner_);
  const Plan plan = dynamic_cast<const RowEstimator&>(*estimator_).plan(sample, measure_, false);
  for (const std::string& warning : plan.estimate.warnings) doubts_.add(warning);
  return plan.estimate.total;
}

NodeFigures NodeRisk::figures(const double* high, const double* low, const WholeLosses& whole,
                              const RowWeights& parent_weights, Scratch& scratch) const {
  scratch.rest.resize(length());
  double* rest = scratch.rest.data();
  if (low == nullptr) {
    each(length(), [=](std::size_t i) { rest[i] = (whole.high[i] - high[i]) + whole.low[i]; });
  } else {
    each(length(),
         [=](std::size_t i) { rest[i] = (whole.high[i] - high[i]) + (whole.low[i] - low[i]); });
  }
  return {.mean = math().dot(length(), probabilities_.data(), high),
          .alone = value(high, scratch),
          .without = value(rest, scratch),
          .to_parent = weighted_sum(parent_weights, high)};
}

RowWeights NodeRisk::weigh(const KnownTotals& known, const RowMasses& masses,
                           Scratch& scratch) const {
  TotalsSample sample(known, masses, scratch.selection, runner_);
  const Plan plan = [&] {
    const auto* by_rows = dynamic_cast<const RowEstimator*>(estimator_.get());
    try {
      if (by_rows != nullptr) return by_rows->plan(sample, measure_, false);
      unserved_.add("it weighs the scenarios differently for each unit");
    } catch (const std::invalid_argument& error) {
      // A group that loses nothing leaves its members nothing under any method.
      if (known.slack > 0) unserved_.add(error.what());
    }
    return measure_.weigh(sample, false);
  }();
  return plan.weights.by_row();
}

TreeFigures NodeRisk::with_remarks(std::vector<NodeFigures> nodes) const {
  TreeFigures found{std::move(nodes)};
  if (doubts_.count() > 0) {
    found.warnings.push_back(
        std::to_string(doubts_.count()) +
        " of the stand-alone and incremental figures are in doubt. For one: " + doubts_.example());
  }
  if (unserved_.count() > 0) {
    found.notes.push_back("In " + std::to_string(unserved_.count()) +
                          " of the groups, the contributions to the group are by Empirical, as " +
                          estimator_->name() + " does not serve there: " + unserved_.example() +
                          ".");
  }
  return found;
}

}  // namespace riskalloc::detail

// Harrell and Davis (1982): the quantile that a resample of n rows has on average. The exceedance
// probability of that order statistic is beta, which makes it a distortion that depends on n.

#include <algorithm>
#include <cmath>

#include "estimators/tables/row_estimator.hpp"
#include "measures/distortion_measure.hpp"
#include "scenarios/local_fit.hpp"

namespace riskalloc::detail {
namespace {

class BetaWeights final : public Distortion {
 public:
  BetaWeights(double alpha, double rows)
      : above_((rows + 1) * (1 - alpha)),
        below_((rows + 1) * alpha),
        middle_(1 - alpha),
        // By Bernstein's bound for the beta law, less than 1e-19 lies further out.
        reach_(9.5 * std::sqrt(alpha * (1 - alpha) / (rows + 2)) + 45 / (rows + 1)) {}

  void values(std::span<const double> s, std::span<double> g) const override {
    for (std::size_t i = 0; i < s.size(); ++i) g[i] = tails_at(s[i]).lower;
  }
  void increments(std::span<const double> edges, std::span<const double> /*widths*/,
                  std::span<double> out) const override {
    Tails from = tails_at(edges[0]);
    for (std::size_t i = 0; i < out.size(); ++i) {
      const Tails to = tails_at(edges[i + 1]);
      out[i] = to.lower < 0.5 ? to.lower - from.lower : from.upper - to.upper;
      from = to;
    }
  }
  double start() const override { return std::max(0.0, middle_ - reach_); }
  double depth() const override { return std::min(1.0, middle_ + reach_); }

 private:
  Tails tails_at(double s) const {
    if (s <= start()) return {0, 1};
    return s >= depth() ? Tails{1, 0} : beta_tails(above_, below_, {s, 1 - s});
  }

  double above_;
  double below_;
  double middle_;
  double reach_;
};

/// Kish's: the number of equally likely rows whose mean would be as noisy.
double effective_size(const RowMasses& masses) {
  if (masses.by_row.empty() || masses.are_counts) return static_cast<double>(masses.rows);
  Sum squares;
  for (const double mass : masses.by_row) squares += square(mass / masses.sum);
  return 1 / squares.value();
}

class HarrellDavisEstimator final : public SamplingEstimator {
 public:
  const char* name() const override { return "HarrellDavis"; }
  std::string objection_to(const MeasureCore& measure) const override {
    return unless_var(measure);
  }
  double depth(const MeasureCore& measure, std::size_t rows, bool with_errors) const override {
    return std::max(BetaWeights(measure.level(), static_cast<double>(rows)).depth(),
                    RowEstimator::depth(measure, rows, with_errors));
  }
  bool keeps_the_total() const override { return false; }
  std::optional<Measure> stand_in(const MeasureCore& measure,
                                  const RowMasses& masses) const override {
    return make_distortion_measure<BetaWeights>(measure.level(), effective_size(masses));
  }

  Plan plan(Sample& sample, const MeasureCore& measure, bool with_errors) const override {
    const BetaWeights g(measure.level(), size_of(sample, measure));
    if (with_errors) LocalFit::rank_around(sample, measure.depth());
    const Ranking& ranking = sample.ranked(g.depth());
    auto [weights, total] = distortion_weights(ranking, g, sample.runner());
    return near_quantile(sample, ranking, std::move(weights), measure.depth(), total, true);
  }

  Estimate on_table(Sample& sample, const MeasureCore& measure, Rule rule,
                    bool with_errors) const override {
    if (rule == Rule::linear) return RowEstimator::on_table(sample, measure, rule, with_errors);
    const Measure smoothed =
        make_distortion_measure<BetaWeights>(measure.level(), size_of(sample, measure));
    Estimate estimate = RowEstimator::on_table(sample, measure, rule, with_errors);
    const EstimatorPtr exact = estimator_of(methods::Empirical{});
    std::vector<double> values = exact->on_table(sample, core_of(smoothed), rule, false).per_unit;
    // The errors are the linear rule's. On a table, the bootstrap takes over where the rules
    // differ.
    if (values != estimate.per_unit && !sample.is_simulated()) estimate.deviations = {};
    estimate.per_unit = std::move(values);
    return estimate;
  }

 private:
  double size_of(Sample& sample, const MeasureCore& measure) const {
    return effective_size(sample.ranked(depth(measure, sample.rows(), false)).masses());
  }
  double rate() const override { return 0.25; }
};

}  // namespace
}  // namespace riskalloc::detail

namespace riskalloc::methods {

detail::EstimatorPtr estimator_of(const HarrellDavis& /*settings*/) {
  return std::make_unique<detail::HarrellDavisEstimator>();
}

}  // namespace riskalloc::methods

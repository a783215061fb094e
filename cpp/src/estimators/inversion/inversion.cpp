// Inversion of the conditional transform: what it serves, and how levels make up its measures.

#include <algorithm>
#include <cmath>
#include <deque>
#include <map>

#include "estimators/estimator.hpp"
#include "estimators/inversion/job.hpp"
#include "estimators/inversion/level_run.hpp"

namespace riskalloc::detail {
namespace {

/// Each costs a run of its own.
constexpr std::size_t kMostShortfalls = 16;

/// VaR is one term, and the other measures are sums of ES.
std::vector<ShortfallTerm> terms_of(const MeasureCore& measure) {
  if (measure.is_var() || measure.is_es()) return {{measure.level(), 1}};
  if (measure.distortion() == nullptr) return {};
  std::map<double, double> weights;
  for (const ShortfallTerm& term : measure.distortion()->shortfall_terms())
    weights[term.level] += term.weight;
  std::vector<ShortfallTerm> terms;
  terms.reserve(weights.size());
  for (const auto& [level, weight] : weights) terms.push_back({level, weight});
  return terms;
}

std::vector<LevelRun::Wanted> levels_of(std::span<const Measure> measures) {
  std::vector<LevelRun::Wanted> levels;
  for (const Measure& measure : measures) {
    for (const ShortfallTerm& term : terms_of(core_of(measure))) {
      if (term.level == 0) continue;
      auto found = std::ranges::find(levels, term.level, &LevelRun::Wanted::level);
      if (found == levels.end()) found = levels.insert(found, {term.level});
      (core_of(measure).is_var() ? found->var : found->es) = true;
    }
  }
  return levels;
}

/// Adds a multiple of an estimate whose errors are independent of those so far.
void add_independent(double weight, const Estimate& term, Estimate& sum) {
  sum.total += weight * term.total;
  add_multiple(term.per_unit.size(), weight, term.per_unit.data(), sum.per_unit.data());
  if (term.deviations.empty()) return;
  const std::span<const double> before = sum.deviations.values();
  Matrix stacked(sum.deviations.rows() + term.deviations.rows(), term.deviations.columns());
  std::ranges::copy(before, stacked.values().begin());
  affine(term.deviations.values().size(), 0, weight, term.deviations.values().data(),
         stacked.values().subspan(before.size()).data());
  sum.deviations = std::move(stacked);
  sum.degrees_of_freedom = term.degrees_of_freedom;
  sum.n += term.n;
  for (const auto& [name, value] : term.diagnostics) {
    double& largest = sum.diagnostics[name];
    largest = std::max(largest, value);
  }
  sum.notes.insert(sum.notes.end(), term.notes.begin(), term.notes.end());
  sum.warnings.insert(sum.warnings.end(), term.warnings.begin(), term.warnings.end());
}

class InversionEstimator final : public Estimator {
 public:
  explicit InversionEstimator(const methods::Inversion& settings) : settings_(settings) {}

  const char* name() const override { return "Inversion"; }
  void check_settings() const override {
    if (settings_.smoothing) check_positive("smoothing", *settings_.smoothing);
  }
  std::string objection_to_model(const MeasureCore& measure,
                                 const Portfolio& portfolio) const override {
    if (dynamic_cast<const CreditModel*>(&portfolio.model) == nullptr)
      return "it serves credit portfolios only";
    const std::size_t terms = terms_of(measure).size();
    if (terms > 0 && terms <= kMostShortfalls) return "";
    return "it serves VaR, ES and sums of up to " + std::to_string(kMostShortfalls) + " ES only";
  }
  Accuracy accuracy(const MeasureCore& /*measure*/, const Portfolio& /*portfolio*/) const override {
    return Accuracy::high;
  }
  bool shares_draws() const override { return true; }
  Task unpack(PackedJob& job) const override { return job.as<InversionJob>(); }

  std::vector<Estimate> all_on_model(const Simulation& simulation,
                                     std::span<const Measure> measures,
                                     const Options& options) const override {
    const Portfolio& portfolio = simulation.portfolio();
    const std::vector<LevelRun::Wanted> levels = levels_of(measures);
    std::deque<LevelRun> runs;
    for (const auto& wanted : levels) runs.emplace_back(simulation, wanted, settings_, options);

    const auto estimates_by = [&](const auto& run_level) {
      std::vector<Estimate> estimates(measures.size(),
                                      {.per_unit = std::vector<double>(portfolio.units())});
      const auto add_level = [&](double level, const LevelEstimates& found) {
        for (std::size_t k = 0; k < measures.size(); ++k) {
          const MeasureCore& measure = core_of(measures[k]);
          for (const ShortfallTerm& term : terms_of(measure)) {
            if (term.level == level)
              add_independent(term.weight, measure.is_var() ? found.var : found.es, estimates[k]);
          }
        }
      };
      const std::vector<double> means = portfolio.model.means();
      add_level(0, {.es = {.total = dot(means, portfolio.scales), .per_unit = means}});
      for (std::size_t k = 0; k < runs.size(); ++k)
        add_level(levels[k].level, run_level(runs[k], 1 / static_cast<double>(runs.size() - k)));
      return estimates;
    };
    if (!options.n && !options.rtol)
      return estimates_by([](LevelRun& run, double share) { return run.run_as_usual(share); });
    const DrawPlan plan{.first = 512, .most = 1 << 26, .rate = 0.6, .confirms = true};
    return run_to_tolerance(plan, options, portfolio, [&](const Attempt& attempt) {
      return estimates_by([&](LevelRun& run, double share) {
        return run.run({attempt.number, attempt.draws, share * attempt.share});
      });
    });
  }

 private:
  methods::Inversion settings_;
};

}  // namespace
}  // namespace riskalloc::detail

namespace riskalloc::methods {

detail::EstimatorPtr estimator_of(const Inversion& settings) {
  return std::make_unique<detail::InversionEstimator>(settings);
}

}  // namespace riskalloc::methods

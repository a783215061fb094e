#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "estimators/simulation/simulation.hpp"

namespace riskalloc::detail {

/// How accurate an estimator usually is on a model. Automatic takes the best that applies.
enum class Accuracy : std::uint8_t { exact, nearly_exact, high, good, fair, plain };

/// One way to estimate, with its settings. It says for itself what it serves, and why not: an
/// objection is the reason, or nothing. By default it serves neither tables nor models.
class Estimator {
 public:
  virtual ~Estimator() = default;

  virtual const char* name() const = 0;
  /// Throws if a setting is out of range, whatever the source and measure.
  virtual void check_settings() const {}

  virtual std::string objection_to_table(const MeasureCore& /*measure*/,
                                         const Sample& /*sample*/) const {
    return "it needs a model, not a table of scenarios";
  }
  virtual std::string objection_to_bootstrap() const { return ""; }
  /// How far down it reads the ranking, so that one ranking can serve several measures.
  virtual double depth(const MeasureCore& measure, std::size_t /*rows*/,
                       bool /*with_errors*/) const {
    return measure.depth();
  }
  /// If it leaves out errors that were asked for, the bootstrap supplies them.
  virtual Estimate on_table(Sample& sample, const MeasureCore& measure, Rule rule,
                            bool with_errors) const;
  virtual double total_on_table(Sample& sample, const MeasureCore& measure) const {
    return on_table(sample, measure, Rule::linear, false).total;
  }
  /// Whether its total on a table is the measure's own, so that it only smooths the split.
  virtual bool keeps_the_total() const { return true; }
  /// If not: a measure whose own value is that total on any table with these masses, if there is
  /// one.
  virtual std::optional<Measure> stand_in(const MeasureCore& /*measure*/,
                                          const RowMasses& /*masses*/) const {
    return {};
  }
  /// For one that is no RowEstimator and gives errors on a table: the error term that a row is in.
  virtual std::size_t section_of_row(std::size_t row, std::size_t sections) const;

  virtual std::string objection_to_model(const MeasureCore& /*measure*/,
                                         const Portfolio& /*portfolio*/) const {
    return "it needs a table, which model.sample(n) gives";
  }
  virtual Accuracy accuracy(const MeasureCore& /*measure*/, const Portfolio& /*portfolio*/) const {
    return Accuracy::plain;
  }
  /// Whether its variance stays finite under tails that make a plain sample's infinite.
  virtual bool tames_heavy_tails(const Portfolio& /*portfolio*/) const { return false; }
  /// Whether its draws go far enough out for a tail that has a variance but seems not to.
  virtual bool reaches_far() const { return false; }
  /// May throw Unserved, and Automatic then takes the next best.
  virtual Estimate on_model(const Simulation& simulation, const Measure& measure,
                            const Options& options) const;
  /// Whether `all_on_model` serves several measures from the same draws.
  virtual bool shares_draws() const { return false; }
  virtual std::vector<Estimate> all_on_model(const Simulation& simulation,
                                             std::span<const Measure> measures,
                                             const Options& options) const;
  /// On a worker: the task of a job of its own, and else null.
  virtual Task unpack(PackedJob& /*job*/) const { return {}; }
};

/// Null for Automatic.
EstimatorPtr estimator_for(const Method& method);

/// Whether a table gets its exact allocation.
inline bool is_empirical(const Method& method) {
  return std::holds_alternative<methods::Automatic>(method) ||
         std::holds_alternative<methods::Empirical>(method);
}

/// One of each, with default settings, in the order of the list `Method`.
std::vector<EstimatorPtr> all_estimators();

/// How deep a ranking these measures need, so that one serves them all.
double depth_for(std::span<const Measure> measures, const Estimator& estimator, std::size_t rows,
                 bool with_errors);

/// Throws "<estimator> does not apply: <reason>", with the names of those that do.
[[noreturn]] void refuse(const Estimator& estimator, const std::string& reason,
                         const std::vector<std::string>& alternatives);

/// The objection of an estimator that serves VaR alone.
inline std::string unless_var(const MeasureCore& measure) {
  return measure.is_var() ? "" : "it serves VaR only";
}

}  // namespace riskalloc::detail

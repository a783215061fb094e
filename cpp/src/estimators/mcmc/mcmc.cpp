// From the chains' segment means to contributions, errors and diagnostics.

#include <algorithm>
#include <cmath>
#include <string>

#include "estimators/importance/importance.hpp"
#include "estimators/mcmc/chains.hpp"

namespace riskalloc::detail {
namespace {

/// The means of consecutive runs of rows, over the first `columns` columns.
Matrix pooled(const Matrix& segments, std::size_t run, std::size_t columns) {
  Matrix means(segments.rows() / run, columns);
  for (std::size_t r = 0; r < segments.rows(); ++r) {
    add_multiple(columns, 1 / static_cast<double>(run), segments.row(r).data(),
                 means.row(r / run).data());
  }
  return means;
}

Estimate summarise(const ChainsJob& job, const Matrix& segments, std::size_t d) {
  const Matrix overall = pooled(segments, segments.rows(), 2 * d);
  Estimate estimate;
  estimate.total = job.total;
  estimate.per_unit.assign(overall.values().data(), overall.values().data() + d);
  estimate.n = segments.rows() * job.sweeps_per_segment;

  // Whole chains are independent, whatever their autocorrelation. A few are cut into long batches.
  const Matrix batches = pooled(segments, job.segments == 2 ? 2 : 1, d);
  const auto count = static_cast<double>(batches.rows());
  estimate.deviations = Matrix(batches.rows(), d + 1);
  for (std::size_t r = 0; r < batches.rows(); ++r) {
    for (std::size_t j = 0; j < d; ++j) {
      estimate.deviations(r, j) = (batches(r, j) - overall(0, j)) / std::sqrt(count * (count - 1));
    }
  }
  estimate.degrees_of_freedom = count - 1;

  const Matrix halves = pooled(segments, job.segments / 2, d);
  const std::vector<double> errors = column_norms(estimate.deviations);
  double r_hat = 1;
  double size = kInfinity;
  for (std::size_t j = 0; j < d; ++j) {
    const auto scatter = [&](const Matrix& means) {
      double sum = 0;
      for (std::size_t r = 0; r < means.rows(); ++r) sum += square(means(r, j) - overall(0, j));
      return sum / static_cast<double>(means.rows());
    };
    const double variance = overall(0, d + j) + scatter(segments);
    const double within = variance - scatter(halves);
    r_hat = std::max(r_hat, within > 1e-6 * variance ? std::sqrt(variance / within) : 1e3);
    size = std::min(size, errors[j] > 0 ? variance / square(errors[j]) : 0);
  }
  estimate.diagnostics = {{"r_hat", r_hat},
                          {"effective_sample_size", size},
                          {"chains", static_cast<double>(job.chains)}};
  if (r_hat > 1.05 || size < 100) {
    estimate.warnings.push_back("The chains disagree (split R-hat " + rounded(r_hat) +
                                ", effective sample size " + rounded(size) +
                                "); raise n, or use the default method.");
  }
  return estimate;
}

/// An error in VaR moves each contribution along its slope, which the covariance of the same
/// estimate's errors gives.
void add_var_error(const Estimate& var, Estimate& estimate) {
  const std::size_t d = estimate.per_unit.size();
  const double error = column_norms(var.deviations).back();
  Matrix both(estimate.deviations.rows() + 1, d + 1);
  std::ranges::copy(estimate.deviations.values(), both.values().begin());
  for (std::size_t r = 0; error > 0 && r < var.deviations.rows(); ++r) {
    add_multiple(d + 1, var.deviations(r, d) / error, var.deviations.row(r).data(),
                 both.row(both.rows() - 1).data());
  }
  estimate.deviations = std::move(both);
  estimate.warnings.insert(estimate.warnings.end(), var.warnings.begin(), var.warnings.end());
}

Estimate run_chains(const Simulation& simulation, double alpha, const methods::MCMC& method,
                    const Attempt& attempt) {
  const Portfolio& portfolio = simulation.portfolio();
  const std::size_t d = portfolio.units();
  // VaR is cheap beside the chains, so it gets enough draws not to dominate their errors.
  const Options for_var{
      .n = std::clamp<std::size_t>(4 * attempt.draws, 131072, std::size_t{1} << 26)};
  const Estimate var = method.var ? Estimate()
                                  : estimate_by_importance(simulation, measures::var(alpha), {},
                                                           for_var, 0.1 * attempt.share);
  ChainsJob job{method.var.value_or(var.total), std::min(alpha, 1 - alpha)};
  job.chains = method.chains.value_or(std::clamp<std::size_t>(attempt.draws / 65536 * 64, 32, 512));
  job.segments = job.chains >= 16 ? 2 : 2 * divide_up(16, job.chains);
  job.sweeps_per_segment = attempt.draws / (job.chains * job.segments);
  check(job.sweeps_per_segment >= 2, "n",
        "at least " + std::to_string(2 * job.chains * job.segments) + " for these chains",
        static_cast<double>(attempt.draws));
  job.burn_in = std::max<std::size_t>(200, attempt.draws / job.chains / 8);

  Numbers values;
  double accepted = 0;
  double tried = 0;
  simulation.run(job, job.task(portfolio),
                 {job.tasks(), attempt.draws + job.burn_in * job.chains, attempt.share},
                 [&](std::size_t /*task*/, std::span<const double> result) {
                   values.insert(values.end(), result.begin(), result.end() - 2);
                   accepted += result[result.size() - 2];
                   tried += result.back();
                 });
  Estimate estimate =
      summarise(job, Matrix(job.chains * job.segments, 2 * d, std::move(values)), d);
  estimate.diagnostics["acceptance_rate"] = accepted / tried;
  if (!method.var) add_var_error(var, estimate);
  return estimate;
}

class McmcEstimator final : public Estimator {
 public:
  explicit McmcEstimator(const methods::MCMC& settings) : settings_(settings) {}

  const char* name() const override { return "MCMC"; }
  void check_settings() const override {
    const std::size_t chains = settings_.chains.value_or(1);
    check(chains >= 1 && chains <= 65536, "chains", "between 1 and 65536",
          static_cast<double>(chains));
    if (settings_.var) check_finite("var", *settings_.var);
  }
  std::string objection_to_model(const MeasureCore& measure,
                                 const Portfolio& portfolio) const override {
    if (!measure.is_var()) return unless_var(measure);
    return portfolio.active().size() < 2 ? "it needs at least two units with exposure"
                                         : portfolio.model.lack_of_density();
  }
  Accuracy accuracy(const MeasureCore& /*measure*/, const Portfolio& /*portfolio*/) const override {
    return Accuracy::good;
  }
  Estimate on_model(const Simulation& simulation, const Measure& measure,
                    const Options& options) const override {
    return run_one_to_tolerance({131072, 32768, std::size_t{1} << 28}, options,
                                simulation.portfolio(), [&](const Attempt& attempt) {
                                  return run_chains(simulation, core_of(measure).level(), settings_,
                                                    attempt);
                                });
  }
  Task unpack(PackedJob& job) const override { return job.as<ChainsJob>(); }

 private:
  methods::MCMC settings_;
};

}  // namespace
}  // namespace riskalloc::detail

namespace riskalloc::methods {

detail::EstimatorPtr estimator_of(const MCMC& settings) {
  return std::make_unique<detail::McmcEstimator>(settings);
}

}  // namespace riskalloc::methods

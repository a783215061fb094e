// Which estimator serves a model and a measure, and how it is run.

#include "estimators/on_models.hpp"

#include <algorithm>
#include <cmath>
#include <optional>

#include "estimators/centered_model.hpp"
#include "estimators/simulation/simulated_means.hpp"
#include "estimators/simulation/simulated_sample.hpp"
#include "estimators/tail_checks.hpp"

namespace riskalloc::detail {
namespace {

/// The most accurate that serves, or null. It skips those named in `failed`.
EstimatorPtr best_for(const MeasureCore& measure, const Portfolio& portfolio,
                      std::span<const std::string> failed = {}) {
  std::vector<EstimatorPtr> estimators = all_estimators();
  std::ranges::stable_sort(estimators, {},
                           [&](const auto& one) { return one->accuracy(measure, portfolio); });
  for (EstimatorPtr& estimator : estimators) {
    if (std::ranges::find(failed, estimator->name()) != failed.end()) continue;
    if (estimator->objection_to_model(measure, portfolio).empty()) return std::move(estimator);
  }
  return nullptr;
}

[[noreturn]] void refuse_model(const Estimator& estimator, const std::string& reason,
                               const MeasureCore& measure, const Portfolio& portfolio) {
  std::vector<std::string> names = {estimator.name()};
  while (const EstimatorPtr next = best_for(measure, portfolio, names)) {
    names.emplace_back(next->name());
  }
  refuse(estimator, reason, {names.begin() + 1, names.end()});
}

EstimatorPtr model_estimator(const Method& method, const MeasureCore& measure,
                             const Portfolio& portfolio) {
  EstimatorPtr estimator = estimator_for(method);
  if (!estimator) return best_for(measure, portfolio);
  estimator->check_settings();
  const std::string reason = estimator->objection_to_model(measure, portfolio);
  if (!reason.empty()) refuse_model(*estimator, reason, measure, portfolio);
  return estimator;
}

void check_draws(const Options& options) {
  if (options.rtol) check_positive("rtol", *options.rtol);
  if (options.n)
    check(*options.n >= 100, "n", "at least 100 draws", static_cast<double>(*options.n));
}

/// One measure of a call.
struct Request {
  /// The inner one, if it is centered.
  const Measure& measure;
  bool centered;
  EstimatorPtr estimator;
  Estimate estimate = {};
};

/// The first request, and the later ones that can share its draws. A tolerance means one thing for
/// centered measures and another for the rest, so it keeps them apart.
std::vector<Request*> batch_from(std::span<Request> requests, const Options& options) {
  std::vector<Request*> batch = {&requests.front()};
  const Estimator& first = *requests.front().estimator;
  if (!first.shares_draws()) return batch;
  for (Request& request : requests.subspan(1)) {
    if (options.rtol && request.centered != requests.front().centered) continue;
    if (std::string_view(request.estimator->name()) == first.name()) batch.push_back(&request);
  }
  return batch;
}

/// An estimator that Automatic chose may give up, and the next best then steps in.
void serve(std::span<Request* const> batch, const Simulation& simulation, const Options& options,
           std::vector<std::string> failed = {}) {
  std::vector<Measure> measures;
  for (const Request* request : batch) measures.push_back(request->measure);
  const Estimator& estimator = *batch.front()->estimator;
  try {
    std::vector<Estimate> estimates = estimator.all_on_model(simulation, measures, options);
    for (std::size_t k = 0; k < batch.size(); ++k) batch[k]->estimate = std::move(estimates[k]);
  } catch (const Unserved& reason) {
    if (batch.size() > 1) {
      // One measure's trouble must not cost the others their estimator.
      for (Request* request : batch) serve({&request, 1}, simulation, options, failed);
      return;
    }
    if (!std::holds_alternative<methods::Automatic>(options.method)) {
      refuse_model(estimator, reason.what(), core_of(measures.front()), simulation.portfolio());
    }
    failed.emplace_back(estimator.name());
    Request& request = *batch.front();
    request.estimator = best_for(core_of(request.measure), simulation.portfolio(), failed);
    serve(batch, simulation, options, failed);
    request.estimate.notes.push_back(failed.back() + " cannot serve this model: " + reason.what() +
                                     ".");
  }
}

}  // namespace

std::vector<Allocation> allocate_model(const Model& model, std::span<const Measure> measures,
                                       const Options& options, const Remote& remote) {
  check_draws(options);
  Runner runner(options.execution);
  const Simulation simulation(
      {*core_of(model), loss_scales(options.exposures, model.units(), model.kind()), options.seed,
       model.kind()},
      runner, remote);
  const Portfolio& portfolio = simulation.portfolio();
  TailChecks tails(portfolio);
  std::vector<Request> requests;
  std::optional<Centering> centering;
  for (const Measure& given : measures) {
    const Measure* inner = core_of(given).uncentered();
    const Measure& measure = inner != nullptr ? *inner : given;
    requests.push_back(
        {measure, inner != nullptr, model_estimator(options.method, core_of(measure), portfolio)});
    if (inner != nullptr && !centering) centering.emplace(simulation, options, tails);
    tails.check_finite(core_of(measure));
  }

  std::vector<Allocation> results;
  for (std::size_t k = 0, served = 0; k < requests.size(); ++k) {
    Request& request = requests[k];
    Centering* means = request.centered && centering ? &*centering : nullptr;
    std::optional<Estimate> exact;
    if (means != nullptr)
      exact = centered_exactly(simulation, *request.estimator, request.measure, options);
    if (exact) {
      request.estimate = std::move(*exact);
      ++served;
    } else if (request.estimate.per_unit.empty()) {
      const std::vector<Request*> batch = batch_from(std::span(requests).subspan(k), options);
      served += batch.size();
      runner.limit_progress(static_cast<double>(served) / static_cast<double>(requests.size()));
      if (means != nullptr) {
        serve(batch, means->inner_simulation(), means->inner_options());
      } else {
        serve(batch, simulation, options);
      }
    }
    if (means != nullptr && !exact) means->apply(request.estimate);
    std::string warning = tails.warning_for(core_of(request.measure), *request.estimator);
    if (!warning.empty()) request.estimate.warnings.push_back(std::move(warning));
    results.push_back(finish(std::move(request.estimate), portfolio.scales, model.kind(),
                             request.estimator->name()));
  }
  return results;
}

Task unpack_job(const ModelCore& model, std::span<const double> packed) {
  PackedJob job(model, packed);
  if (Task task = job.as<CollectJob>()) return task;
  if (Task task = job.as<SumJob>()) return task;
  if (Task task = job.as<MeansJob>()) return task;
  for (const EstimatorPtr& estimator : all_estimators()) {
    if (Task task = estimator->unpack(job)) return task;
  }
  fail("unknown job; the workers must run the same release of riskalloc");
}

}  // namespace riskalloc::detail

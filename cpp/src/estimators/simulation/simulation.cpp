#include "estimators/simulation/simulation.hpp"

#include <algorithm>
#include <cmath>
#include <string>

namespace riskalloc::detail {
namespace {

constexpr const char* kRtolIs = "rtol = ";

double largest_error(std::span<const Estimate> estimates, std::span<const double> scales,
                     std::span<const double> origins = {}) {
  double error = 0;
  for (const Estimate& one : estimates)
    error = std::max(error, relative_error(one, scales, origins));
  return error;
}

std::vector<Estimate> run_as_usual(
    const DrawPlan& plan, std::span<const double> scales,
    const std::function<std::vector<Estimate>(const Attempt&)>& estimate) {
  std::vector<Estimate> estimates = estimate({0, plan.usual, 0.99});
  const double error = largest_error(estimates, scales);
  // Where contributions are near zero, no number of draws would help.
  if (error <= plan.acceptable || error > 0.5) return estimates;
  return estimate({1, plan.usual * (error < 1.6 * plan.acceptable ? 4 : 8), 0.99});
}

}  // namespace

std::vector<std::size_t> Portfolio::active() const {
  std::vector<std::size_t> held;
  for (std::size_t j = 0; j < units(); ++j) {
    if (scales[j] != 0) held.push_back(j);
  }
  return held;
}

void Simulation::run_tasks(const Numbers& packed, const Task& task, const JobSize& size,
                           const Merge& merge, const Input& input) const {
  runner_.begin_stage(size.draws, size.share);
  const Input input_or_none = input ? input : [](std::size_t) { return Numbers(); };
  if (remote_ && size.share > 0) {
    remote_(packed, size.tasks, input_or_none, [&](std::size_t k, std::span<const double> result) {
      merge(k, result);
      runner_.advance(size.draws / size.tasks);
    });
    return;
  }
  // Results wait only until their wave is merged, so memory does not grow with the number of tasks.
  const std::size_t wave = std::max<std::size_t>(32, 4 * runner_.threads());
  const std::size_t work_per_task = 20 * portfolio_.units() * (size.draws / size.tasks);
  for (std::size_t first = 0; first < size.tasks; first += wave) {
    std::vector<Numbers> results(std::min(wave, size.tasks - first));
    runner_.run(results.size(), results.size() * work_per_task, [&](std::size_t k) {
      results[k] = task(first + k, input_or_none(first + k), runner_);
    });
    for (std::size_t k = 0; k < results.size(); ++k) merge(first + k, results[k]);
  }
}

std::vector<Estimate> run_to_tolerance(
    const DrawPlan& plan, const Options& options, const Portfolio& portfolio,
    const std::function<std::vector<Estimate>(const Attempt&)>& estimate) {
  const std::span<const double> scales = portfolio.scales;
  if (!options.rtol)
    return options.n ? estimate({0, *options.n, 0.99}) : run_as_usual(plan, scales, estimate);
  const double target = *options.rtol;
  const std::size_t cap = options.n.value_or(plan.most);
  double previous = kInfinity;
  int stalls = 0;
  bool may_stop = !plan.confirms;
  for (Attempt attempt{0, std::min(plan.first, cap), 0.02};; ++attempt.number) {
    std::vector<Estimate> estimates = estimate(attempt);
    const double error = largest_error(estimates, scales, portfolio.origins);
    stalls = error > 0.8 * previous ? stalls + 1 : 0;
    previous = error;
    if ((error <= target && may_stop) || attempt.draws == cap ||
        (stalls >= 3 && error > 4 * target)) {
      for (Estimate& one : estimates) {
        const double own = one.diagnostics["relative_error"] =
            relative_error(one, scales, portfolio.origins);
        if (own <= target) continue;
        one.warnings.push_back(
            kRtolIs + rounded(target) + " was not met: after " + std::to_string(attempt.draws) +
            " draws the relative error is " + rounded(own) +
            (attempt.draws == cap ? "; raise n."
                                  : " and has stopped falling; try another method."));
      }
      return estimates;
    }
    // Aiming below the target makes a narrow, lucky pass rare, which would understate the error.
    const double needed = std::pow(1.3 * error / target, 1 / plan.rate);
    const double growth = needed > 64 ? 8 : std::max(2.0, needed);
    may_stop = !plan.confirms || needed <= growth;
    const double draws = std::ceil(growth * static_cast<double>(attempt.draws) / 8192) * 8192;
    attempt.draws = draws < static_cast<double>(cap) ? static_cast<std::size_t>(draws) : cap;
    attempt.share = attempt.draws == cap ? 0.99 : 0.9 * std::min(1.0, growth / needed);
  }
}

Estimate run_one_to_tolerance(const DrawPlan& plan, const Options& options,
                              const Portfolio& portfolio,
                              const std::function<Estimate(const Attempt&)>& estimate) {
  const auto alone = [&](const Attempt& attempt) { return std::vector{estimate(attempt)}; };
  return std::move(run_to_tolerance(plan, options, portfolio, alone).front());
}

void restate_tolerance(double target, std::span<const double> scales, Estimate& estimate) {
  const double error = estimate.diagnostics["relative_error"] = relative_error(estimate, scales);
  const auto earlier = std::ranges::find_if(
      estimate.warnings, [](const std::string& warning) { return warning.starts_with(kRtolIs); });
  std::string advice = "; raise n.";
  if (earlier != estimate.warnings.end()) {
    if (!earlier->ends_with(advice)) advice = "; try another method.";
    estimate.warnings.erase(earlier);
  }
  if (error <= target) return;
  estimate.warnings.push_back(kRtolIs + rounded(target) + " was not met: after " +
                              std::to_string(estimate.n) + " draws the relative error is " +
                              rounded(error) + advice);
}

std::size_t draws_for_tail(double exceedance, double count, std::size_t least) {
  const double tail = exceedance < 1 ? std::min(exceedance, 1 - exceedance) : 1;
  return std::max(least, static_cast<std::size_t>(std::min(std::round(count / tail), 1e8)));
}

}  // namespace riskalloc::detail

// Which estimator serves a model and a measure.

#include "riskalloc/estimators/allocate.hpp"

#include <algorithm>
#include <cmath>

#include "estimators/model_estimators.hpp"
#include "models/distorted_mean.hpp"
#include "scenarios/estimators.hpp"

namespace riskalloc {
namespace detail {
namespace {

template <class... Kinds>
bool is_one_of(const Method& method) {
  return (std::holds_alternative<Kinds>(method) || ...);
}

/// Why the method cannot serve, or nothing if it can.
std::string model_objection(const Method& method, const MeasureParts& measure,
                            const Portfolio& portfolio) {
  using namespace methods;
  if (is_one_of<Empirical, ImportanceSampling>(method)) return "";
  if (is_one_of<KernelScore, Blocks, CornishFisher>(method))
    return "it needs a table, which model.sample(n) gives";
  if (is_one_of<ClosedForm>(method)) {
    return portfolio.model.has_closed_form(measure)
               ? ""
               : "this model has no closed form for the measure";
  }
  if (const auto* conditional = std::get_if<Conditional>(&method)) {
    return objection_to_conditioning(portfolio, measure, *conditional);
  }
  if (measure.family != Family::var) return "it serves VaR only";
  if (is_one_of<IBP, Malliavin>(method)) return objection_to_parts(portfolio, method);
  if (!is_one_of<MCMC>(method)) return "";
  return portfolio.active().size() < 2 ? "it needs at least two units with exposure"
                                       : portfolio.model.lack_of_density();
}

Method model_method(const Method& method, const MeasureParts& measure, const Portfolio& portfolio) {
  using namespace methods;
  check_settings(method);
  const bool automatic = is_one_of<Automatic>(method);
  const std::string reason = automatic ? "" : model_objection(method, measure, portfolio);
  if (!automatic && reason.empty()) return method;

  std::vector<Method> serving;  // the most accurate first
  for (const Method& other :
       std::initializer_list<Method>{ClosedForm{}, Conditional{}, ImportanceSampling{}, MCMC{},
                                     IBP{}, Kernel{}, Window{}, Malliavin{}, Empirical{}}) {
    if (!model_objection(other, measure, portfolio).empty()) continue;
    const bool tilt_helps = measure.distortion || !is_one_of<ImportanceSampling>(other);
    if (automatic) return tilt_helps ? other : Method(Empirical{});
    serving.push_back(other);
  }
  refuse(method, reason, serving);
}

/// Throws if the measure is infinite, and returns whether a plain sample of it has infinite
/// variance.
bool check_tails(const Portfolio& portfolio, const MeasureParts& measure) {
  bool wild = false;
  for (std::size_t j = 0; j < portfolio.units(); ++j) {
    const LawTraits traits = portfolio.model.traits(j);
    const bool upper = !std::signbit(portfolio.scales[j]);
    const double loss_index = upper ? traits.upper_index : traits.lower_index;
    const double gain_index = upper ? traits.lower_index : traits.upper_index;
    const std::string unit = "unit " + std::to_string(j);
    if (measure.family == Family::entropic_var &&
        !portfolio.model.has_exponential_moment(j, upper)) {
      fail("EntropicVaR is infinite, because the tail of " + unit +
           " is heavier than exponential; use ES");
    }
    check_finite_risk(measure, measure.family == Family::entropic_var ? 0 : gain_index, loss_index,
                      unit);
    const double power = measure.distortion ? measure.distortion->upper_tail_power()
                                            : (measure.family == Family::std_dev ? 0.5 : 1);
    const double low_power = measure.distortion ? measure.distortion->lower_tail_power() : power;
    const double slack = measure.distortion ? 0.5 : power / 2;
    wild = wild || (loss_index > 0 && loss_index >= power - slack) ||
           (gain_index > 0 && gain_index >= low_power - slack);
  }
  return wild || (measure.distortion && measure.distortion->upper_tail_power() <= 0.5);
}

void check_draws(const Options& options) {
  if (options.rtol) check_positive("rtol", *options.rtol);
  if (options.n)
    check(*options.n >= 100, "n", "at least 100 draws", static_cast<double>(*options.n));
}

/// Changes `method` if it was chosen automatically and another has to step in.
Estimate estimate_one(const Simulation& simulation, const Measure& measure, Method& method,
                      const Options& options) {
  const MeasureParts& parts = parts_of(measure);
  if (const auto* conditional = std::get_if<methods::Conditional>(&method)) {
    try {
      return estimate_by_conditioning(simulation, parts, *conditional, options);
    } catch (const Unserved& reason) {
      if (!is_one_of<methods::Automatic>(options.method)) {
        refuse(method, reason.what(), {methods::ImportanceSampling{}, methods::Empirical{}});
      }
      method = methods::ImportanceSampling{};
      Estimate estimate = estimate_by_importance(simulation, measure, {}, options);
      estimate.notes.push_back(std::string("Conditional cannot serve this model: ") +
                               reason.what() + ".");
      return estimate;
    }
  }
  if (const auto* importance = std::get_if<methods::ImportanceSampling>(&method)) {
    return estimate_by_importance(simulation, measure, *importance, options);
  }
  if (const auto* chains = std::get_if<methods::MCMC>(&method)) {
    return estimate_by_chains(simulation, parts.parameter, *chains, options);
  }
  if (is_one_of<methods::IBP, methods::Malliavin>(method))
    return estimate_by_parts(simulation, parts.parameter, method, options);
  return simulation.portfolio().model.closed_form(parts, simulation.portfolio().scales,
                                                  simulation.runner());
}

bool reads_a_plain_sample(const Method& method) {
  return is_one_of<methods::Empirical, methods::Window, methods::Kernel>(method);
}

}  // namespace

std::vector<Allocation> allocate_model(const Model& model, std::span<const Measure> measures,
                                       const Options& options, const Remote& remote) {
  check_draws(options);
  Runner runner(options.execution);
  const Simulation simulation(
      {*core_of(model), loss_scales(options.exposures, model.units(), model.kind()), options.seed},
      runner, remote);
  const Portfolio& portfolio = simulation.portfolio();
  std::vector<Method> chosen;
  std::vector<bool> wild;
  std::vector<Measure> sampled;
  for (const Measure& measure : measures) {
    chosen.push_back(model_method(options.method, parts_of(measure), portfolio));
    wild.push_back(check_tails(portfolio, parts_of(measure)));
    if (reads_a_plain_sample(chosen.back())) sampled.push_back(measure);
  }

  std::vector<Estimate> shared;
  std::vector<Allocation> results;
  for (std::size_t k = 0, next = 0; k < measures.size(); ++k) {
    const bool plain = reads_a_plain_sample(chosen[k]);
    runner.limit_progress(static_cast<double>(k + (plain ? sampled.size() - next : 1)) /
                          static_cast<double>(measures.size()));
    if (plain && shared.empty())
      shared = estimate_by_sampling(simulation, sampled, chosen[k], options);
    Estimate estimate = plain ? std::move(shared[next++])
                              : estimate_one(simulation, measures[k], chosen[k], options);
    if (wild[k] && !is_one_of<methods::Conditional, methods::ClosedForm>(chosen[k])) {
      estimate.warnings.emplace_back(
          "For these tails the estimator has infinite variance: it tends to be low, and its errors "
          "too small. Conditional() and ClosedForm() do not suffer from this, where they apply.");
    }
    results.push_back(finish(std::move(estimate), portfolio.scales, model.kind(), chosen[k]));
  }
  return results;
}

}  // namespace detail

std::vector<Allocation> allocate(const Model& model, std::span<const Measure> measures,
                                 const Options& options) {
  return detail::allocate_model(model, measures, options, {});
}

Allocation allocate(const Model& model, const Measure& measure, const Options& options) {
  return std::move(allocate(model, std::span(&measure, 1), options).front());
}

double risk(const Model& model, const Measure& measure, const Options& options) {
  return allocate(model, measure, options).total;
}

}  // namespace riskalloc

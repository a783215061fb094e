#pragma once

// One entry point per way of estimating on a model. allocate.cpp decides which applies.

#include <span>
#include <string>
#include <vector>

#include "estimators/simulation.hpp"

namespace riskalloc::detail {

/// Empirical, Window and Kernel: the table estimators on one plain sample.
std::vector<Estimate> estimate_by_sampling(const Simulation& simulation,
                                           std::span<const Measure> measures, const Method& method,
                                           const Options& options);

/// `share` is its part of the work that is left, where it is a step of another estimator.
Estimate estimate_by_importance(const Simulation& simulation, const Measure& measure,
                                const methods::ImportanceSampling& method, const Options& options,
                                double share = 1);

/// IBP and Malliavin.
std::string objection_to_parts(const Portfolio& portfolio, const Method& method);
Estimate estimate_by_parts(const Simulation& simulation, double alpha, const Method& method,
                           const Options& options);

Estimate estimate_by_chains(const Simulation& simulation, double alpha, const methods::MCMC& method,
                            const Options& options);

std::string objection_to_conditioning(const Portfolio& portfolio, const MeasureParts& measure,
                                      const methods::Conditional& method);
Estimate estimate_by_conditioning(const Simulation& simulation, const MeasureParts& measure,
                                  const methods::Conditional& method, const Options& options);

std::vector<Allocation> allocate_model(const Model& model, std::span<const Measure> measures,
                                       const Options& options, const Remote& remote);

}  // namespace riskalloc::detail

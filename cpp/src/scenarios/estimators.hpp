#pragma once

// The estimators for any Sample.

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "riskalloc/scenarios/scenarios.hpp"
#include "scenarios/plan.hpp"

namespace riskalloc::detail {

/// Empirical in place of Automatic. Throws if the method does not serve this measure on a table.
Method table_method(const Method& method, const MeasureParts& measure, const Sample& sample);

/// How deep a ranking these measures need, so that one serves them all.
double depth_for(std::span<const Measure> measures, const Method& method, std::size_t rows,
                 bool with_errors);

Estimate estimate_sample(Sample& sample, const MeasureParts& measure, const Method& method,
                         Rule rule, bool with_errors);

std::vector<Allocation> allocate_sample(Sample& sample, Kind kind,
                                        std::span<const Measure> measures, const Options& options);
std::vector<double> risk_of_sample(Sample& sample, std::span<const Measure> measures,
                                   const Options& options);
std::vector<double> weights_of_sample(Sample& sample, const Measure& measure,
                                      const Options& options);

/// One row per replicate: the values per unit, then the total.
Matrix bootstrap_replicates(Sample& sample, const MeasureParts& measure, const Method& method,
                            const Options& options, const Resampling& resampling);
BootstrapResult bootstrap_sample(Sample& sample, Kind kind, const Measure& measure,
                                 const Resampling& resampling, const Options& options);
/// Sets the deviations from the spread of the replicates.
void use_replicates(const Matrix& replicates, Estimate& estimate);

}  // namespace riskalloc::detail

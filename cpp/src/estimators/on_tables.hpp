#pragma once

// The calls on any Sample.

#include <span>
#include <vector>

#include "estimators/estimator.hpp"
#include "riskalloc/scenarios/scenarios.hpp"

namespace riskalloc::detail {

/// Empirical in place of Automatic. Throws if the method does not serve this measure on a table.
EstimatorPtr table_estimator(const Method& method, const MeasureCore& measure,
                             const Sample& sample);

void check_table_options(const Options& options);
/// For an estimate with standard errors.
void warn_of_thin_tail(Estimate& estimate);

std::vector<Allocation> allocate_sample(Sample& sample, std::span<const Measure> measures,
                                        const Options& options);
std::vector<double> risk_of_sample(Sample& sample, std::span<const Measure> measures,
                                   const Options& options);
std::vector<double> weights_of_sample(Sample& sample, const Measure& measure,
                                      const Options& options);

/// One row per replicate: the values per unit, then the total.
Matrix bootstrap_replicates(Sample& sample, const MeasureCore& measure, const Estimator& estimator,
                            const Options& options, const Resampling& resampling);
BootstrapResult bootstrap_sample(Sample& sample, const Measure& measure,
                                 const Resampling& resampling, const Options& options);
/// Sets the deviations from the spread of the replicates.
void use_replicates(const Matrix& replicates, Estimate& estimate);

}  // namespace riskalloc::detail

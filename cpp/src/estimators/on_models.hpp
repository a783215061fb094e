#pragma once

#include <span>
#include <vector>

#include "estimators/estimator.hpp"

namespace riskalloc::detail {

std::vector<Allocation> allocate_model(const Model& model, std::span<const Measure> measures,
                                       const Options& options, const Remote& remote);

/// The task function of a packed job. The model must outlive it.
Task unpack_job(const ModelCore& model, std::span<const double> packed);

}  // namespace riskalloc::detail

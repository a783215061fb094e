#pragma once

#include <span>

#include "estimators/exposures/searches.hpp"

namespace riskalloc::detail::solver {

Optimum optimise_table(const SampleAt& sample_at, std::span<const double> probabilities,
                       const Measure& measure, const Goal& goal, const Options& options,
                       Runner& runner);
Optimum optimise_model(const Model& model, const Measure& measure, const Goal& goal,
                       const Options& options);

}  // namespace riskalloc::detail::solver

#pragma once

// About the root mean square of each unit, or its deviation if the measure ignores the mean. The
// sizes scale the search and say what counts as no risk, so they need only be right to a factor.

#include <span>
#include <vector>

#include "riskalloc/models/model.hpp"
#include "scenarios/sample.hpp"

namespace riskalloc::detail::solver {

/// `origins` are the columns' means, or empty.
std::vector<double> table_sizes(Sample& sample, std::span<const double> probabilities,
                                std::span<const double> origins);

/// `marginals` speak for the units that a few draws never show, such as rare defaults.
std::vector<double> model_sizes(const Model& model, std::span<const double> marginals,
                                bool counts_the_mean, const Execution& execution);

}  // namespace riskalloc::detail::solver

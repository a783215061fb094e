#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "riskalloc/core/allocation.hpp"
#include "riskalloc/core/options.hpp"
#include "riskalloc/measures/measure.hpp"
#include "riskalloc/models/model.hpp"

namespace riskalloc {

Allocation allocate(const Model& model, const Measure& measure, const Options& options = {});

/// Several measures on one seed. The methods that only read a sample share it.
std::vector<Allocation> allocate(const Model& model, std::span<const Measure> measures,
                                 const Options& options = {});

double risk(const Model& model, const Measure& measure, const Options& options = {});

struct IbpWeights {
  /// Draws by units, in the model's own kind: those that `sample` gives for the same seed.
  Matrix draws;
  /// Minus the derivative of the log density by each value; for an Archimedean copula, given the
  /// frailty.
  Matrix weights;
};

IbpWeights ibp_weights(const Model& model, std::size_t n, std::uint64_t seed = 0,
                       const Execution& execution = {});

/// The weights of your own draws, given in the model's kind: minus the derivative of the log of
/// their joint density. No frailty comes with them, so these are the means of the above given the
/// values.
Matrix ibp_weights(const Model& model, const TableView& draws, const Execution& execution = {});

namespace measures {

/// The n at which MinVaR(n) equals a distortion measure, for losses with this law.
double matching_min_var(const Measure& measure, const Marginal& marginal = marginals::normal(0, 1));

}  // namespace measures
}  // namespace riskalloc

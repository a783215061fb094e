#pragma once

// An insurer's assets, cut into layers and shared among its units. Each function gives a measure
// for `allocate`, and a list of them shares one sample. They are not Euler allocations: `marginal`
// is a unit's amount per unit of exposure, and no slope.

#include <stdexcept>
#include <variant>

#include "riskalloc/measures/measure.hpp"

namespace riskalloc {

/// A scenario whose total is a gain, and so lies in no layer.
class NegativeTotal : public std::invalid_argument {
 public:
  using std::invalid_argument::invalid_argument;
};

namespace layers {

/// An amount, or a measure to read from the same scenarios. Infinity means the largest total.
using Assets = std::variant<double, Measure>;

/// The mean of what unit i is paid, L_i min(1, assets / S).
Measure expected_loss(const Assets& assets);
/// The same under the weights that a distortion measure gives to the total S.
Measure premium(const Measure& pricing, const Assets& assets);
/// Premium less expected loss.
Measure margin(const Measure& pricing, const Assets& assets);
/// Assets less premium, shared so that within a layer all units earn the same return.
Measure capital(const Measure& pricing, const Assets& assets);
/// The layer at x goes to unit i in the proportion E[L_i / S | S > x] (Bodoff).
Measure percentile_layer(const Assets& assets);

}  // namespace layers
}  // namespace riskalloc

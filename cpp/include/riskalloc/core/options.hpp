#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <vector>

#include "riskalloc/core/execution.hpp"
#include "riskalloc/core/kind.hpp"
#include "riskalloc/core/methods.hpp"
#include "riskalloc/core/rule.hpp"

namespace riskalloc {

struct Options {
  /// Position sizes of any sign, one per unit. Empty means all 1.
  std::vector<double> exposures = {};
  Method method = methods::Automatic{};
  Rule rule = Rule::linear;
  /// Tables only: also estimate sampling errors. Simulated results always carry them.
  bool standard_errors = false;
  /// The number of draws; with `rtol`, their cap.
  std::optional<std::size_t> n = {};
  /// The target for the largest standard error over the mean absolute contribution.
  std::optional<double> rtol = {};
  std::uint64_t seed = 0;
  Execution execution = {};
};

namespace detail {

/// What multiplies each unit's values to give its loss: the exposure, negated for gains.
std::vector<double> loss_scales(const std::vector<double>& exposures, std::size_t units, Kind kind);

}  // namespace detail
}  // namespace riskalloc

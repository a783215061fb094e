#pragma once

#include <vector>

#include "estimators/ibp/field.hpp"

namespace riskalloc::detail {

/// The sums of each section of the draws, and its number of draws.
struct IbpSections {
  std::vector<IbpSums> sums;
  std::vector<std::size_t> sizes;
};

/// From the sums to contributions and their errors. Throws Unserved if a field that allows no
/// boundary terms has met some.
Estimate read_sections(const IbpJob& job, IbpSections sections, const FieldChoice& choice,
                       double tail, const methods::IBP& settings, std::span<const double> scales);

}  // namespace riskalloc::detail

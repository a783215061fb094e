#pragma once

#include "riskalloc/scenarios/factors.hpp"
#include "scenarios/sample.hpp"

namespace riskalloc::detail {

FactorAllocation sample_by_factor(Sample& portfolio, const TableView& factors,
                                  const Measure& measure, const Options& options,
                                  std::span<const std::string> names);

}  // namespace riskalloc::detail

#pragma once

#include "estimators/estimator.hpp"

namespace riskalloc::detail {

/// Serves centered measures on tables: what `inner` gives for the uncentered one, less the means.
EstimatorPtr centering_on_tables(EstimatorPtr inner);

}  // namespace riskalloc::detail

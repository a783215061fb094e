#pragma once

// The whole interface. Names in riskalloc::detail are not part of it.

#include "riskalloc/capital/exposures.hpp"
#include "riskalloc/capital/layers.hpp"
#include "riskalloc/capital/shapley.hpp"
#include "riskalloc/capital/tree.hpp"
#include "riskalloc/copulas/custom.hpp"
#include "riskalloc/core/build_info.hpp"
#include "riskalloc/estimators/allocate.hpp"
#include "riskalloc/models/credit.hpp"
#include "riskalloc/models/driver_model.hpp"
#include "riskalloc/random/stable.hpp"
#include "riskalloc/scenarios/accumulator.hpp"
#include "riskalloc/scenarios/events.hpp"
#include "riskalloc/scenarios/factors.hpp"
#include "riskalloc/scenarios/scenarios.hpp"
#include "riskalloc/scenarios/series.hpp"

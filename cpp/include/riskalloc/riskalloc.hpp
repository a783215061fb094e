#pragma once

// The whole interface. Names in riskalloc::detail are not part of it.

#include "riskalloc/copulas/custom.hpp"
#include "riskalloc/core/build_info.hpp"
#include "riskalloc/estimators/allocate.hpp"
#include "riskalloc/models/credit.hpp"
#include "riskalloc/models/driver_model.hpp"
#include "riskalloc/random/stable.hpp"
#include "riskalloc/scenarios/accumulator.hpp"
#include "riskalloc/scenarios/events.hpp"
#include "riskalloc/scenarios/scenarios.hpp"

#pragma once

#include <memory>

#include "estimators/shapley/game.hpp"
#include "models/model_core.hpp"

namespace riskalloc::detail {

/// The model must have a closed form for the measure, or for the one that it centers. The game
/// refers to all three arguments.
std::unique_ptr<Game> closed_form_game(const ModelCore& model, const MeasureCore& measure,
                                       const Players& players, Runner& runner);

}  // namespace riskalloc::detail

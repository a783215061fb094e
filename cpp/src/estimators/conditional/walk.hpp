#pragma once

#include <cstddef>
#include <memory>
#include <optional>
#include <vector>

#include "estimators/conditional/job.hpp"
#include "estimators/conditional/routes.hpp"

namespace riskalloc::detail {

/// A point of the total's tail: where it is, how likely, and the mean excess of an exponential
/// tail that would match it there.
struct TailPoint {
  double total;
  double exceedance;
  double scale;
};

/// A job aimed at a total, with its tilts learned. Its size is still to be set.
struct Aim {
  std::shared_ptr<const ConditionalSetup> setup;
  ConditionalJob job;
  /// For each stratum: its routes, and its part of the plane or of the tail.
  std::vector<Routes> routes = {};
  std::vector<double> masses = {};
  /// For each stratum, shifts to draw from besides those of its routes.
  std::vector<std::vector<Point>> guards = {};
  /// The last two points measured that lie well apart.
  std::optional<TailPoint> latest = {};
  std::optional<TailPoint> earlier = {};
  /// A total that is surely inside the support.
  double reached = 0;
  /// Where the factors cannot be aimed, so many draws put a few hundred near the plane.
  std::size_t least_draws = 0;
};

/// In terms of the possibly mirrored total.
struct Goal {
  /// Only a rough one if the total is given.
  double exceedance;
  std::optional<double> total = {};
  bool shortfall = false;
};

/// The probabilities of a total beyond an atom and from it on, with the larger standard error.
struct AtomEdges {
  double beyond;
  double from;
  double error;
};

/// The pilots of one call.
struct PilotRuns {
  const Simulation& simulation;
  std::size_t draws = 0;

  /// Sizes the job for so many fresh scrambles.
  void prepare(ConditionalJob& job, std::size_t scrambles, std::size_t per_scramble);
};

/// Takes an aim on to a goal, in rounds that each learn the tilts at one total and then step
/// towards it. Gives up, with nothing, if a smaller share of the draws than `least_share` counts.
/// Throws Unserved if it cannot arrive.
std::optional<Aim> walk(PilotRuns& runs, Aim aim, const Goal& goal, double least_share = 0);

}  // namespace riskalloc::detail

#pragma once

#include <array>
#include <memory>

#include "estimators/conditional/walk.hpp"
#include "estimators/simulation/simulated_sample.hpp"

namespace riskalloc::detail {

/// Aims jobs at levels, and chooses how each moves its draws to the plane.
class Pilot {
 public:
  explicit Pilot(const Simulation& simulation);

  /// A rough exceedance probability of a total, from plain draws.
  double exceedance_of(double total) const;
  Aim aim(bool mirrored, const Goal& goal);
  /// Goes on from the aim of a level nearby, which is much shorter.
  Aim aim_from(const Aim& neighbour, const Goal& goal);

  const Simulation& simulation() const { return runs_.simulation; }
  std::size_t draws() const { return runs_.draws; }
  /// At the goal's total, which is an atom.
  Aim aim_at_atom(bool mirrored, const Goal& goal);
  AtomEdges edges_of(Aim aim);
  /// Whether any of its plain draws tie.
  bool met_atom() const;

 private:
  double plain_quantile(bool mirrored, double tail) const;
  Aim start(bool mirrored, const Goal& goal);
  std::optional<Aim> aim_along_line(const Aim& start, const Goal& goal);
  /// A short run, or nothing if it fails.
  std::optional<Estimate> trial(Aim aim, const Goal& goal);
  Aim better_of(const Aim& by_units, const Aim& by_line, const Goal& goal);

  PilotRuns runs_;
  SimulatedSample plain_;
  const Ranking& ranking_;
  /// For the total and for its mirror image.
  std::array<std::shared_ptr<const ConditionalSetup>, 2> setups_;
};

}  // namespace riskalloc::detail

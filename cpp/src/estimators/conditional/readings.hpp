#pragma once

#include <array>
#include <map>
#include <optional>
#include <span>
#include <vector>

#include "estimators/conditional/atom_level.hpp"
#include "estimators/conditional/ladder.hpp"

namespace riskalloc::detail {

/// Below the median the total is mirrored, so that the tail worked on is the smaller one.
struct Side {
  static Side of(double level) { return {level < 0.5, std::min(level, 1 - level)}; }
  bool operator<(const Side& other) const {
    return mirrored != other.mirrored ? other.mirrored : tail > other.tail;
  }

  bool mirrored;
  double tail;
};

/// All that a list of distortion measures needs. VaR and sums of ES are read at their own levels,
/// and the others from ladders. Measures share both.
class Readings {
 public:
  /// Runs the pilots. `total` is a given one to condition on, for VaR.
  Readings(const Simulation& simulation, std::span<const Measure> measures,
           std::optional<double> total);

  std::size_t least_draws() const;
  bool reads_an_atom() const;
  std::vector<Estimate> run(const Attempt& attempt);

 private:
  struct Level {
    Goal goal;
    Aim aim = {};
    Reading reading = {};
    AtomPlace place = {};
  };

  bool has_ladders() const { return ladders_[0].rungs() + ladders_[1].rungs() > 0; }
  Side side_of_var(const MeasureCore& measure) const;
  std::vector<ShortfallTerm> terms_of(const MeasureCore& measure) const;
  Goal& goal_at(Side side);
  void prepare(const MeasureCore& measure);
  void aim_levels();
  Estimate var_of(const MeasureCore& measure) const;
  void add_shortfall(const ShortfallTerm& term, Estimate& sum) const;
  Estimate assembled(const MeasureCore& measure, const PassSize& size, double share);

  const Portfolio& portfolio_;
  std::span<const Measure> measures_;
  std::optional<double> total_;
  Pilot pilot_;
  std::map<Side, Level> levels_;
  std::array<Ladder, 2> ladders_;
};

/// Whether the model's factors can be tilted towards the tail.
bool can_aim(const Portfolio& portfolio);
/// The largest tail index among the units' losses, or among their gains.
double heaviest_index(const Portfolio& portfolio, bool of_gains);

}  // namespace riskalloc::detail

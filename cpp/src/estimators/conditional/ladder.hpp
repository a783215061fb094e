#pragma once

#include <cstddef>
#include <vector>

#include "estimators/conditional/cells.hpp"
#include "estimators/conditional/pilot.hpp"

namespace riskalloc::detail {

/// Readings of one half of the total's law, from the median outwards, which serve any number of
/// distortions. Rungs are added until what lies between and beyond them is known well enough.
class Ladder {
 public:
  /// Without `has_mean` there is no ES to read.
  Ladder(Pilot& pilot, bool mirrored, bool has_mean)
      : pilot_(pilot), mirrored_(mirrored), has_mean_(has_mean) {}

  /// Adds the rungs that a distortion surely needs.
  void cover(const Distortion& g);
  /// Reads all rungs afresh.
  void read(const PassSize& size, double share);
  /// Adds this half's part of the contributions to `sum`, with the error of interpolating.
  void add_to(Estimate& sum, const Distortion& g, const PassSize& size, double share);

  std::size_t rungs() const { return rungs_.size(); }

 private:
  struct Rung {
    double depth;
    std::size_t number;
    Aim aim;
    Reading reading = {};
  };
  /// What leaving out one rung would change, as a guide to the error near it.
  struct Doubt {
    std::vector<double> errors;
    double size = 0;
    double noise = 0;
  };

  Rung& add_rung(double depth);
  void read(Rung& rung, const PassSize& size, double share) const;
  void put_in_order();
  void add_cell(double sign, const CellWeights& cell, std::size_t near, std::size_t far,
                Estimate& sum) const;
  std::vector<Doubt> doubts(const HalfDistortion& g) const;
  Estimate integral(const HalfDistortion& g) const;
  std::vector<double> depths_to_add(std::span<const Doubt> doubts, double tolerance) const;
  double size_of(std::span<const double> per_unit) const;

  Pilot& pilot_;
  bool mirrored_;
  bool has_mean_;
  std::vector<Rung> rungs_;
  std::size_t numbered_ = 0;
  /// Whether a rung was out of the pilot's reach, so that no more are tried.
  bool is_stuck_ = false;
};

}  // namespace riskalloc::detail

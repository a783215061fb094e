#pragma once

// Where the factors are drawn. A mixture of shifted normal laws shares the tail out among its
// routes. A draw for a route then moves along that route's line to where the total is near VaR,
// which in a large book is a thin shell.

#include <vector>

#include "estimators/inversion/sketch.hpp"
#include "random/proposal.hpp"
#include "random/sobol.hpp"

namespace riskalloc::detail {

/// The law of a draw's place along a route, as a smooth map of a logistic variable. Its
/// exponential tails outlast the normal law's, so the weights are bounded.
struct RouteLine {
  /// The place is measured from where the sketch's mean is `aim`. That is searched for with this
  /// slope, and followed by this share. With a share of 0, it is measured from the shift.
  double aim = 0;
  double slope = 1;
  double following = 0;

  double centre = 0;
  double core = 0.65;
  /// What the map's slope gains above `knee`, and far below the centre.
  double rise = 0;
  double knee = 0;
  double fall = 0;
  /// The deviation across the line.
  double spread = 1;

  void fields(Archive& archive) {
    archive(aim, slope, following, centre, core, rise, knee, fall, spread);
  }
};

struct FactorLaw {
  Proposal proposal;
  /// One for each shift.
  std::vector<RouteLine> lines;
  BookSketch sketch;

  void fields(Archive& archive) { archive(proposal, lines, sketch); }
};

struct FactorDraws {
  std::size_t n;
  /// The common drivers, and the model's state.
  Block scores;
  Block state;
  Lanes weights{};
};

/// The unit vector along a shift, or the first axis if it has no length.
Point direction_of(const Point& shift);

class FactorSampler {
 public:
  FactorSampler(const BookLosses& losses, FactorLaw law, std::uint64_t seed);

  /// `first` is a multiple of a power of two that is at least n.
  FactorDraws draw(std::uint64_t scramble, std::size_t first, std::size_t n) const;

  /// For each draw, where the line through it along its route is measured from, less the shift.
  /// `across` has no part along that route. Numbers beyond the last route give 0.
  void origins(std::span<const std::size_t> routes, const Block& across, double* out) const;

 private:
  const BookLosses& losses_;
  FactorLaw law_;
  std::uint64_t seed_;
  SobolSequence sequence_;
  std::vector<Point> directions_;
};

}  // namespace riskalloc::detail

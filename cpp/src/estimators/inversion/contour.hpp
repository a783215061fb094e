#pragma once

// The midpoint rule on the line s = tilt + i t, with steps of 2 pi / period in t. It gives a law
// exactly within one period of the point asked for. Mass further out is folded back in, times
// exp(tilt * period) if it lies above and divided by as much if it lies below.

#include <cstdint>
#include <vector>

#include "estimators/inversion/share_transform.hpp"
#include "estimators/simulation/archive.hpp"

namespace riskalloc::detail {

/// A linear function of a law, given as its transform at the nodes and a plain part.
struct Functional {
  /// Pairs, for the real and the imaginary part of the transform.
  std::vector<double> of_nodes;
  double of_plain = 0;

  void fields(Archive& archive) { archive(of_nodes, of_plain); }
};

struct Contour {
  /// The effect of smoothing is measured by smoothing this much more.
  static constexpr double kCoarser = 1.5;

  double period = 1;
  double tilt = 0;
  /// A draw is not inverted if it is no more likely than this to reach or to miss the window.
  double negligible = 0;
  /// The deviation of a normal noise in the total. If it is 0, the atoms are whole numbers.
  double smoothing = 0;
  /// The totals at which the law may be read.
  double low = 0;
  double high = 0;
  /// Node k lies at t = (k + 1/2) steps. They rise, and leave out those that are negligible.
  std::vector<std::uint32_t> nodes = {};
  /// Rising real points at which, in both signs, the transform bounds the tails.
  std::vector<double> rates = {};

  bool has_atoms() const { return smoothing == 0; }
  Complex point(std::size_t node) const;
  std::vector<Complex> points() const;
  /// The largest size of a node or a rate.
  double reach() const;
  /// The plain part of a law that goes through the nodes.
  double plain_share() const;
  Contour coarser() const;

  /// P(S > total)
  Functional tail(double total) const;
  /// P(S = total), or the density there.
  Functional mass(double total) const;

  void fields(Archive& archive) {
    archive(period, tilt, negligible, smoothing, low, high, nodes, rates);
  }
};

/// The law of the total, as a sum over draws of the factors.
struct MixedLaw {
  explicit MixedLaw(std::size_t nodes = 0) : transform(2 * nodes), sizes(nodes) {}

  double plain = 0;
  /// A bound on the probability that was put on the wrong side of a total.
  double misplaced = 0;
  std::vector<double> transform;
  /// Like `transform`, but the sum of absolute values, which cannot cancel by luck.
  std::vector<double> sizes;

  void add(double weight, const MixedLaw& other);
  double operator()(const Functional& functional) const;
  /// The least total between `low` and `high` that is exceeded with at most this probability.
  double quantile(const Contour& contour, double exceedance) const;
  /// How uneven the law is near `total` on the scale of the smoothing: below kSmooth if it is
  /// smooth, and about 1 for an atom that stands alone.
  double roughness(const Contour& contour, double total) const;
  static constexpr double kSmooth = 0.01;
  /// For each node, a bound on its share of a tail of this probability, or of the density there.
  std::vector<double> node_effects(const Contour& contour, double exceedance) const;

  void fields(Archive& archive) { archive(plain, misplaced, transform, sizes); }
};

}  // namespace riskalloc::detail

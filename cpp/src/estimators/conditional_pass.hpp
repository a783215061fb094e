#pragma once

// Conditional Monte Carlo; docs/methods.md gives the formulas. In each draw, each unit in turn is
// integrated out given the rest, so that every draw says something about the plane S = v.

#include <array>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "estimators/tilt.hpp"
#include "models/copula_model.hpp"

namespace riskalloc::detail {

/// What is fixed for a portfolio, whatever the total and the tilt.
struct ConditionalSetup {
  /// `mirrored` negates the total, which turns a low quantile into a high one.
  ConditionalSetup(const Portfolio& portfolio, bool mirrored);

  const CopulaModel& model;
  std::uint64_t seed;
  std::vector<double> scales;
  std::vector<std::size_t> active;
  /// Units compete to be the largest by their losses beyond these, so their locations do not matter.
  std::vector<double> floors;
  /// How heavy each unit's losses are, and the heaviest.
  std::vector<double> tail_indices;
  double heaviest = 0;
  std::unique_ptr<Factorisation> factorisation;
  SobolSequence sequence;
};

/// Sums over draws, laid out as plain numbers. Plane 0 is at the total aimed at; planes 1 and 2 lie
/// a step below and above it, and are summed over a few draws only, to give slopes.
class ConditionalSums {
 public:
  explicit ConditionalSums(std::size_t units) : units_(units), numbers(4 * (units + 1) + 1) {}

  double& density(std::size_t plane) { return numbers[plane * (units_ + 1)]; }
  std::span<double> on_plane(std::size_t plane) { return {&density(plane) + 1, units_}; }
  double& exceedance() { return density(3); }
  std::span<double> in_tail() { return on_plane(3); }
  double& draws() { return numbers.back(); }

  void add(std::span<const double> other) { add_multiple(numbers.size(), 1, other.data(), numbers.data()); }

 private:
  std::size_t units_;

 public:
  Numbers numbers;
};

/// What a pilot run records, to learn the tilt from.
struct ConditionalTrace {
  /// Per draw: the factors' logits, and its weights on the plane and in the tail.
  std::array<std::vector<double>, 2> logits;
  std::vector<double> plane;
  std::vector<double> tail;
  /// Per unit: the weight of the terms in which it is not moved, and its driver's sum over them.
  std::vector<double> still;
  std::vector<double> drivers;
};

/// Task r * segments + s is segment s of scramble r.
struct ConditionalJob {
  static constexpr JobKind kKind = JobKind::conditional;
  bool mirrored = false;
  double total = 0;
  double step = 0;
  bool shortfall = false;
  Tilt tilt;
  std::size_t draws = 0;
  /// A power of two. The last scramble takes what is left.
  std::size_t per_scramble = 0;
  std::size_t segments = 1;
  std::size_t first_scramble = 0;

  std::size_t scrambles() const { return divide_up(draws, per_scramble); }
  void fields(Archive& archive) {
    archive(mirrored, total, step, shortfall, tilt, draws, per_scramble, segments, first_scramble);
  }
  Task task(const Portfolio& portfolio) const;
  /// With `traces`, each task fills its own.
  Task task(std::shared_ptr<const ConditionalSetup> setup, std::vector<ConditionalTrace>* traces = nullptr) const;
};

}  // namespace riskalloc::detail

#pragma once

// Conditional Monte Carlo; docs/conditional.md gives the formulas. One variable is integrated out
// given all the rest, so that every draw says something about the plane S = v.

#include <array>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "estimators/conditional/tilt.hpp"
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
  /// Units compete to be the largest by their losses beyond these, so their locations do not
  /// matter.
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

  void add(std::span<const double> other) {
    add_multiple(numbers.size(), 1, other.data(), numbers.data());
  }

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
  /// Per unit: the weight of the terms in which it is not moved, and the sums over them of its
  /// driver and of its square.
  std::vector<double> still;
  std::vector<double> drivers;
  std::vector<double> squares;
  /// When the factor moves: the sums of its position and of the total's slope, by plane weight.
  double roots = 0;
  double slopes = 0;
};

/// Where the search for the factor's position starts.
struct RootGuess {
  double position = 0;
  double slope = 1;
  /// A typical excess of the total over the plane.
  double scale = 1;
  void fields(Archive& archive) { archive(position, slope, scale); }
};

/// Task r * segments + s is segment s of scramble r.
struct ConditionalJob {
  static constexpr const char* kName = "conditional";
  bool mirrored = false;
  double total = 0;
  double step = 0;
  bool shortfall = false;
  /// Whether the common factor is integrated out, and not each unit in turn.
  bool moves_factor = false;
  RootGuess root;
  Tilt tilt;
  std::size_t draws = 0;
  /// A power of two. The last scramble takes what is left.
  std::size_t per_scramble = 0;
  std::size_t segments = 1;
  std::size_t first_scramble = 0;

  std::size_t scrambles() const { return divide_up(draws, per_scramble); }
  void fields(Archive& archive) {
    archive(mirrored, total, step, shortfall, moves_factor, root, tilt, draws, per_scramble,
            segments, first_scramble);
  }
  Task task(const Portfolio& portfolio) const;
  /// With `traces`, each task fills its own.
  Task task(std::shared_ptr<const ConditionalSetup> setup,
            std::vector<ConditionalTrace>* traces = nullptr) const;
};

/// Adds one block of draws, to which its drivers have been moved, to the sums.
class ConditionalPass {
 public:
  virtual ~ConditionalPass() = default;
  virtual void add(bool with_sides, ConditionalSums& sums, ConditionalTrace* trace) = 0;

 protected:
  ConditionalPass(const ConditionalSetup& setup, const ConditionalJob& job, TiltedDrivers& drivers)
      : setup_(setup), job_(job), drivers_(drivers), d_(setup.scales.size()) {}

  const ConditionalSetup& setup_;
  const ConditionalJob& job_;
  TiltedDrivers& drivers_;
  /// The numbers of units, and of draws in the block.
  std::size_t d_;
  std::size_t n_ = 0;
};

std::unique_ptr<ConditionalPass> unit_pass(const ConditionalSetup& setup, const ConditionalJob& job,
                                           TiltedDrivers& drivers);
std::unique_ptr<ConditionalPass> factor_pass(const ConditionalSetup& setup,
                                             const ConditionalJob& job, TiltedDrivers& drivers);

/// One weighted draw in a tail of probability `beyond`, as the probabilities `far` and `near` to
/// its sides. It lies u^power of the way out, which keeps the variance finite if there is a mean.
void draw_beyond(std::size_t n, double tail_index, const double* log_uniform, const double* beyond,
                 const double* within, double* far, double* near, double* weight);

}  // namespace riskalloc::detail

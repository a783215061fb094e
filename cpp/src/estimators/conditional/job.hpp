#pragma once

// Conditional Monte Carlo; docs/conditional.md gives the formulas. One variable is integrated out
// given all the rest, so that every draw says something about the plane S = v.

#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "estimators/conditional/route_trace.hpp"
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
  /// Units compete for the tail by their own scores less these, which favour those that move the
  /// total most.
  std::vector<double> handicaps;
  /// How heavy each unit's losses are, and the heaviest.
  std::vector<double> tail_indices;
  double heaviest = 0;
  /// Whether there are more than two units, and some offset others.
  bool is_hedged_book = false;
  std::unique_ptr<Factorisation> factorisation;
  /// None for a few units, each of which moves the total well enough.
  std::vector<std::unique_ptr<Line>> lines;
  SobolSequence sequence;
};

/// Sums over draws, laid out as plain numbers.
class ConditionalSums {
 public:
  /// The first plane is at the total aimed at. The last three lie a step below it, at it and a step
  /// above, and are summed over a few draws only, to give slopes and bends.
  enum Plane : std::uint8_t { kAimed, kTail, kBelow, kMiddle, kAbove, kPlanes };

  explicit ConditionalSums(std::size_t units) : units_(units), numbers(kPlanes * (units + 1) + 1) {}

  double& density(std::size_t plane) { return numbers[plane * (units_ + 1)]; }
  std::span<double> on_plane(std::size_t plane) { return {&density(plane) + 1, units_}; }
  double& exceedance() { return density(kTail); }
  std::span<double> in_tail() { return on_plane(kTail); }
  double& draws() { return numbers.back(); }

  void add(std::span<const double> other) {
    add_multiple(numbers.size(), 1, other.data(), numbers.data());
  }
  void add_plane(std::size_t plane, double weight, const ConditionalSums& other, std::size_t from) {
    add_multiple(units_ + 1, weight, &other.numbers[from * (units_ + 1)], &density(plane));
  }

 private:
  std::size_t units_;

 public:
  Numbers numbers;
};

/// Where the search for a position on the line starts.
struct RootGuess {
  double position = 0;
  double slope = 1;
  void fields(Archive& archive) { archive(position, slope); }
};

inline constexpr std::size_t kUsualPassDraws = 65536;

/// No own score passes this.
inline constexpr double kNoThreshold = 37;

/// A part of the model's outcomes, with draws of its own.
struct Stratum {
  enum class Move : std::uint8_t {
    /// All outcomes, by moving each unit in turn.
    units,
    /// Those in which no own score passes its threshold, by sliding along a line.
    line,
    /// The others, by moving the unit that passes it furthest.
    jumps,
  };

  Move move = Move::units;
  /// It takes one in so many of the job's draws; a power of two.
  std::size_t thinning = 1;
  Tilt tilt;
  void fields(Archive& archive) { archive(move, thinning, tilt); }
};

/// Task r * segments + s is segment s of scramble r.
struct ConditionalJob {
  static constexpr const char* kName = "conditional";
  bool mirrored = false;
  double total = 0;
  /// A typical excess of the total over the plane.
  double scale = 1;
  /// To the side planes; 0 for none.
  double step = 0;
  bool shortfall = false;
  /// Positive if the total is an atom. The planes then hold its probability over this length, and
  /// the tail includes it.
  double atom_length = 0;
  std::vector<Stratum> strata;
  std::size_t line = 0;
  RootGuess root;
  /// For the own scores, counted towards a loss.
  std::vector<double> thresholds;
  std::size_t draws = 0;
  /// A power of two. The last scramble takes what is left.
  std::size_t per_scramble = 0;
  std::size_t segments = 1;
  std::size_t first_scramble = 0;

  std::size_t scrambles() const { return divide_up(draws, per_scramble); }
  bool slides() const { return strata.front().move == Stratum::Move::line; }
  const DriverLayout& layout(const ConditionalSetup& setup, const Stratum& stratum) const {
    return stratum.move == Stratum::Move::line ? setup.lines[line]->layout
                                               : setup.factorisation->layout;
  }
  void fields(Archive& archive) {
    archive(mirrored, total, scale, step, shortfall, atom_length, strata, line, root, thresholds,
            draws, per_scramble, segments, first_scramble);
  }
  Task task(const Portfolio& portfolio) const;
  /// `traces` is empty, or has one for each task and within that for each stratum.
  Task task(std::shared_ptr<const ConditionalSetup> setup, std::span<RouteTrace> traces = {}) const;
};

/// Adds one block of draws, to which its drivers have been moved, to the sums.
class ConditionalPass {
 public:
  virtual ~ConditionalPass() = default;
  virtual void add(bool with_sides, ConditionalSums& sums, RouteTrace* trace) = 0;

 protected:
  ConditionalPass(const ConditionalSetup& setup, const ConditionalJob& job, const Stratum& stratum,
                  TiltedDrivers& drivers)
      : setup_(setup), job_(job), stratum_(stratum), drivers_(drivers), d_(setup.scales.size()) {}

  /// 1 if a unit's loss rises with its value, and else -1.
  double direction_of(std::size_t unit) const { return setup_.scales[unit] > 0 ? 1 : -1; }

  const ConditionalSetup& setup_;
  const ConditionalJob& job_;
  const Stratum& stratum_;
  TiltedDrivers& drivers_;
  /// The numbers of units, and of draws in the block.
  std::size_t d_;
  std::size_t n_ = 0;
};

std::unique_ptr<ConditionalPass> unit_pass(const ConditionalSetup& setup, const ConditionalJob& job,
                                           const Stratum& stratum, TiltedDrivers& drivers);
std::unique_ptr<ConditionalPass> line_pass(const ConditionalSetup& setup, const ConditionalJob& job,
                                           const Stratum& stratum, TiltedDrivers& drivers);

/// One weighted draw in a tail of probability `beyond`, as the probabilities `far` and `near` to
/// its sides. It lies u^power of the way out, which keeps the variance finite if there is a mean.
void draw_beyond(std::size_t n, double tail_index, const double* log_uniform, const double* beyond,
                 const double* within, double* far, double* near, double* weight);

}  // namespace riskalloc::detail

#pragma once

// A copula as conditional Monte Carlo needs it. A unit's own score is its value given the common
// factors, on the scale of a standard normal.

#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "random/drivers.hpp"
#include "riskalloc/marginals/law.hpp"

namespace riskalloc::detail {

using Laws = std::span<const Law* const>;

/// The law of each unit given the common factors and all other units, for one block of draws.
class Conditioner {
 public:
  virtual ~Conditioner() = default;

  /// Draws the factors, then the units. `balance` gets each unit's density given the factors alone.
  virtual void draw(Drivers& drivers, Columns values, Columns balance) = 0;
  /// The conditional law at x, and the density given the factors alone. Either density may be NaN
  /// outside the support.
  virtual void law_at(std::size_t unit, const double* x, double* lower, double* upper,
                      double* density, double* balance) = 0;
  virtual void quantiles(std::size_t unit, const double* lower, const double* upper, double* x) = 0;

  /// Of the draws that `drivers` last gave.
  virtual void own_scores(Drivers& drivers, std::size_t unit, double* scores) = 0;
  virtual void values_at_scores(std::size_t unit, const double* scores, double* x) = 0;
  /// The conditional tails of an own score.
  virtual void tails_at_scores(std::size_t unit, const double* scores, double* lower,
                               double* upper) = 0;
};

/// The units of one block of draws as a function of their position on a line.
class Slider {
 public:
  virtual ~Slider() = default;

  /// Draws all but the position.
  virtual void hold(Drivers& drivers) = 0;
  /// For some of the draws held, in ascending order: one position and one row of values each.
  virtual void values_at(std::span<const std::uint16_t> draws, const double* position,
                         Columns values) = 0;
  virtual void law_at(const double* position, double* lower, double* upper, double* density) = 0;
  virtual void position_at(const double* lower, const double* upper, double* position) = 0;
  /// A unit's own score is start + rate * position.
  virtual void own_scores(std::size_t unit, double* start, double* rate) = 0;

 protected:
  /// The values of these draws, copied to `room` unless they are the first ones anyway.
  static const double* of_draws(std::span<const std::uint16_t> draws, const double* all,
                                double* room) {
    if (draws.back() + 1U == draws.size()) return all;
    for (std::size_t k = 0; k < draws.size(); ++k) room[k] = all[draws[k]];
    return room;
  }
};

/// Some common factors, which come first among the drivers, and then normal drivers.
struct DriverLayout {
  std::size_t factors = 0;
  /// The direction in which the normal drivers raise the total. It may be zero.
  std::vector<double> uphill;

  std::size_t normals() const { return uphill.size(); }
};

/// A direction among the drivers along which no loss falls, so that each draw has at most one
/// position at which the total has a given value.
class Line {
 public:
  virtual ~Line() = default;
  virtual std::unique_ptr<Slider> slider(Laws laws) const = 0;

  /// Of the drivers that remain.
  DriverLayout layout;
  /// The correlation of each unit's own score with the position.
  std::vector<double> own_rates;
};

/// A copula written as a few common factors and one driver per unit.
class Factorisation {
 public:
  virtual ~Factorisation() = default;
  virtual std::unique_ptr<Conditioner> conditioner(Laws laws) const = 0;
  /// The last one suits any book. Those before it are better where they move the total enough.
  virtual std::vector<std::unique_ptr<Line>> lines() const = 0;

  DriverLayout layout;
  /// Whether the losses of two units tend to offset each other.
  bool is_hedged = false;
  /// Row j is the unit vector of drivers that moves unit j alone. Empty for the identity.
  Matrix own_directions;
  /// Row j is the likeliest way for the drivers to move unit j. Empty for the identity.
  Matrix likeliest_directions;
};

}  // namespace riskalloc::detail

#pragma once

#include <cstddef>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <stdexcept>

#include "random/drivers.hpp"
#include "riskalloc/copulas/copula.hpp"
#include "riskalloc/marginals/law.hpp"

namespace riskalloc::detail {

using Laws = std::span<const Law* const>;

/// How the law of one uniform, given the others, behaves at 0 or at 1.
struct Edge {
  /// Its distribution function vanishes like this power of the distance, at worst.
  double exponent = 1;
  /// Whether its density there can be positive, so that integration by parts leaves a term.
  bool has_density = true;
  /// Whether its density there is always positive and smooth.
  bool regular = true;
  /// Whether the units come here together. In that corner the exponent is 1.
  bool comes_together = false;
};

/// For n draws of which only the values are known, sets the state to its mean given them. Scores
/// and edge densities are linear in the state, so they become those of the values' own joint
/// density.
using StateInference = std::function<void(std::size_t n, Columns values, Columns state)>;

/// An estimator has turned out not to work for a model. The message says why.
class Unserved : public std::invalid_argument {
 public:
  using std::invalid_argument::invalid_argument;
};

/// The law of each unit given the common factors and all other units, for one block of draws.
class Conditioner {
 public:
  virtual ~Conditioner() = default;

  /// Draws the factors, then the units. `balance` gets each unit's density given the factors alone.
  virtual void draw(Drivers& drivers, Columns values, Columns balance) = 0;
  /// The conditional density at x, and the density given the factors alone. Either may be NaN
  /// outside the support.
  virtual void densities(std::size_t unit, const double* x, double* density, double* balance) = 0;
  virtual void tails(std::size_t unit, const double* x, double* lower, double* upper) = 0;
  virtual void quantiles(std::size_t unit, const double* lower, const double* upper, double* x) = 0;
};

/// The units of one block of draws as a function of the first common factor, whose position is
/// counted in the direction in which every loss rises.
class FactorSlider {
 public:
  virtual ~FactorSlider() = default;

  /// Draws all else: the other factors, then the units' own drivers.
  virtual void hold(Drivers& drivers) = 0;
  /// For some of the draws held, in ascending order: one position and one row of values each.
  virtual void values_at(std::span<const std::uint16_t> draws, const double* position,
                         Columns values) = 0;
  virtual void law_at(const double* position, double* lower, double* upper, double* density) = 0;
  virtual void position_at(const double* lower, const double* upper, double* position) = 0;

 protected:
  /// The values of these draws, copied to `room` unless they are the first ones anyway.
  static const double* of_draws(std::span<const std::uint16_t> draws, const double* all,
                                double* room) {
    if (draws.back() + 1U == draws.size()) return all;
    for (std::size_t k = 0; k < draws.size(); ++k) room[k] = all[draws[k]];
    return room;
  }
};

/// A copula written as a few common factors, which come first among its drivers, and one driver per
/// unit.
class Factorisation {
 public:
  virtual ~Factorisation() = default;
  virtual std::unique_ptr<Conditioner> conditioner(Laws laws) const = 0;

  /// Null unless the first factor is continuous and moves all losses with these scales one way.
  virtual std::unique_ptr<FactorSlider> slider(Laws laws, std::span<const double> scales) const = 0;

  std::size_t factors = 0;
  /// The direction in which the units' normal drivers raise the total.
  std::vector<double> uphill;
  /// Row j is the unit vector of drivers that moves unit j alone. Empty for the identity.
  Matrix own_directions;
};

/// A copula on blocks. A draw's `state` holds what its density is conditioned on, such as a
/// frailty.
class CopulaCore {
 public:
  virtual ~CopulaCore() = default;

  /// Unset if any number of units will do.
  virtual std::optional<std::size_t> dimension() const { return {}; }
  virtual bool singular() const { return false; }
  /// The drivers that come before the units' own.
  virtual std::size_t factors() const = 0;
  /// If not, the factors are a scrambled function of those drivers, and no tilt can aim them.
  virtual bool can_aim_factors() const { return true; }
  virtual std::size_t state_width() const { return 0; }
  /// Columns of scratch, per unit.
  virtual std::size_t scratch_per_unit() const { return 0; }

  virtual void draw_state(Drivers& /*drivers*/, std::size_t /*units*/, Columns /*state*/) const {}
  virtual void draw(Drivers& drivers, Laws laws, Columns values, Columns state,
                    Columns scratch) const = 0;

  /// Null if there is no state.
  virtual StateInference state_inference(Laws /*laws*/) const { return {}; }

  /// Minus the derivative of the log density by each value.
  virtual void scores(std::size_t n, Laws laws, Columns values, Columns state, Columns scratch,
                      Columns out) const = 0;
  virtual Edge edge(std::size_t unit, std::size_t units, bool upper) const = 0;
  /// The copula's conditional density at an edge that has one.
  virtual void edge_density(std::size_t n, bool /*upper*/, Columns /*state*/, double* out) const {
    fill(n, 1, out);
  }

  /// The log density is the sum of these terms over the units, plus `coupling` of their `latent`s.
  virtual void own_term(std::size_t n, const Law& law, const double* x, Columns state, double* term,
                        double* latent) const = 0;
  virtual void coupling(std::size_t n, Columns /*latent*/, Columns /*scratch*/, double* out) const {
    fill(n, 0, out);
  }

  /// `sensitivities` says how much the total moves with each unit's normal score.
  virtual std::unique_ptr<Factorisation> factorise(std::span<const double> sensitivities) const = 0;
};

}  // namespace riskalloc::detail

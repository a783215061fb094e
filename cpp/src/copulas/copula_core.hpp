#pragma once

#include <cstddef>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <stdexcept>

#include "copulas/common_factor.hpp"
#include "copulas/factorisation.hpp"
#include "random/drivers.hpp"
#include "riskalloc/copulas/copula.hpp"
#include "riskalloc/marginals/law.hpp"

namespace riskalloc::detail {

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
  /// Null unless the units are independent given a factor whose law is known.
  virtual std::unique_ptr<CommonFactor> common_factor(std::size_t /*units*/) const { return {}; }
};

}  // namespace riskalloc::detail

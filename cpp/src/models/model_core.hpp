#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "copulas/copula_core.hpp"
#include "core/estimate.hpp"
#include "core/runner.hpp"
#include "measures/measure_core.hpp"
#include "riskalloc/models/model.hpp"

namespace riskalloc::detail {

/// One end of a unit's support, as integration by parts sees it.
struct SupportEnd {
  double at = kInfinity;
  /// The marginal density there, if it leaves a boundary term, and else 0.
  double density = 0;
  /// A point just inside, where a user's function is still finite.
  double near = kInfinity;
  /// The conditional distribution function vanishes like this power of the distance. The weights
  /// are wrong below 1, and have infinite variance up to 2 unless the end is `regular`.
  double exponent = kInfinity;
  /// The same where all units near this end together.
  std::optional<double> corner_exponent = {};
  bool regular = false;
  /// Whether such a corner is surely in the tail. There, not even a finite density is integrable.
  bool crowded = false;

  bool broken() const { return !regular && exponent < (crowded ? 1.01 : 0.99); }
  bool infinite_variance() const { return !regular && exponent <= 2.005; }
  /// Near infinite variance, standard errors mislead at any practical number of draws.
  bool rough() const { return !regular && exponent <= 3.005; }
};

/// A model's joint density, on blocks of draws. It may be conditional on the draws' state.
class JointDensity {
 public:
  virtual ~JointDensity() = default;

  /// Minus the derivative of the log density by each value.
  virtual void scores(std::size_t n, Columns draws, Columns out) const = 0;
  virtual SupportEnd end(std::size_t /*unit*/, bool upper) const {
    return {upper ? kInfinity : -kInfinity};
  }
  /// What multiplies SupportEnd::density to give the conditional density at that end.
  virtual void edge_density(std::size_t n, bool /*upper*/, Columns /*draws*/, double* out) const {
    fill(n, 1, out);
  }
  /// Why the scores and ends do not describe the density in full, or nothing.
  virtual std::string objection_to_ibp() const { return ""; }

  /// The log density is the sum of these terms over the units, plus `coupling` of their `latent`s.
  virtual void own_term(std::size_t n, std::size_t /*unit*/, const double* x, Columns /*draws*/,
                        double* term, double* latent) const {
    fill(n, 0, term);
    copy(n, x, latent);
  }
  virtual void coupling(std::size_t n, Columns latent, Columns draws, double* out) const = 0;
  /// The number of leading drivers that fix the state, and the state from them.
  virtual std::size_t state_drivers() const { return 0; }
  virtual void draw_state(Drivers& /*drivers*/, Columns /*draws*/) const {}
  /// Null if there is no state. The function may overwrite the scratch that follows the state.
  virtual StateInference state_inference() const { return {}; }
  /// A unit's law, or one roughly like it.
  virtual Marginal rough_marginal(std::size_t unit) const = 0;
};

/// Whether the same drivers can give different draws, as they may through a user's function.
enum class Noise : std::uint8_t { none, possible, present };

/// A model on blocks. A block of draws has width() columns that matter, the values and then their
/// state, followed by scratch_width() that any call may overwrite.
class ModelCore {
 public:
  virtual ~ModelCore() = default;

  virtual std::size_t units() const = 0;
  virtual std::size_t drivers() const = 0;
  virtual std::size_t width() const { return units(); }
  virtual std::size_t scratch_width() const = 0;
  Block make_block() const { return Block(width() + scratch_width()); }

  virtual void draw(Drivers& drivers, Columns draws) const = 0;
  /// For drivers so extreme that no draw may ever have them: values need not be finite.
  virtual void probe(Drivers& drivers, Columns draws) const { draw(drivers, draws); }
  virtual Noise noise() const { return Noise::none; }

  /// The units' exact means, or nothing if they are not known. Infinite or NaN where there is none.
  virtual std::vector<double> means() const { return {}; }
  /// A copy that is shifted to means of 0, for a model with closed forms, and else null.
  virtual std::unique_ptr<const ModelCore> less_its_means() const { return nullptr; }
  /// The tail indices of a unit, where they are known.
  virtual LawTraits traits(std::size_t /*unit*/) const { return {}; }
  virtual bool knows_its_tails() const { return true; }
  /// The index of the power that a tail resembles far out, though it may have every moment.
  virtual double seeming_index(std::size_t /*unit*/, bool /*upper*/) const { return 0; }
  /// Whether exp(t X) has a finite mean for some t of this sign, as far as is known.
  virtual bool has_exponential_moment(std::size_t /*unit*/, bool /*upper*/) const { return true; }

  /// Why there is no joint density, or nothing if `density` may be called.
  virtual std::string lack_of_density() const = 0;
  virtual const JointDensity& density() const = 0;

  virtual bool has_closed_form(const MeasureCore& /*measure*/) const { return false; }
  virtual Estimate closed_form(const MeasureCore& measure, std::span<const double> scales,
                               Runner& runner) const;
};

/// Whether the quantiles grow no faster than an exponential law's.
bool has_exponential_tail(const Law& law, bool upper);

/// The sum of scale * value for each draw. Throws if one is not finite.
void draw_totals(std::size_t n, std::span<const double> scales, Columns draws, double* totals);

}  // namespace riskalloc::detail

#pragma once

#include <functional>
#include <optional>
#include <string>

#include "core/special.hpp"
#include "riskalloc/measures/measure.hpp"
#include "scenarios/plan.hpp"

namespace riskalloc::detail {

/// A tail that decays like x^(-1 / index) has moments below 1 / index.
struct TailIndices {
  double loss;
  double gain;
};

/// The tails of one unit, or of a marginal.
struct UnitTails {
  std::string name;
  TailIndices indices;
  std::function<bool()> has_exponential_moment = [] { return true; };
};

/// A law that is symmetric about 0, such as one coordinate of a spherical law.
class SymmetricLaw {
 public:
  virtual ~SymmetricLaw() = default;

  virtual bool is_normal() const { return false; }
  virtual double tail_index() const = 0;
  virtual bool bounded() const { return false; }
  virtual Tails tails(double z) const = 0;
  virtual double quantile(Tails p) const = 0;
  /// E[Z; Z > z]
  virtual double partial_mean(double z) const = 0;
  virtual double deviation() const = 0;
};

/// All that the library knows of a measure. With the three pure functions it serves tables and
/// plain samples; the others open further estimators to it.
class MeasureCore {
 public:
  virtual ~MeasureCore() = default;

  /// The risk of a sample, and the weights of the rows whose sum is its gradient.
  virtual Plan weigh(Sample& sample, bool with_errors) const = 0;
  /// It is finite for tails whose indices are below these.
  virtual TailIndices finite_below() const = 0;
  virtual bool is_convex() const = 0;

  /// Rows beyond this exceedance probability have no weight.
  virtual double depth() const { return 1; }
  /// The exceedance probability around which the weight lies.
  virtual double focus() const { return 0.5; }

  /// Throws if these tails make the measure infinite.
  virtual void check_finite(const UnitTails& unit) const;
  /// Its estimate from a plain sample has a finite variance for indices below these.
  virtual TailIndices steady_below() const {
    return {finite_below().loss / 2, finite_below().gain / 2};
  }

  /// The risk of a symmetric law, which gives the closed form for elliptical models.
  virtual bool has_closed_form(const SymmetricLaw& /*law*/) const { return false; }
  virtual double closed_form(const SymmetricLaw& law, Runner& runner) const;
  /// Whether adding a constant to the loss adds it to the risk. If not, it changes nothing.
  virtual bool counts_the_mean() const { return true; }
  /// The measure that this is less the mean, and else null. Estimators only ever see that one.
  virtual const Measure* uncentered() const { return nullptr; }
  /// The measure itself, unless it is centered.
  const MeasureCore& inner() const {
    return uncentered() != nullptr ? core_of(*uncentered()) : *this;
  }

  // Some estimators and closed forms serve one kind of measure only.
  virtual const Distortion* distortion() const { return nullptr; }
  virtual bool is_var() const { return false; }
  virtual bool is_es() const { return false; }
  /// The confidence level of a VaR or an ES.
  virtual double level() const { return 0; }
  /// The n of MinVaR(n), and else 0.
  virtual double copies() const { return 0; }
  /// The multiple of a standard deviation, and else 0.
  virtual double deviations() const { return 0; }
  /// Where a measure that shares out layers caps the total. Infinity if no amount is fixed.
  virtual std::optional<double> assets() const { return {}; }
};

}  // namespace riskalloc::detail

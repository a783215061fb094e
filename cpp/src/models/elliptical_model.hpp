#pragma once

#include <cstddef>
#include <memory>
#include <span>
#include <vector>

#include "core/linear_algebra.hpp"
#include "core/special.hpp"
#include "models/model_core.hpp"

namespace riskalloc::detail {

/// A law in d dimensions that rotations leave unchanged. Its density is a function of r^2 = |y|^2.
/// As a SymmetricLaw it is one coordinate.
class SphericalLaw : public SymmetricLaw {
 public:
  /// What multiplies a normal vector whose squared length is given. It uses driver 0.
  virtual void draw_scale(Drivers& drivers, const double* squared_length, double* scale) const = 0;
  virtual void log_density(std::size_t n, const double* r2, double* out) const = 0;
  /// Minus the gradient of the log density, over y.
  virtual void pull(std::size_t n, const double* r2, double* out) const = 0;
  virtual std::string lack_of_density() const { return ""; }
  virtual std::string objection_to_ibp() const { return ""; }
  virtual bool has_exponential_moment() const = 0;
};

std::shared_ptr<const SphericalLaw> spherical_normal();
std::shared_ptr<const SphericalLaw> spherical_student(double df, std::size_t dimension);
std::shared_ptr<const SphericalLaw> spherical_with_radius(const Marginal& radius,
                                                          std::size_t dimension);

/// How a total loads on normal drivers: its deviation, and each unit's covariance with it over
/// that.
struct Loading {
  double deviation;
  std::vector<double> per_unit;
};
/// A perfect hedge gets zeros, not rounding errors.
Loading loading_of(const Dispersion& dispersion, std::span<const double> scales);

/// location + root * Y for a spherical Y. A draw's state is r^2.
class EllipticalModel final : public ModelCore, public JointDensity {
 public:
  EllipticalModel(std::vector<double> location, Dispersion dispersion,
                  std::shared_ptr<const SphericalLaw> law)
      : location_(std::move(location)),
        dispersion_(std::move(dispersion)),
        law_(std::move(law)),
        precision_(dispersion_.singular ? Matrix() : precision_of(dispersion_)) {}

  std::span<const double> location() const { return location_; }
  const Dispersion& dispersion() const { return dispersion_; }
  const SphericalLaw& law() const { return *law_; }

  std::size_t units() const override { return location_.size(); }
  std::size_t drivers() const override { return units() + (law_->is_normal() ? 0 : 1); }
  std::size_t width() const override { return units() + 1; }
  std::size_t scratch_width() const override { return 2 * units(); }
  void draw(Drivers& drivers, Columns draws) const override;
  std::vector<double> means() const override;
  std::unique_ptr<const ModelCore> less_its_means() const override;
  LawTraits traits(std::size_t unit) const override;
  bool has_exponential_moment(std::size_t /*unit*/, bool /*upper*/) const override {
    return law_->has_exponential_moment();
  }
  std::string lack_of_density() const override;
  const JointDensity& density() const override { return *this; }
  bool has_closed_form(const MeasureCore& measure) const override {
    return measure.has_closed_form(*law_);
  }
  Estimate closed_form(const MeasureCore& measure, std::span<const double> scales,
                       Runner& runner) const override;

  void scores(std::size_t n, Columns draws, Columns out) const override;
  std::string objection_to_ibp() const override { return law_->objection_to_ibp(); }
  void coupling(std::size_t n, Columns latent, Columns draws, double* out) const override;
  StateInference state_inference() const override;
  Marginal rough_marginal(std::size_t unit) const override;

 private:
  void squared_radii(std::size_t n, Columns values, Columns scratch, double* r2) const;

  std::vector<double> location_;
  Dispersion dispersion_;
  std::shared_ptr<const SphericalLaw> law_;
  Matrix precision_;
};

}  // namespace riskalloc::detail

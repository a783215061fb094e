#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "core/linear_algebra.hpp"
#include "models/model_core.hpp"

namespace riskalloc::detail {

/// A mixture of normal laws. Driver 0 picks the component.
class MixtureModel final : public ModelCore, public JointDensity {
 public:
  MixtureModel(const std::vector<double>& weights, Matrix means,
               const std::vector<Matrix>& covariances);

  std::size_t units() const override { return means_.columns(); }
  std::size_t drivers() const override { return 1 + units(); }
  std::size_t scratch_width() const override { return 2 * units(); }
  void draw(Drivers& drivers, Columns draws) const override;
  std::vector<double> means() const override;
  std::unique_ptr<const ModelCore> less_its_means() const override;
  std::string lack_of_density() const override;
  const JointDensity& density() const override { return *this; }
  bool has_closed_form(const MeasureCore& measure) const override {
    return measure.distortion() != nullptr || measure.deviations() > 0;
  }
  Estimate closed_form(const MeasureCore& measure, std::span<const double> scales,
                       Runner& runner) const override;

  void scores(std::size_t n, Columns draws, Columns out) const override;
  void coupling(std::size_t n, Columns latent, Columns draws, double* out) const override;
  Marginal rough_marginal(std::size_t unit) const override;

 private:
  std::size_t covariance_of(std::size_t component) const {
    return covariances_.size() == 1 ? 0 : component;
  }
  /// The log density up to a constant and, if `scores` is given, minus its gradient.
  void evaluate(std::size_t n, Columns x, Columns scratch, double* log_density,
                const Columns* scores) const;

  std::vector<double> weights_;
  std::vector<double> cumulative_;
  Matrix means_;
  /// One per component, or one for all.
  std::vector<Dispersion> covariances_;
  std::vector<Matrix> precisions_;
};

}  // namespace riskalloc::detail

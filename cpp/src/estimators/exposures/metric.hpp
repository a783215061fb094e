#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "estimators/exposures/dense_rows.hpp"

namespace riskalloc::detail::solver {

/// A BFGS estimate of a risk's curvature, which kinks do not spoil.
class Metric {
 public:
  /// What one step showed. The risk's `fall` is given only if it is well above its errors.
  struct Lesson {
    std::vector<double> step;
    std::vector<double> change_of_slopes;
    double fall;
    /// The size of the risk.
    double yardstick;
  };

  Metric(std::span<const double> z, Runner& runner);

  const DenseRows& matrix() const { return matrix_; }
  /// The step's square in the metric.
  double energy(std::span<const double> step) const;

  /// With Powell's damping, which keeps it positive and lengthens the steps along a flat stretch.
  void learn(Lesson lesson);
  /// Makes it softer for good.
  void ease();

 private:
  std::vector<double> times(std::span<const double> step) const;

  Runner& runner_;
  DenseRows matrix_;
  bool is_eased_ = false;
};

}  // namespace riskalloc::detail::solver

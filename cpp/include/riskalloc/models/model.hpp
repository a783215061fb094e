#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <utility>
#include <vector>

#include "riskalloc/copulas/copula.hpp"
#include "riskalloc/core/options.hpp"
#include "riskalloc/core/table_view.hpp"
#include "riskalloc/marginals/marginal.hpp"

namespace riskalloc {
namespace detail {
class ModelCore;
}

/// The joint law of the units: immutable, and cheap to copy.
class Model {
 public:
  Model(std::shared_ptr<const detail::ModelCore> core, Kind kind)
      : core_(std::move(core)), kind_(kind) {}

  std::size_t units() const;
  Kind kind() const { return kind_; }

  /// Fills `out` with draws in the model's own kind, one row of units() values after another. A
  /// longer sample starts with the shorter one of the same seed.
  void sample(std::span<double> out, std::uint64_t seed = 0, const Execution& execution = {}) const;
  void sample(std::span<float> out, std::uint64_t seed = 0, const Execution& execution = {}) const;

 private:
  friend const std::shared_ptr<const detail::ModelCore>& core_of(const Model& model) {
    return model.core_;
  }

  std::shared_ptr<const detail::ModelCore> core_;
  Kind kind_;
};

namespace models {

Model copula_model(const Copula& copula, const std::vector<Marginal>& marginals,
                   Kind kind = Kind::loss);
/// The copula itself, with every draw strictly inside (0, 1).
Model uniforms(const Copula& copula, std::size_t units);

/// Covariances and dispersions may be singular.
Model multivariate_normal(const std::vector<double>& mean, const Matrix& covariance,
                          Kind kind = Kind::loss);
Model multivariate_t(const std::vector<double>& location, const Matrix& dispersion, double df,
                     Kind kind = Kind::loss);
/// location + R L S, with L L' = dispersion and S uniform on the sphere of as many dimensions as
/// there are units.
Model elliptical(const std::vector<double>& location, const Matrix& dispersion,
                 const Marginal& radius, Kind kind = Kind::loss);

/// `means` has a row per component. One covariance may serve them all. Weights need not add up
/// to 1.
Model normal_mixture(const std::vector<double>& weights, const Matrix& means,
                     const std::vector<Matrix>& covariances, Kind kind = Kind::loss);

/// The covariance of a Gaussian kernel for these rows, which may carry probabilities.
Matrix kde_bandwidth(const TableView& data,
                     const Bandwidth& bandwidth = BandwidthRule::normal_scale,
                     std::span<const double> probabilities = {}, const Execution& execution = {});
/// A Gaussian kernel density estimate.
Model from_kde(const TableView& data, const Bandwidth& bandwidth = BandwidthRule::normal_scale,
               Kind kind = Kind::loss, const Execution& execution = {});

}  // namespace models
}  // namespace riskalloc

#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "riskalloc/copulas/copula.hpp"
#include "riskalloc/core/options.hpp"
#include "riskalloc/core/table_view.hpp"
#include "riskalloc/marginals/marginal.hpp"
#include "riskalloc/models/joint_law.hpp"

namespace riskalloc {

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

#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <variant>
#include <vector>

#include "riskalloc/core/matrix.hpp"
#include "riskalloc/models/joint_law.hpp"

namespace riskalloc {
namespace detail {
class Estimator;
using EstimatorPtr = std::unique_ptr<const Estimator>;
}  // namespace detail

/// How to choose the covariance of a Gaussian kernel.
enum class BandwidthRule : std::uint8_t { normal_scale, cross_validated, cross_validated_diagonal };
using Bandwidth = std::variant<BandwidthRule, Matrix>;

/// The estimators. Where `var` is given, they condition on that total, not on an estimated VaR.
namespace methods {

/// Empirical for a table, ClosedForm where a model has one, else the most accurate that applies.
struct Automatic {};

/// The exact Euler allocation of the sample.
struct Empirical {
  friend detail::EstimatorPtr estimator_of(const Empirical& settings);
};

/// The mean of the rows between the levels alpha - delta and alpha + delta.
struct Window {
  double delta = 0;
  std::optional<double> var = {};
  /// Averages each unit's share of its row's total instead, and scales the result to VaR.
  bool ratios = false;
  friend detail::EstimatorPtr estimator_of(const Window& settings);
};

/// Local linear regression of each unit on the total.
struct Kernel {
  /// The deviation of a Gaussian kernel, in units of the total.
  std::optional<double> bandwidth = {};
  friend detail::EstimatorPtr estimator_of(const Kernel& settings);
};

/// VaR as a mean of the ranked rows under beta weights. It smooths the total too.
struct HarrellDavis {
  friend detail::EstimatorPtr estimator_of(const HarrellDavis& settings);
};

/// Integration by parts with the score of a kernel density estimate of the tail.
struct KernelScore {
  Bandwidth bandwidth = BandwidthRule::normal_scale;
  friend detail::EstimatorPtr estimator_of(const KernelScore& settings);
};

/// MinVaR(n) from the worst row of each run of n rows.
struct Blocks {
  friend detail::EstimatorPtr estimator_of(const Blocks& settings);
};

/// VaR and ES from the first four moments.
struct CornishFisher {
  friend detail::EstimatorPtr estimator_of(const CornishFisher& settings);
};

/// No simulation, for elliptical models and normal mixtures.
struct ClosedForm {
  friend detail::EstimatorPtr estimator_of(const ClosedForm& settings);
};

/// Integration by parts.
struct IBP {
  std::optional<double> var = {};
  /// The units, or a driver model's coordinates, to integrate along.
  std::optional<std::vector<std::size_t>> index = {};
  bool localize = true;
  bool additive = true;
  /// With a model, it serves a table of independent draws from that model.
  std::optional<Model> model = {};
  friend detail::EstimatorPtr estimator_of(const IBP& settings);
};

/// The ratio of Malliavin weights, without boundary terms.
struct Malliavin {
  std::optional<double> var = {};
  friend detail::EstimatorPtr estimator_of(const Malliavin& settings);
};

struct ImportanceSampling {
  /// Added to the model's standard normal drivers: one value for all, or one each. Learned if
  /// empty.
  std::vector<double> shift = {};
  friend detail::EstimatorPtr estimator_of(const ImportanceSampling& settings);
};

/// Markov chains on the plane where the total equals VaR.
struct MCMC {
  std::optional<double> var = {};
  std::optional<std::size_t> chains = {};
  friend detail::EstimatorPtr estimator_of(const MCMC& settings);
};

/// Conditional Monte Carlo on scrambled Sobol points, with a learned tilt.
struct Conditional {
  std::optional<double> var = {};
  friend detail::EstimatorPtr estimator_of(const Conditional& settings);
};

/// For credit portfolios: simulates the factors alone, and inverts the loss's transform given them.
struct Inversion {
  /// The deviation of a normal noise that is added to the total. By default losses on a lattice get
  /// none, and others a fine one.
  std::optional<double> smoothing = {};
  friend detail::EstimatorPtr estimator_of(const Inversion& settings);
};

/// For copula models whose units are independent given a factor: convolves their laws on a grid.
struct Convolution {
  friend detail::EstimatorPtr estimator_of(const Convolution& settings);
};

}  // namespace methods

/// The one list of estimators. Each defines `estimator_of` in its own files.
using Method =
    std::variant<methods::Automatic, methods::Empirical, methods::Window, methods::Kernel,
                 methods::KernelScore, methods::Blocks, methods::CornishFisher, methods::ClosedForm,
                 methods::IBP, methods::Malliavin, methods::ImportanceSampling, methods::MCMC,
                 methods::Conditional, methods::Inversion, methods::Convolution,
                 methods::HarrellDavis>;

std::string name_of(const Method& method);

}  // namespace riskalloc

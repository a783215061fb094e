#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <variant>
#include <vector>

#include "riskalloc/core/matrix.hpp"

namespace riskalloc {

/// How to choose the covariance of a Gaussian kernel.
enum class BandwidthRule : std::uint8_t { normal_scale, cross_validated, cross_validated_diagonal };
using Bandwidth = std::variant<BandwidthRule, Matrix>;

/// The estimators. Where `var` is given, they condition on that total, not on an estimated VaR.
namespace methods {

/// Empirical for a table, ClosedForm where a model has one, else the most accurate that applies.
struct Automatic {};

/// The exact Euler allocation of the sample.
struct Empirical {};

/// The mean of the rows between the levels alpha - delta and alpha + delta.
struct Window {
  double delta = 0;
  std::optional<double> var = {};
  /// Averages each unit's share of its row's total instead, and scales the result to VaR.
  bool ratios = false;
};

/// Local linear regression of each unit on the total.
struct Kernel {
  /// The deviation of a Gaussian kernel, in units of the total.
  std::optional<double> bandwidth = {};
};

/// Integration by parts with the score of a kernel density estimate of the tail.
struct KernelScore {
  Bandwidth bandwidth = BandwidthRule::normal_scale;
};

/// MinVaR(n) from the worst row of each run of n rows.
struct Blocks {};

/// VaR and ES from the first four moments.
struct CornishFisher {};

/// No simulation, for elliptical models and normal mixtures.
struct ClosedForm {};

/// Integration by parts.
struct IBP {
  std::optional<double> var = {};
  /// The units, or a driver model's coordinates, to integrate along.
  std::optional<std::vector<std::size_t>> index = {};
  bool localize = true;
  bool additive = true;
};

/// The ratio of Malliavin weights, without boundary terms.
struct Malliavin {
  std::optional<double> var = {};
};

struct ImportanceSampling {
  /// Added to the model's standard normal drivers: one value for all, or one each. Learned if
  /// empty.
  std::vector<double> shift = {};
};

/// Markov chains on the plane where the total equals VaR.
struct MCMC {
  std::optional<double> var = {};
  std::optional<std::size_t> chains = {};
};

/// Conditional Monte Carlo on scrambled Sobol points, with a learned tilt.
struct Conditional {
  std::optional<double> var = {};
};

}  // namespace methods

using Method =
    std::variant<methods::Automatic, methods::Empirical, methods::Window, methods::Kernel,
                 methods::KernelScore, methods::Blocks, methods::CornishFisher, methods::ClosedForm,
                 methods::IBP, methods::Malliavin, methods::ImportanceSampling, methods::MCMC,
                 methods::Conditional>;

std::string name_of(const Method& method);

namespace detail {

/// Throws if a setting is out of range whatever the source and measure.
void check_settings(const Method& method);

/// Throws "<method> does not apply: <reason>", with a list of those that do.
[[noreturn]] void refuse(const Method& method, const std::string& reason,
                         const std::vector<Method>& alternatives);

}  // namespace detail
}  // namespace riskalloc

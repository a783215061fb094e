// In component k the total is normal, with mean M_k and deviation s_k, and given the total each
// unit's mean is m_k + b_k z_k. So every distortion measure is an integral in one dimension.

#include <algorithm>
#include <cmath>

#include "core/level.hpp"
#include "measures/distorted_mean.hpp"
#include "models/elliptical_model.hpp"
#include "models/mixture_model.hpp"

namespace riskalloc::detail {
namespace {

struct Component {
  double weight;
  std::span<const double> means;
  const Loading* loading;
  double mean;
  double deviation;

  void add(double level, double slope, std::span<double> out) const {
    for (std::size_t j = 0; j < out.size(); ++j)
      out[j] += level * means[j] + slope * loading->per_unit[j];
  }
};

class MixedTotal {
 public:
  explicit MixedTotal(std::vector<Component> components) : components_(std::move(components)) {
    double size = std::numeric_limits<double>::min() * 1e20;
    for (const Component& c : components_) {
      mean_ += c.weight * c.mean;
      size = std::max({size, std::abs(c.mean), c.deviation});
    }
    double variance = 0;
    for (const Component& c : components_) {
      variance += c.weight * (square((c.mean - mean_) / size) + square(c.deviation / size));
    }
    deviation_ = size * std::sqrt(variance);
    scale_ = std::max(deviation_, 1e-9 * size);
    // A component whose total is constant is an atom. Widened a hair, it needs no special case.
    for (Component& c : components_) {
      if (c.deviation == 0) c.deviation = 1e-10 * size;
    }
  }

  Tails tails(double total) const {
    Sum lower;
    Sum upper;
    for (const Component& c : components_) {
      const double z = (total - c.mean) / c.deviation;
      const double tail = normal_cdf(-std::abs(z));
      lower += c.weight * (z < 0 ? tail : 1 - tail);
      upper += c.weight * (z < 0 ? 1 - tail : tail);
    }
    return {std::min(1.0, lower.value()), std::min(1.0, upper.value())};
  }

  double quantile(double alpha) const {
    const double slack = level_slack(1 - alpha) * std::min(1.0, 1e3 * std::min(alpha, 1 - alpha));
    return increasing_root(
        [&](double total) {
          const Tails p = tails(total);
          return slack + (alpha < 0.5 ? p.lower - alpha : (1 - alpha) - p.upper);
        },
        mean_ - scale_, mean_ + scale_);
  }

  /// The units' means given the total.
  void regress(double total, std::span<double> out) const {
    const auto log_weight = [&](const Component& c) {
      return std::log(c.weight / c.deviation) - 0.5 * square((total - c.mean) / c.deviation);
    };
    double peak = -kInfinity;
    for (const Component& c : components_) peak = std::max(peak, log_weight(c));
    std::fill(out.begin(), out.end(), 0.0);
    double sum = 0;
    for (const Component& c : components_) {
      const double weight = std::exp(log_weight(c) - peak);
      c.add(weight, weight * (total - c.mean) / c.deviation, out);
      sum += weight;
    }
    for (double& value : out) value /= sum;
  }

  void add_shortfall(ShortfallTerm term, std::span<double> out) const {
    const double var = term.level > 0 ? quantile(term.level) : -kInfinity;
    const double scale = term.weight / (1 - term.level);
    for (const Component& c : components_) {
      const double z = (var - c.mean) / c.deviation;
      c.add(scale * c.weight * normal_cdf(-z), scale * c.weight * normal_pdf(z), out);
    }
    if (term.level == 0) return;
    std::vector<double> at_var(out.size());  // takes up what the root's rounding leaves
    regress(var, at_var);
    add_multiple(out.size(), scale * (1 - term.level - tails(var).upper), at_var.data(),
                 out.data());
  }

  void add_deviation(double multiple, std::span<double> out) const {
    if (deviation_ == 0) return;
    for (const Component& c : components_) {
      c.add(multiple * c.weight * (c.mean - mean_) / deviation_,
            multiple * c.weight * c.loading->deviation / deviation_, out);
    }
  }

  Regression regression(std::size_t units) const {
    const auto at = [this](double total, std::span<double> c) {
      regress(total, c);
      return tails(total);
    };
    return {at, units, mean_, scale_};
  }

 private:
  std::vector<Component> components_;
  double mean_ = 0;
  double deviation_ = 0;
  double scale_ = 0;
};

}  // namespace

Estimate MixtureModel::closed_form(const MeasureCore& measure, std::span<const double> scales,
                                   Runner& runner) const {
  std::vector<Loading> loadings;
  loadings.reserve(covariances_.size());
  for (const Dispersion& covariance : covariances_)
    loadings.push_back(loading_of(covariance, scales));
  std::vector<Component> components;
  for (std::size_t k = 0; k < weights_.size(); ++k) {
    const Loading& loading = loadings[covariance_of(k)];
    if (weights_[k] == 0) continue;
    components.push_back(
        {weights_[k], means_.row(k), &loading, dot(means_.row(k), scales), loading.deviation});
  }
  const MixedTotal total(std::move(components));

  Estimate estimate;
  estimate.per_unit.resize(units());
  if (measure.deviations() > 0) {
    total.add_deviation(measure.deviations(), estimate.per_unit);
  } else if (measure.is_var()) {
    total.regress(total.quantile(measure.level()), estimate.per_unit);
  } else if (const auto terms = measure.distortion()->shortfall_terms(); !terms.empty()) {
    for (const ShortfallTerm& term : terms) total.add_shortfall(term, estimate.per_unit);
  } else {
    estimate.per_unit = distorted_mean(total.regression(units()), *measure.distortion(), runner);
  }
  estimate.total = dot(estimate.per_unit, scales);
  return estimate;
}

}  // namespace riskalloc::detail

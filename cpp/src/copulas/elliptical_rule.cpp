// Quadrature over the one normal factor of a correlation, and over Student's mixing variable. Both
// have smooth densities, for which the trapezoid rule converges fastest.

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>

#include "copulas/elliptical.hpp"
#include "core/normal_lanes.hpp"
#include "core/sum.hpp"

namespace riskalloc::detail {
namespace {

/// Beyond this, a unit given the factor is too nearly certain to integrate.
constexpr double kLargestLoading = 0.9995;

/// The a with correlation(i, j) = a_i a_j off the diagonal, if there is one.
std::optional<std::vector<double>> one_factor_loadings(const Matrix& correlation) {
  const std::size_t d = correlation.rows();
  std::size_t p = 0;
  std::size_t q = 1;
  for (std::size_t i = 0; i < d; ++i) {
    for (std::size_t j = i + 1; j < d; ++j) {
      if (std::abs(correlation(i, j)) > std::abs(correlation(p, q)))
        std::tie(p, q) = std::pair(i, j);
    }
  }
  std::vector<double> loadings(d);
  if (correlation(p, q) == 0) return loadings;
  // A third unit tells how the strongest pair shares its correlation.
  double ratio = 1;
  double strongest = 0;
  for (std::size_t k = 0; k < d; ++k) {
    if (k == p || k == q || std::abs(correlation(q, k)) <= strongest) continue;
    strongest = std::abs(correlation(q, k));
    ratio = std::abs(correlation(p, k)) / strongest;
  }
  const double pivot = std::sqrt(std::abs(correlation(p, q)) * ratio);
  for (std::size_t k = 0; k < d; ++k) loadings[k] = k == p ? pivot : correlation(p, k) / pivot;
  for (std::size_t i = 0; i < d; ++i) {
    if (!(std::abs(loadings[i]) <= kLargestLoading)) return {};
    for (std::size_t j = 0; j < i; ++j) {
      if (!(std::abs(loadings[i] * loadings[j] - correlation(i, j)) < 1e-9)) return {};
    }
  }
  return loadings;
}

class NormalFactor final : public CommonFactor {
 public:
  NormalFactor(std::vector<double> loadings, std::optional<double> df, const Law& score_law)
      : loadings_(std::move(loadings)), df_(df), score_law_(score_law) {}

  std::vector<FactorNode> rule(int order, double rarest) const override {
    // How sharply the units, together, turn with the factor.
    double largest = 0;
    double sum = 0;
    for (const double loading : loadings_) {
      largest = std::max(largest, square(loading) / (1 - square(loading)));
      sum += square(loading) / (1 - square(loading));
    }
    const double fineness = std::pow(1.35, order);
    const double step = 1.25 / std::sqrt(1 + std::sqrt(largest * sum)) / fineness;
    const double depth = -std::log(rarest);
    std::vector<FactorNode> nodes;
    Sum mass;
    for (const FactorNode& mixing : mixing_nodes(fineness * std::sqrt(1 + largest), depth)) {
      const double reach = std::sqrt(2 * std::max(depth + std::log(mixing.weight), 0.0));
      const int count = largest == 0 ? 0 : static_cast<int>(std::round(reach / step));
      for (int k = -count; k <= count; ++k) {
        nodes.push_back({mixing.weight * std::exp(-square(k * step) / 2), k * step, mixing.scale});
        mass += nodes.back().weight;
      }
    }
    for (FactorNode& node : nodes) node.weight /= mass.value();
    return nodes;
  }

  void to_scores(std::size_t n, const double* lower, const double* upper,
                 double* scores) const override {
    score_law_.quantiles(n, lower, upper, scores);
  }

  void tails(std::size_t unit, const FactorNode& node, std::size_t n, const double* scores,
             double* lower, double* upper) const override {
    const double own = std::sqrt(1 - square(loadings_[unit]));
    each(n, [=, slope = node.scale / own, shift = loadings_[unit] * node.level / own](
                std::size_t i) { lower[i] = smaller(larger(slope * scores[i] - shift, -37), 37); });
    normal_tails(n, lower, lower, upper);
  }

 private:
  /// In y = log(chi-square / df), with weights relative to that at the mode, y = 0.
  std::vector<FactorNode> mixing_nodes(double fineness, double depth) const {
    std::vector<FactorNode> nodes(1);
    if (!df_) return nodes;
    const double shape = *df_ / 2;
    const double step = 1.25 / std::sqrt(shape + 1) / fineness;
    for (const double sign : {-1.0, 1.0}) {
      for (int k = 1;; ++k) {
        const double y = sign * k * step;
        const double fall = shape * (std::expm1(y) - y);
        if (fall > depth) break;
        nodes.push_back({std::exp(-fall), 0, std::exp(y / 2)});
      }
    }
    return nodes;
  }

  std::vector<double> loadings_;
  std::optional<double> df_;
  const Law& score_law_;
};

}  // namespace

std::unique_ptr<CommonFactor> EllipticalCopula::common_factor(std::size_t /*units*/) const {
  std::optional<std::vector<double>> loadings = one_factor_loadings(correlation());
  if (!loadings) return nullptr;
  return std::make_unique<NormalFactor>(std::move(*loadings), df_, *score_law_);
}

}  // namespace riskalloc::detail

#pragma once

#include <cmath>
#include <concepts>
#include <cstddef>
#include <memory>
#include <utility>
#include <vector>

#include "riskalloc/marginals/law.hpp"

namespace riskalloc {

/// What a user's own continuous law must offer. It is called from several threads at once. `isf`
/// inverts `sf`; ppf(0) and isf(0) are the ends of the support, and may be infinite.
template <class M>
concept MarginalLaw = std::copy_constructible<M> && requires(const M& m, double x) {
  { m.pdf(x) } -> std::convertible_to<double>;
  { m.cdf(x) } -> std::convertible_to<double>;
  { m.sf(x) } -> std::convertible_to<double>;
  { m.ppf(x) } -> std::convertible_to<double>;
  { m.isf(x) } -> std::convertible_to<double>;
  { m.log_density_slope(x) } -> std::convertible_to<double>;
  { m.mean() } -> std::convertible_to<double>;
};

namespace detail {

/// A law twice over: as accurate as possible, and as fast as 1e-10 allows.
struct LawPair {
  std::shared_ptr<const Law> exact;
  std::shared_ptr<const Law> fast;
};

template <MarginalLaw M>
class UserLaw final : public Law {
 public:
  explicit UserLaw(M law) : Law({law.ppf(0.0), law.isf(0.0), law.mean()}), law_(std::move(law)) {
    measure_tails();
  }

  void quantiles(std::size_t n, const double* lower, const double* upper, double* x) const final {
    for (std::size_t i = 0; i < n; ++i) {
      x[i] = lower[i] < upper[i] ? law_.ppf(lower[i]) : law_.isf(upper[i]);
    }
  }
  void tails(std::size_t n, const double* x, double* lower, double* upper) const final {
    for (std::size_t i = 0; i < n; ++i) {
      lower[i] = inside(x[i]) ? law_.cdf(x[i]) : static_cast<double>(x[i] > traits().low);
      upper[i] = lower[i] < 0.5 || !inside(x[i]) ? 1 - lower[i] : law_.sf(x[i]);
    }
  }
  void densities(std::size_t n, const double* x, double* f) const final {
    for (std::size_t i = 0; i < n; ++i) f[i] = inside(x[i]) ? law_.pdf(x[i]) : 0;
  }
  void slopes(std::size_t n, const double* x, double* slope) const final {
    for (std::size_t i = 0; i < n; ++i) slope[i] = inside(x[i]) ? law_.log_density_slope(x[i]) : 0;
  }

 private:
  /// The user's formulas are never asked about a point outside the support.
  bool inside(double x) const {
    return x >= traits().low && x <= traits().high && std::isfinite(x);
  }

  M law_;
};

}  // namespace detail

/// The law of one unit: immutable, and cheap to copy.
class Marginal {
 public:
  explicit Marginal(detail::LawPair laws) : laws_(std::move(laws)) {}

  /// The density, or at an atom its probability.
  double pdf(double x) const;
  double cdf(double x) const;
  double sf(double x) const;
  /// The lower quantile.
  double ppf(double p) const;
  /// The quantile at 1 - q.
  double isf(double q) const;
  double log_density_slope(double x) const;
  /// Infinite if one tail is too heavy. Throws if both are.
  double mean() const;

 private:
  friend const detail::LawPair& laws_of(const Marginal& marginal) { return marginal.laws_; }
  detail::LawPair laws_;
};

namespace marginals {

Marginal normal(double mu, double sigma);
Marginal log_normal(double mu, double sigma);
Marginal exponential(double rate);
Marginal gamma(double shape, double rate);
/// sf(x) = (1 + xi x / beta)^(-1 / xi), for xi of any sign.
Marginal generalized_pareto(double xi, double beta);
/// sf(x) = (1 + x / scale)^(-shape)
Marginal lomax(double shape, double scale);
Marginal weibull(double shape, double scale);
Marginal uniform(double low, double high);
Marginal student_t(double df, double loc = 0, double scale = 1);
/// Fernandez and Steel's: the right half is stretched by gamma and the left by 1 / gamma.
Marginal skew_t(double df, double gamma, double loc = 0, double scale = 1);
/// The probabilities need not add up to 1.
Marginal discrete(const std::vector<double>& values, const std::vector<double>& probabilities);
/// A draw of `marginal` with this probability, and else 0.
Marginal zero_inflated(const Marginal& marginal, double probability);
/// loc + scale * X, for a scale of either sign.
Marginal affine(const Marginal& marginal, double loc, double scale);
/// A draw of one of the marginals. The weights need not add up to 1.
Marginal mixture(const std::vector<Marginal>& marginals, const std::vector<double>& weights);

Marginal poisson(double rate);
/// `rate` is the mean count. At a variance equal to it, the law is Poisson's.
Marginal negative_binomial(double rate, double variance);
/// The sum of `frequency` independent draws of `severity`.
Marginal compound(const Marginal& frequency, const Marginal& severity);

/// It pays share * min(max(X - attachment, 0), limit).
struct Treaty {
  double attachment = 0;
  double limit = detail::LawTraits::kUnbounded;
  double share = 1;
};
/// What the treaty pays.
Marginal layer(const Marginal& marginal, const Treaty& treaty);
/// X less what the treaty pays.
Marginal net(const Marginal& marginal, const Treaty& treaty);

template <MarginalLaw M>
Marginal custom(M law) {
  const auto adapted = std::make_shared<const detail::UserLaw<M>>(std::move(law));
  return Marginal({adapted, adapted});
}

}  // namespace marginals
}  // namespace riskalloc

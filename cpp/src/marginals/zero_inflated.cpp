#include <algorithm>

#include "marginals/laws.hpp"

namespace riskalloc {
namespace detail {
namespace {

LawTraits inflated(LawTraits traits, double probability) {
  traits.low = std::min(traits.low, 0.0);
  traits.high = std::max(traits.high, 0.0);
  traits.mean *= probability;
  traits.has_atoms = true;
  return traits;
}

class ZeroInflatedLaw final : public Law {
 public:
  ZeroInflatedLaw(std::shared_ptr<const Law> base, double probability, Tails at_zero)
      : Law(inflated(base->traits(), probability)),
        base_(std::move(base)),
        probability_(probability),
        negative_(probability * at_zero.lower),
        positive_(probability * at_zero.upper * (1 - 8 * kEpsilon)) {}

  void quantiles(std::size_t n, const double* lower, const double* upper,
                 double* x) const override {
    Lanes p;
    Lanes q;
    const double scale = 1 / probability_;
    const double negative = negative_;
    const double positive = positive_;
    each(n, [&](std::size_t i) {
      const double above = either(upper[i] < positive, upper[i] * scale, 0.25);
      p[i] = either(lower[i] <= negative, lower[i] * scale, 1 - above);
      q[i] = either(lower[i] <= negative, larger(1 - lower[i] * scale, 0), above);
    });
    base_->quantiles(n, p, q, x);
    each(n, [&](std::size_t i) {
      x[i] = either((lower[i] <= negative) | (upper[i] < positive), x[i], 0);
    });
  }

  void tails(std::size_t n, const double* x, double* lower, double* upper) const override {
    base_->tails(n, x, lower, upper);
    each(n, [=, p = probability_](std::size_t i) {
      lower[i] = p * lower[i] + either(x[i] >= 0, 1 - p, 0);
      upper[i] = p * upper[i] + either(x[i] >= 0, 0, 1 - p);
    });
  }

  void densities(std::size_t n, const double* x, double* f) const override {
    base_->densities(n, x, f);
    affine(n, 0, probability_, f, f);
  }

  void masses(std::size_t n, const double* x, double* mass) const override {
    base_->masses(n, x, mass);
    for (std::size_t i = 0; i < n; ++i) {
      mass[i] = probability_ * mass[i] + (x[i] == 0 ? 1 - probability_ : 0);
    }
  }

  std::vector<Atom> atoms() const override {
    std::vector<Atom> listed = base_->atoms();
    for (Atom& atom : listed) atom.mass *= probability_;
    listed.push_back({0, 1 - probability_});
    return merged(std::move(listed));
  }

  void slopes(std::size_t n, const double* x, double* slope) const override {
    base_->slopes(n, x, slope);
  }

 private:
  std::shared_ptr<const Law> base_;
  double probability_;
  /// The probabilities of a draw of the base up to 0 and above it. A level on the jump gives 0.
  double negative_;
  double positive_;
};

}  // namespace
}  // namespace detail

Marginal marginals::zero_inflated(const Marginal& marginal, double probability) {
  detail::check(probability >= 0 && probability <= 1, "probability", "between 0 and 1",
                probability);
  if (probability == 1) return marginal;
  if (probability == 0) return discrete({0}, {1});
  return detail::wrap_marginal<detail::ZeroInflatedLaw>(
      marginal, probability, detail::tails_of(*laws_of(marginal).exact, 0));
}

}  // namespace riskalloc

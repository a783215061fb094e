#include <algorithm>
#include <map>
#include <vector>

#include "core/level.hpp"
#include "marginals/laws.hpp"

namespace riskalloc {
namespace detail {
namespace {

using Atoms = std::map<double, double>;

LawTraits traits_of(const Atoms& atoms) {
  Sum mean;
  for (const auto& [value, probability] : atoms) mean += value * probability;
  return {.low = atoms.begin()->first,
          .high = atoms.rbegin()->first,
          .mean = mean.value(),
          .has_atoms = true};
}

class DiscreteLaw final : public Law {
 public:
  explicit DiscreteLaw(const Atoms& atoms)
      : Law(traits_of(atoms)), below_(atoms.size() + 1), from_(atoms.size() + 1) {
    for (const auto& [value, probability] : atoms) {
      values_.push_back(value);
      masses_.push_back(probability);
    }
    Sum up;
    Sum down;
    for (std::size_t k = 0, back = atoms.size() - 1; k < atoms.size(); ++k, --back) {
      below_[k + 1] = (up += masses_[k]).value();
      from_[back] = (down += masses_[back]).value();
    }
    below_.back() = from_.front() = 1;
  }

  void quantiles(std::size_t n, const double* lower, const double* upper,
                 double* x) const override {
    for (std::size_t i = 0; i < n; ++i) {
      const double slack = level_slack(std::min(lower[i], upper[i]));
      const auto k = lower[i] < upper[i] ? std::lower_bound(below_.begin() + 1, below_.end() - 1,
                                                            lower[i] - slack) -
                                               below_.begin()
                                         : std::lower_bound(from_.begin() + 1, from_.end() - 1,
                                                            upper[i] + slack, std::greater()) -
                                               from_.begin();
      x[i] = values_[k - 1];
    }
  }

  void tails(std::size_t n, const double* x, double* lower, double* upper) const override {
    for (std::size_t i = 0; i < n; ++i) {
      const auto k = std::ranges::upper_bound(values_, x[i]) - values_.begin();
      lower[i] = below_[k];
      upper[i] = from_[k];
    }
  }

  void masses(std::size_t n, const double* x, double* mass) const override {
    for (std::size_t i = 0; i < n; ++i) {
      const auto found = std::ranges::lower_bound(values_, x[i]);
      mass[i] = found != values_.end() && *found == x[i] ? masses_[found - values_.begin()] : 0;
    }
  }

  std::vector<Atom> atoms() const override {
    std::vector<Atom> listed(values_.size());
    for (std::size_t k = 0; k < listed.size(); ++k) listed[k] = {values_[k], masses_[k]};
    return listed;
  }

  void densities(std::size_t n, const double* /*x*/, double* f) const override { fill(n, 0, f); }
  void slopes(std::size_t /*n*/, const double* /*x*/, double* /*slope*/) const override {
    fail("a discrete marginal has no density, so its log density has no slope");
  }

 private:
  std::vector<double> values_;
  std::vector<double> masses_;
  /// The probability of the values before each, and of those from it on.
  std::vector<double> below_;
  std::vector<double> from_;
};

}  // namespace
}  // namespace detail

Marginal marginals::discrete(const std::vector<double>& values,
                             const std::vector<double>& probabilities) {
  if (values.empty()) detail::fail("values must hold at least one number");
  detail::check_finite("values", values);
  detail::check_size("probabilities", probabilities.size(), values.size(), "value");
  const double mass = detail::checked_mass("probabilities", probabilities);
  detail::Atoms atoms;
  for (std::size_t k = 0; k < values.size(); ++k) {
    if (probabilities[k] > 0) atoms[values[k]] += probabilities[k] / mass;
  }
  return detail::make_marginal<detail::DiscreteLaw>(atoms);
}

}  // namespace riskalloc

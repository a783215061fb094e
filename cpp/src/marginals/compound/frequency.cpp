#include "marginals/compound/frequency.hpp"

#include <algorithm>
#include <cmath>

#include "marginals/count.hpp"

namespace riskalloc::detail {
namespace {

constexpr double kNegligibleCount = 1e-20;
/// Each costs a term at every point of every transform.
constexpr double kMostListedCounts = 1 << 17;

std::complex<double> log_one_plus(std::complex<double> z) {
  if (std::norm(z) > 0.25) return std::log(1.0 + z);
  return {std::log1p(2 * z.real() + std::norm(z)) / 2, std::atan2(z.imag(), 1 + z.real())};
}

std::complex<double> polynomial_at(const std::vector<double>& terms, std::complex<double> z) {
  std::complex<double> sum = 0;
  for (std::size_t k = terms.size(); k-- > 0;) sum = sum * z + terms[k];
  return sum;
}

std::vector<Atom> counts_of(const Law& law) {
  std::vector<Atom> counts = law.atoms();
  for (const Atom& count : counts) {
    check(count.value >= 0 && count.value == std::floor(count.value), "each value of the frequency",
          "a whole number of at least 0", count.value);
  }
  if (mass_of(counts) < 1 - 1e-9) {
    fail(law.traits().has_atoms
             ? "the frequency must be Poisson, NegativeBinomial, or a law of whole numbers that "
               "are few enough to list"
             : "the frequency must be a law of counts, such as Poisson; the severity comes second");
  }
  std::erase_if(counts, [](const Atom& count) { return count.mass < kNegligibleCount; });
  if (counts.back().value - counts.front().value > kMostListedCounts ||
      counts.back().value > 1e12) {
    fail(
        "the frequency's counts lie too far apart to list; make a Mixture of several Compound "
        "laws");
  }
  return counts;
}

}  // namespace

Frequency::Frequency(const Law& law, double kept) : mean_(kept * law.traits().mean) {
  if (const auto* count = dynamic_cast<const CountLaw*>(&law)) {
    spread_ = kept * count->spread();
    return;
  }
  list_kept(counts_of(law), kept);
  beyond_.resize(masses_.size() - 1);
  double sum = 0;
  for (std::size_t k = beyond_.size(); k-- > 0;) beyond_[k] = sum += masses_[k + 1];
}

// Of n claims, a binomial number is kept.
void Frequency::list_kept(const std::vector<Atom>& counts, double kept) {
  const auto reach = [=](double n) {
    return kept == 1 ? 0 : 10 * std::sqrt(n * kept * (1 - kept)) + 20;
  };
  const auto first_of = [&](double n) { return std::max(std::floor(n * kept - reach(n)), 0.0); };
  const auto last_of = [&](double n) { return std::min(std::ceil(n * kept + reach(n)), n); };
  least_ = static_cast<std::size_t>(first_of(counts.front().value));
  masses_.resize(static_cast<std::size_t>(last_of(counts.back().value)) + 1 - least_);
  std::vector<double> binomial;
  for (const auto& [n, mass] : counts) {
    const auto first = static_cast<std::size_t>(first_of(n));
    const auto mode = static_cast<std::size_t>(std::min(std::floor((n + 1) * kept), n)) - first;
    const auto ratio_after = [&, claims = n](std::size_t k) {
      const auto number = static_cast<double>(first + k);
      return (claims - number) * kept / ((number + 1) * (1 - kept));
    };
    binomial.assign(static_cast<std::size_t>(last_of(n)) + 1 - first, 1.0);
    for (std::size_t k = mode; k + 1 < binomial.size(); ++k)
      binomial[k + 1] = binomial[k] * ratio_after(k);
    for (std::size_t k = mode; k > 0; --k) binomial[k - 1] = binomial[k] / ratio_after(k - 1);
    double sum = 0;
    for (const double term : binomial) sum += term;
    add_multiple(binomial.size(), mass / sum, binomial.data(), &masses_[first - least_]);
  }
  const auto matters = [](double mass) { return mass > kNegligibleCount; };
  const auto begin = std::ranges::find_if(masses_, matters);
  least_ += static_cast<std::size_t>(begin - masses_.begin());
  masses_.erase(masses_.begin(), begin);
}

std::vector<double> Frequency::first_masses(std::size_t most) const {
  std::vector<double> masses(std::min(least_, most));
  if (!masses_.empty()) {
    masses.insert(masses.end(), masses_.begin(), masses_.end());
    masses.resize(std::min(masses.size(), most));
    return masses;
  }
  double log_mass = log_generating(1).real();
  for (double k = 0; masses.size() < most; ++k) {
    masses.push_back(std::exp(log_mass));
    if (k > mean_ + 1 && masses.back() < kNegligibleCount * std::min(mean_, 1.0)) break;
    log_mass += std::log((mean_ + k * spread_) / ((k + 1) * (1 + spread_)));
  }
  return masses;
}

std::complex<double> Frequency::log_generating(std::complex<double> gap) const {
  if (masses_.empty())
    return spread_ == 0 ? -mean_ * gap : -mean_ / spread_ * log_one_plus(spread_ * gap);
  const std::complex<double> certain = least_ == 0 ? 0 : least() * log_one_plus(-gap);
  if (std::abs(gap) * (mean_ - least()) > 0.1)
    return certain + std::log(polynomial_at(masses_, 1.0 - gap));
  return certain + log_one_plus(-gap * polynomial_at(beyond_, 1.0 - gap));
}

}  // namespace riskalloc::detail

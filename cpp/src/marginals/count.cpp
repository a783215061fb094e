#include "marginals/count.hpp"

#include <algorithm>
#include <cmath>

#include "marginals/tail_table.hpp"

namespace riskalloc {
namespace detail {
namespace {

constexpr std::size_t kMostCounts = 1 << 17;
/// Whole numbers stay apart in double precision far beyond this.
constexpr double kLargestRate = 1e12;

/// By the ratio of neighbours, from the mode outward. Null if too many counts have a mass.
std::shared_ptr<const Law> listed_counts(double rate, double spread) {
  const auto ratio_after = [=](double k) { return (rate + k * spread) / ((k + 1) * (1 + spread)); };
  const double mode = std::floor(std::max(rate - spread, 0.0));
  std::vector<double> counts = {mode};
  std::vector<double> masses = {1};
  for (const double step : {-1.0, 1.0}) {
    double mass = 1;
    for (double k = mode + step; k >= 0 && mass > 1e-300;) {
      mass = step > 0 ? mass * ratio_after(k - 1) : mass / ratio_after(k);
      counts.push_back(k);
      masses.push_back(mass);
      if (counts.size() > kMostCounts) return nullptr;
      k += step;
    }
  }
  return laws_of(marginals::discrete(counts, masses)).exact;
}

/// The distribution function's formula holds between the counts too, from -1 on.
std::shared_ptr<const Law> smooth_counts(double rate, double spread) {
  const auto tails_at = [=](double x) {
    if (x <= -1) return Tails{0, 1};
    if (spread > 0)
      return beta_tails(rate / spread, x + 1, {1 / (1 + spread), spread / (1 + spread)});
    const Tails p = gamma_tails(x + 1, rate);
    return Tails{p.upper, p.lower};
  };
  const double deviation = std::sqrt(rate * (1 + spread));
  std::vector<double> seeds;
  for (int k = -14; k < 14; ++k) seeds.push_back(std::max(rate + k * deviation, -1.0));
  while (tails_at(seeds.back()).upper > 1e-40) seeds.push_back(rate + 1.25 * (seeds.back() - rate));
  const auto function = [&](std::size_t n, const double* x, double* lower, double* upper) {
    for (std::size_t i = 0; i < n; ++i) {
      const Tails p = tails_at(x[i]);
      lower[i] = p.lower;
      upper[i] = p.upper;
    }
  };
  return std::make_shared<TailTable>(LawTraits{.low = -1}, function, seeds, std::vector<Atom>(),
                                     TailTable::Fit{.tolerance = 1e-9});
}

}  // namespace

const CountLaw::Form& CountLaw::form() const {
  return form_.get([this] {
    const std::shared_ptr<const Law> listed = listed_counts(rate(), spread_);
    return listed ? Form{listed, true} : Form{smooth_counts(rate(), spread_), false};
  });
}

void CountLaw::quantiles(std::size_t n, const double* lower, const double* upper, double* x) const {
  form().law->quantiles(n, lower, upper, x);
  if (form().is_listed) return;
  // The probability of a count must give that count again, in spite of rounding.
  for (std::size_t i = 0; i < n; ++i) x[i] = std::max(std::ceil(x[i] - 1e-6), 0.0) + 0.0;
}

void CountLaw::tails(std::size_t n, const double* x, double* lower, double* upper) const {
  Lanes counts;
  for (std::size_t i = 0; i < n; ++i) counts[i] = std::floor(x[i]);
  form().law->tails(n, counts, lower, upper);
}

void CountLaw::masses(std::size_t n, const double* x, double* mass) const {
  if (form().is_listed) return form().law->masses(n, x, mass);
  for (std::size_t i = 0; i < n; ++i) {
    const Tails before = tails_of(*form().law, x[i] - 1);
    const Tails at = tails_of(*form().law, x[i]);
    const double step = at.lower < 0.5 ? at.lower - before.lower : before.upper - at.upper;
    mass[i] = x[i] == std::floor(x[i]) ? std::max(step, 0.0) : 0;
  }
}

// Of a wide law, only small counts can be heavy.
std::vector<Atom> CountLaw::atoms() const {
  if (form().is_listed) return form().law->atoms();
  std::vector<Atom> listed;
  for (std::size_t k = 0; k < kMostCounts; ++k) {
    Atom atom{static_cast<double>(k), 0};
    masses(1, &atom.value, &atom.mass);
    if (atom.mass > 1e-20) listed.push_back(atom);
  }
  return listed;
}

}  // namespace detail

Marginal marginals::poisson(double rate) { return negative_binomial(rate, rate); }

Marginal marginals::negative_binomial(double rate, double variance) {
  using namespace detail;
  check(rate >= 0 && rate <= kLargestRate, "rate", "between 0 and 1e12", rate);
  check(variance >= rate, "variance", "at least the rate, " + text(rate), variance);
  check(variance <= kLargestRate * rate, "variance", "at most 1e12 times the rate", variance);
  if (rate == 0) return discrete({0}, {1});
  return make_marginal<CountLaw>(rate, (variance - rate) / rate);
}

}  // namespace riskalloc

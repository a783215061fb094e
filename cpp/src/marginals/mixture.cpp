#include <algorithm>
#include <bit>
#include <cmath>
#include <cstdint>
#include <utility>

#include "core/dyadic_table.hpp"
#include "core/level.hpp"
#include "marginals/tail_table.hpp"

namespace riskalloc {
namespace detail {
namespace {

struct Ingredient {
  std::shared_ptr<const Law> law;
  double weight;
};

LawTraits mixed(std::span<const Ingredient> parts) {
  LawTraits all{.low = kInfinity, .high = -kInfinity, .continuity = Continuity::unknown};
  for (const auto& [law, weight] : parts) {
    const LawTraits& own = law->traits();
    all.low = std::min(all.low, own.low);
    all.high = std::max(all.high, own.high);
    all.mean += weight * own.mean;
    all.lower_index = std::max(all.lower_index, own.lower_index);
    all.upper_index = std::max(all.upper_index, own.upper_index);
    all.has_atoms = all.has_atoms || own.has_atoms;
    all.error = std::max(all.error, own.error);
  }
  return all;
}

/// Numbers the doubles in their order, so that bisection ends on a single one. It is its own
/// inverse.
std::int64_t in_order(std::int64_t bits) { return bits < 0 ? INT64_MIN - bits : bits; }

class MixtureLaw final : public Law {
 public:
  /// Given the exact law, quantiles come from a table of it.
  MixtureLaw(std::vector<Ingredient> parts, std::shared_ptr<const Law> exact)
      : Law(mixed(parts)), parts_(std::move(parts)), exact_(std::move(exact)) {}

  void quantiles(std::size_t n, const double* lower, const double* upper,
                 double* x) const override {
    if (!exact_) return bisect(n, lower, upper, x);
    const auto build = [this] {
      return with_quick_quantiles(std::make_shared<const TailTable>(*exact_),
                                  std::max(1e-10, traits().error / 4));
    };
    table_.get(build)->quantiles(n, lower, upper, x);
  }

  void tails(std::size_t n, const double* x, double* lower, double* upper) const override {
    fill(n, 0, lower);
    fill(n, 0, upper);
    Lanes own_lower;
    Lanes own_upper;
    for (const auto& [law, weight] : parts_) {
      law->tails(n, x, own_lower, own_upper);
      add_multiple(n, weight, own_lower, lower);
      add_multiple(n, weight, own_upper, upper);
    }
    // The weights' sum may miss 1 by a rounding.
    for (std::size_t i = 0; i < n; ++i) {
      lower[i] = upper[i] == 0 ? 1 : std::min(lower[i], 1.0);
      upper[i] = lower[i] == 0 ? 1 : std::min(upper[i], 1.0);
    }
  }

  void densities(std::size_t n, const double* x, double* f) const override {
    weighted(&Law::densities, n, x, f);
  }
  void masses(std::size_t n, const double* x, double* mass) const override {
    weighted(&Law::masses, n, x, mass);
  }

  void slopes(std::size_t n, const double* x, double* slope) const override {
    Lanes whole;
    Lanes density;
    Lanes own;
    densities(n, x, whole);
    fill(n, 0, slope);
    for (const auto& [law, weight] : parts_) {
      law->densities(n, x, density);
      if (std::none_of(density.values, density.values + n, [](double f) { return f > 0; }))
        continue;
      law->slopes(n, x, own);
      for (std::size_t i = 0; i < n; ++i)
        slope[i] += density[i] > 0 && whole[i] > 0 ? weight * density[i] / whole[i] * own[i] : 0;
    }
  }

  std::vector<Atom> atoms() const override {
    std::vector<Atom> listed;
    for (const auto& [law, weight] : parts_) {
      for (const Atom& atom : law->atoms()) listed.push_back({atom.value, weight * atom.mass});
    }
    return merged(std::move(listed));
  }

 private:
  template <class Function>
  void weighted(Function function, std::size_t n, const double* x, double* out) const {
    fill(n, 0, out);
    Lanes own;
    for (const auto& [law, weight] : parts_) {
      (*law.*function)(n, x, own);
      for (std::size_t i = 0; i < n; ++i) out[i] += std::isnan(own[i]) ? 0 : weight * own[i];
    }
  }

  /// The quantile lies between the least and the largest of the parts' quantiles.
  void bisect(std::size_t n, const double* lower, const double* upper, double* x) const {
    std::vector<std::int64_t> low(n, INT64_MAX);
    std::vector<std::int64_t> high(n, INT64_MIN);
    for (const Ingredient& part : parts_) {
      part.law->quantiles(n, lower, upper, x);
      for (std::size_t i = 0; i < n; ++i) {
        const std::int64_t number = in_order(std::bit_cast<std::int64_t>(x[i]));
        low[i] = std::min(low[i], number);
        high[i] = std::max(high[i], number);
      }
    }
    const auto middle = [&](std::size_t i) {
      return (low[i] & high[i]) + ((low[i] ^ high[i]) >> 1);
    };
    Lanes below;
    Lanes above;
    while (true) {
      for (std::size_t i = 0; i < n; ++i) x[i] = std::bit_cast<double>(in_order(middle(i)));
      if (low == high) return;
      tails(n, x, below, above);
      for (std::size_t i = 0; i < n; ++i) {
        const double tail = std::min(lower[i], upper[i]);
        const double slack = traits().has_atoms ? std::min(level_slack(tail), 1e-9 * tail) : 0;
        if (lower[i] < upper[i] ? below[i] >= lower[i] - slack : above[i] <= upper[i] + slack) {
          high[i] = middle(i);
        } else {
          low[i] = std::min(middle(i) + 1, high[i]);
        }
      }
    }
  }

  std::vector<Ingredient> parts_;
  std::shared_ptr<const Law> exact_;
  Lazy<std::shared_ptr<const Law>> table_;
};

}  // namespace
}  // namespace detail

Marginal marginals::mixture(const std::vector<Marginal>& marginals,
                            const std::vector<double>& weights) {
  if (marginals.empty()) detail::fail("marginals must hold at least one marginal");
  detail::check_size("weights", weights.size(), marginals.size(), "marginal");
  const double mass = detail::checked_mass("weights", weights);
  std::vector<detail::Ingredient> exact;
  std::vector<detail::Ingredient> fast;
  for (std::size_t k = 0; k < marginals.size(); ++k) {
    if (weights[k] == 0) continue;
    if (weights[k] == mass) return marginals[k];
    exact.push_back({laws_of(marginals[k]).exact, weights[k] / mass});
    fast.push_back({laws_of(marginals[k]).fast, weights[k] / mass});
  }
  const auto law = std::make_shared<const detail::MixtureLaw>(std::move(exact), nullptr);
  return Marginal({law, std::make_shared<const detail::MixtureLaw>(std::move(fast), law)});
}

}  // namespace riskalloc

// Draws of a credit portfolio.

#include "models/credit_model.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>

namespace riskalloc::detail {

void CreditModel::draw_state(Drivers& drivers, Columns state) const {
  const std::size_t n = drivers.count();
  if (df_) {
    log_gamma_.draw(drivers, 0, state[0]);
    // It must stay above 0, to multiply an infinite threshold.
    each(n, [log_root = state[0], mean = std::log(*df_ / 2)](std::size_t i) {
      log_root[i] = larger((log_root[i] - mean) / 2, -700);
    });
    math().exp(n, state[0], state[0]);
  } else {
    fill(n, 1, state[0]);
  }
  fill(padded(n) - n, 1, state[0] + n);
  const Columns independent = state.from(state_width());
  for (std::size_t j = 0; j < factors(); ++j) {
    drivers.normals(common_drivers() - factors() + j, independent[j]);
    fill(padded(n) - n, 0, independent[j] + n);
  }
  multiply(root(), !correlation_.singular, padded(n), independent[0], state[1]);
}

void CreditModel::draw(Drivers& drivers, Columns draws) const {
  const std::size_t n = drivers.count();
  const Columns state = draws.from(units());
  draw_state(drivers, state);
  for_tiles(everyone_, n, state, [&](const DefaultTile& tile, auto members) {
    for (std::size_t j = 0; j < members.size(); ++j) {
      const std::size_t unit = members[j];
      const double* p = Columns{tile.p}[j];
      Lanes u;
      Lanes complement;
      drivers.uniforms(common_drivers() + unit, u, complement);
      const double loss = pd_[unit] > 0 ? largest_losses_[unit] : 0;
      each(n,
           [=, &u, out = draws[unit]](std::size_t i) { out[i] = either(u[i] <= p[i], loss, 0); });
      if (!share(unit).is_fixed()) draw_shares(unit, n, p, u, draws[unit]);
    }
  });
}

/// Given a default, u / p is uniform again, so an obligor needs no second driver.
void CreditModel::draw_shares(std::size_t unit, std::size_t n, const double* p, const double* u,
                              double* losses) const {
  std::uint16_t defaults[kLanes];
  Lanes lower;
  Lanes upper;
  std::size_t count = 0;
  for (std::size_t i = 0; i < n; ++i) {
    if (losses[i] == 0) continue;
    lower[count] = std::max((p[i] - u[i]) / p[i], 0x1p-54);
    upper[count] = std::max(u[i] / p[i], 1e-300);
    defaults[count++] = static_cast<std::uint16_t>(i);
  }
  if (count == 0) return;
  const auto exact = [law = share(unit)](std::size_t size, const double* below, const double* above,
                                         double* x) {
    for (std::size_t i = 0; i < size; ++i) x[i] = beta_quantile(law.a, law.b, {below[i], above[i]});
  };
  Lanes shares;
  const auto common = std::ranges::lower_bound(common_shares_, share(unit));
  if (common != common_shares_.end() && *common == share(unit)) {
    quantiles_[common - common_shares_.begin()].get([&] {
      return DyadicTable(exact, {.lowest = -14, .highest = -1, .two_sided = true, .floor = 1e-3});
    })(count, lower, upper, shares);
  } else {
    exact(count, lower, upper, shares);
  }
  for (std::size_t k = 0; k < count; ++k) losses[defaults[k]] *= std::clamp(shares[k], 0.0, 1.0);
}

std::vector<double> CreditModel::means() const {
  std::vector<double> expected(units());
  for (std::size_t i = 0; i < units(); ++i) expected[i] = traits(i).mean;
  return expected;
}

LawTraits CreditModel::traits(std::size_t unit) const {
  const double loss = largest_losses_[unit];
  return {.low = std::min(loss, 0.0),
          .high = std::max(loss, 0.0),
          .mean = pd_[unit] * loss * share(unit).mean(),
          .has_atoms = true};
}

const JointDensity& CreditModel::density() const {
  throw std::logic_error("a credit portfolio has no density");
}

}  // namespace riskalloc::detail

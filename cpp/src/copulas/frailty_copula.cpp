#include "copulas/frailty_copula.hpp"

#include <algorithm>
#include <cmath>
#include <memory>

namespace riskalloc::detail {
namespace {

/// Probabilities stop here, so that a quantile is always finite.
constexpr double kRarest = 1e-300;

class FrailtyConditioner final : public Conditioner {
 public:
  FrailtyConditioner(const FrailtyCopula& copula, Laws laws)
      : copula_(copula), laws_(laws), state_(copula.state_width()) {}

  void draw(Drivers& drivers, Columns values, Columns balance) override {
    n_ = drivers.count();
    copula_.draw(drivers, laws_, values, state_, {});
    for (std::size_t j = 0; j < laws_.size(); ++j) {
      copula_.unit_densities(n_, *laws_[j], state_, values[j], balance[j]);
    }
  }

  void densities(std::size_t unit, const double* x, double* density, double* balance) override {
    copula_.unit_densities(n_, *laws_[unit], state_, x, density);
    copy(n_, density, balance);
  }

  void tails(std::size_t unit, const double* x, double* lower, double* upper) override {
    Lanes unused;
    copula_.unit_tails(n_, *laws_[unit], state_, x, {lower, upper}, unused);
  }

  void quantiles(std::size_t unit, const double* lower, const double* upper, double* x) override {
    copula_.unit_quantiles(n_, *laws_[unit], state_, {lower, upper}, x);
  }

 private:
  const FrailtyCopula& copula_;
  Laws laws_;
  Block state_;
  std::size_t n_ = 0;
};

/// The position is the logit of the frailty's uniform, which this serves as the one driver of.
class FrailtySlider final : public FactorSlider, private Drivers {
 public:
  FrailtySlider(const FrailtyCopula& copula, Laws laws, double direction)
      : copula_(copula),
        laws_(laws),
        direction_(direction),
        own_(2 * laws.size()),
        state_(copula.state_width()) {}

  void hold(Drivers& drivers) override {
    held_ = drivers.count();
    for (std::size_t j = 0; j < laws_.size(); ++j)
      drivers.uniforms(j, own_[2 * j], own_[2 * j + 1]);
    seek(0, held_);
  }

  void values_at(std::span<const std::uint16_t> draws, const double* position,
                 Columns values) override {
    seek(0, draws.size());
    position_ = position;
    Lanes lower;
    Lanes upper;
    copula_.draw_state(*this, laws_.size(), state_);
    for (std::size_t j = 0; j < laws_.size(); ++j) {
      copula_.unit_quantiles(
          count(), *laws_[j], state_,
          {of_draws(draws, own_[2 * j], lower), of_draws(draws, own_[2 * j + 1], upper)},
          values[j]);
    }
    seek(0, held_);
  }

  void law_at(const double* position, double* lower, double* upper, double* density) override {
    each(count(), [=](std::size_t i) { density[i] = -smaller(std::abs(position[i]), 690); });
    math().exp(count(), density, density);
    each(count(), [=](std::size_t i) {
      const double more = 1 / (1 + density[i]);
      const double less = density[i] * more;
      lower[i] = either(position[i] < 0, less, more);
      upper[i] = either(position[i] < 0, more, less);
      density[i] = less * more;
    });
  }

  void position_at(const double* lower, const double* upper, double* position) override {
    each(count(), [=](std::size_t i) { position[i] = lower[i] / upper[i]; });
    math().log(count(), position, position);
  }

 private:
  void uniforms(std::size_t /*dimension*/, double* u, double* complement) override {
    Lanes unused;
    law_at(position_, direction_ > 0 ? u : complement, direction_ > 0 ? complement : u, unused);
  }

  const FrailtyCopula& copula_;
  Laws laws_;
  double direction_;
  Block own_;
  Block state_;
  std::size_t held_ = 0;
  const double* position_ = nullptr;
};

class FrailtyFactorisation final : public Factorisation {
 public:
  explicit FrailtyFactorisation(const FrailtyCopula& copula) : copula_(copula) {}

  std::unique_ptr<Conditioner> conditioner(Laws laws) const override {
    return std::make_unique<FrailtyConditioner>(copula_, laws);
  }

  std::unique_ptr<FactorSlider> slider(Laws laws, std::span<const double> scales) const override {
    const auto [least, most] = std::ranges::minmax(scales);
    if (copula_.state_direction() == 0 || (least < 0 && most > 0)) return nullptr;
    return std::make_unique<FrailtySlider>(copula_, laws,
                                           copula_.state_direction() * (most > 0 ? 1 : -1));
  }

 private:
  const FrailtyCopula& copula_;
};

}  // namespace

void FrailtyCopula::unit_quantiles(std::size_t n, const Law& law, Columns state, TailsIn p,
                                   double* x) const {
  Lanes lower;
  Lanes upper;
  own_quantiles(n, state, oriented(p), oriented(TailsOut{lower, upper}));
  each(n, [&](std::size_t i) {
    lower[i] = larger(lower[i], kRarest);
    upper[i] = larger(upper[i], kRarest);
  });
  law.quantiles(n, lower, upper, x);
}

void FrailtyCopula::unit_tails(std::size_t n, const Law& law, Columns state, const double* x,
                               TailsOut p, double* density) const {
  Lanes lower;
  Lanes upper;
  law.tails(n, x, lower, upper);
  uniform_tails(n, state, {lower, upper}, p, density);
  each(n, [&](std::size_t i) {
    const bool inside = (lower[i] > 0) & (upper[i] > 0);
    p.lower[i] = either(inside, p.lower[i], lower[i]);
    p.upper[i] = either(inside, p.upper[i], upper[i]);
  });
}

void FrailtyCopula::unit_densities(std::size_t n, const Law& law, Columns state, const double* x,
                                   double* out) const {
  Lanes lower;
  Lanes upper;
  unit_tails(n, law, state, x, {lower, upper}, out);
  law.densities(n, x, lower);
  each(n, [&](std::size_t i) { out[i] *= lower[i]; });
}

void FrailtyCopula::draw(Drivers& drivers, Laws laws, Columns values, Columns state,
                         Columns /*scratch*/) const {
  draw_state(drivers, laws.size(), state);
  Lanes lower;
  Lanes upper;
  for (std::size_t j = 0; j < laws.size(); ++j) {
    drivers.uniforms(factors() + j, lower, upper);
    unit_quantiles(drivers.count(), *laws[j], state, {lower, upper}, values[j]);
  }
}

void FrailtyCopula::scores(std::size_t n, Laws laws, Columns values, Columns state,
                           Columns /*scratch*/, Columns out) const {
  Lanes lower;
  Lanes upper;
  Lanes slope;
  Lanes density;
  const double direction = survival_ ? -1 : 1;
  for (std::size_t j = 0; j < laws.size(); ++j) {
    double* score = out[j];
    laws[j]->slopes(n, values[j], score);
    affine(n, 0, -1, score, score);
    if (factors() == 0) continue;
    laws[j]->tails(n, values[j], lower, upper);
    laws[j]->densities(n, values[j], density);
    own_slopes(n, state, oriented(TailsIn{lower, upper}), slope);
    each(n, [&](std::size_t i) { score[i] -= direction * slope[i] * density[i]; });
  }
}

Edge FrailtyCopula::edge(std::size_t /*unit*/, std::size_t /*units*/, bool upper) const {
  return own_edge(upper != survival_);
}

void FrailtyCopula::edge_density(std::size_t n, bool upper, Columns state, double* out) const {
  own_edge_density(n, upper != survival_, state, out);
}

void FrailtyCopula::own_term(std::size_t n, const Law& law, const double* x, Columns state,
                             double* term, double* latent) const {
  unit_densities(n, law, state, x, term);
  math().log(n, term, term);
  copy(n, x, latent);
}

std::unique_ptr<Factorisation> FrailtyCopula::factorise(
    std::span<const double> sensitivities) const {
  auto factorisation = std::make_unique<FrailtyFactorisation>(*this);
  factorisation->factors = factors();
  factorisation->uphill.assign(sensitivities.begin(), sensitivities.end());
  return factorisation;
}

}  // namespace riskalloc::detail

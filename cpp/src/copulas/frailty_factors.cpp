// Given the frailty the units are independent, and their own scores are their drivers.

#include <algorithm>
#include <cmath>
#include <memory>

#include "copulas/frailty_copula.hpp"
#include "core/estimate.hpp"
#include "core/normal_lanes.hpp"

namespace riskalloc::detail {
namespace {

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

  void law_at(std::size_t unit, const double* x, double* lower, double* upper, double* density,
              double* balance) override {
    copula_.unit_tails(n_, *laws_[unit], state_, x, {lower, upper}, density);
    laws_[unit]->densities(n_, x, balance);
    each(n_, [=](std::size_t i) { density[i] = balance[i] *= density[i]; });
  }

  void quantiles(std::size_t unit, const double* lower, const double* upper, double* x) override {
    copula_.unit_quantiles(n_, *laws_[unit], state_, {lower, upper}, x);
  }

  void own_scores(Drivers& drivers, std::size_t unit, double* scores) override {
    drivers.normals(copula_.factors() + unit, scores);
  }

  void values_at_scores(std::size_t unit, const double* scores, double* x) override {
    Lanes lower;
    Lanes upper;
    normal_tails(n_, scores, lower, upper);
    quantiles(unit, lower, upper, x);
  }

  void tails_at_scores(std::size_t /*unit*/, const double* scores, double* lower,
                       double* upper) override {
    normal_tails(n_, scores, lower, upper);
  }

 private:
  const FrailtyCopula& copula_;
  Laws laws_;
  Block state_;
  std::size_t n_ = 0;
};

/// The position is the logit of the frailty's uniform, which this serves as the one driver of.
class FrailtySlider final : public Slider, private Drivers {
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

  void own_scores(std::size_t unit, double* start, double* rate) override {
    normal_quantiles(count(), own_[2 * unit], own_[2 * unit + 1], start);
    fill(count(), 0, rate);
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

/// Holds the frailty and moves all own scores together, along a unit vector.
class ScoreSlider final : public Slider {
 public:
  ScoreSlider(const FrailtyCopula& copula, Laws laws, std::span<const double> direction)
      : copula_(copula),
        laws_(laws),
        direction_(direction),
        starts_(laws.size()),
        state_(copula.state_width()),
        chosen_state_(copula.state_width()) {}

  void hold(Drivers& drivers) override {
    n_ = drivers.count();
    copula_.draw_state(drivers, laws_.size(), state_);
    for (std::size_t j = 0; j < laws_.size(); ++j)
      drivers.normals(copula_.factors() + j, starts_[j]);
    remove_component(n_, direction_, starts_);
  }

  void values_at(std::span<const std::uint16_t> draws, const double* position,
                 Columns values) override {
    const std::size_t n = draws.size();
    for (std::size_t k = 0; k < state_.width(); ++k)
      copy(n, of_draws(draws, state_[k], chosen_state_[k]), chosen_state_[k]);
    Lanes lower;
    Lanes upper;
    for (std::size_t j = 0; j < laws_.size(); ++j) {
      each(n, [&, start = of_draws(draws, starts_[j], upper), rate = direction_[j]](std::size_t i) {
        lower[i] = smaller(larger(start[i] + rate * position[i], -37), 37);  // keeps both > 0
      });
      normal_tails(n, lower, lower, upper);
      copula_.unit_quantiles(n, *laws_[j], chosen_state_, {lower, upper}, values[j]);
    }
  }

  void law_at(const double* position, double* lower, double* upper, double* density) override {
    normal_tails(n_, position, lower, upper);
    each(n_, [=](std::size_t i) { density[i] = -kLogRootTwoPi - 0.5 * square(position[i]); });
    math().exp(n_, density, density);
  }

  void position_at(const double* lower, const double* upper, double* position) override {
    normal_quantiles(n_, lower, upper, position);
  }

  void own_scores(std::size_t unit, double* start, double* rate) override {
    copy(n_, starts_[unit], start);
    fill(n_, direction_[unit], rate);
  }

 private:
  const FrailtyCopula& copula_;
  Laws laws_;
  std::span<const double> direction_;
  Block starts_;
  Block state_;
  Block chosen_state_;
  std::size_t n_ = 0;
};

class FrailtyLine final : public Line {
 public:
  FrailtyLine(const FrailtyCopula& copula, const DriverLayout& whole, double direction)
      : copula_(copula), direction_(direction) {
    layout = {0, whole.uphill};
    own_rates.resize(whole.normals());
  }
  std::unique_ptr<Slider> slider(Laws laws) const override {
    return std::make_unique<FrailtySlider>(copula_, laws, direction_);
  }

 private:
  const FrailtyCopula& copula_;
  double direction_;
};

class ScoreLine final : public Line {
 public:
  ScoreLine(const FrailtyCopula& copula, const DriverLayout& whole) : copula_(copula) {
    layout = {whole.factors, std::vector<double>(whole.normals())};
    const double length = std::sqrt(dot(whole.uphill, whole.uphill));
    for (const double slope : whole.uphill) own_rates.push_back(slope / length);
  }
  std::unique_ptr<Slider> slider(Laws laws) const override {
    return std::make_unique<ScoreSlider>(copula_, laws, own_rates);
  }

 private:
  const FrailtyCopula& copula_;
};

class FrailtyFactorisation final : public Factorisation {
 public:
  FrailtyFactorisation(const FrailtyCopula& copula, std::span<const double> sensitivities)
      : copula_(copula) {
    layout = {copula.factors(), {sensitivities.begin(), sensitivities.end()}};
    const auto [least, most] = std::ranges::minmax(sensitivities);
    is_hedged = copula.factors() > 0 && least < 0 && most > 0;
  }

  std::unique_ptr<Conditioner> conditioner(Laws laws) const override {
    return std::make_unique<FrailtyConditioner>(copula_, laws);
  }

  std::vector<std::unique_ptr<Line>> lines() const override {
    std::vector<std::unique_ptr<Line>> lines;
    if (copula_.state_direction() != 0 && !is_hedged) {
      const double sign = std::ranges::max(layout.uphill) > 0 ? 1 : -1;
      lines.push_back(
          std::make_unique<FrailtyLine>(copula_, layout, copula_.state_direction() * sign));
    }
    lines.push_back(std::make_unique<ScoreLine>(copula_, layout));
    return lines;
  }

 private:
  const FrailtyCopula& copula_;
};

}  // namespace

std::unique_ptr<Factorisation> FrailtyCopula::factorise(
    std::span<const double> sensitivities) const {
  return std::make_unique<FrailtyFactorisation>(*this, sensitivities);
}

}  // namespace riskalloc::detail

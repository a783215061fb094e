#include <algorithm>
#include <cmath>

#include "core/normal_lanes.hpp"
#include "marginals/far_tail.hpp"
#include "marginals/laws.hpp"

namespace riskalloc {
namespace detail {

void Law::masses(std::size_t n, const double* /*x*/, double* mass) const { fill(n, 0, mass); }

void Law::from_normals(std::size_t n, const double* z, double* x) const {
  Lanes lower;
  Lanes upper;
  each(n, [&](std::size_t i) { lower[i] = smaller(larger(z[i], -37), 37); });  // keeps both > 0
  normal_tails(n, lower, lower, upper);
  quantiles(n, lower, upper, x);
}

void Law::to_normals(std::size_t n, const double* x, double* z) const {
  Lanes lower;
  Lanes upper;
  tails(n, x, lower, upper);
  // Conditioning often asks outside the support, where the quantile's table would miss.
  Lanes beyond;
  each(n, [&](std::size_t i) {
    beyond[i] = either(lower[i] == 0, -kInfinity, either(upper[i] == 0, kInfinity, 0));
    lower[i] = either(lower[i] == 0, 0.25, lower[i]);
    upper[i] = either(upper[i] == 0, 0.25, upper[i]);
  });
  normal_quantiles(n, lower, upper, z);
  add_multiple(n, 1, beyond, z);
}

void Law::measure_tails() {
  traits_.continuity = Continuity::unknown;
  const FarTail lower = far_tail(*this, false);
  const FarTail upper = far_tail(*this, true);
  traits_.lower_index = lower.index;
  traits_.upper_index = upper.index;
  if (std::max(lower.index, upper.index) < 1) {
    const FarTail& heavier = lower.index > upper.index ? lower : upper;
    // Quantiles alone cannot overrule a law that denies having a mean, if its tail is nearly so.
    const bool in_doubt = !std::isfinite(traits_.mean) && heavier.reach == 0 && heavier.index > 0.5;
    if (!in_doubt && !lower.is_contradictory && !upper.is_contradictory) {
      traits_.mean = verified_mean(*this, lower, upper, traits_.mean);
    }
    if (std::isfinite(traits_.mean)) return;
    if (lower.index >= heavier.index - 0.01) traits_.lower_index = 1;
    if (upper.index >= heavier.index - 0.01) traits_.upper_index = 1;
  }
  traits_.mean =
      (traits_.upper_index >= 1 ? kInfinity : 0) - (traits_.lower_index >= 1 ? kInfinity : 0);
}

std::vector<Atom> merged(std::vector<Atom> atoms, double rounding) {
  std::ranges::sort(atoms, {}, &Atom::value);
  std::vector<Atom> distinct;
  for (const Atom& atom : atoms) {
    if (!(atom.mass > 0)) continue;
    if (distinct.empty() || atom.value - distinct.back().value > rounding * std::abs(atom.value)) {
      distinct.push_back(atom);
    } else {
      distinct.back().mass += atom.mass;
    }
  }
  return distinct;
}

double mass_of(std::span<const Atom> atoms) {
  Sum mass;
  for (const Atom& atom : atoms) mass += atom.mass;
  return mass.value();
}

double quantile_of(const Law& law, Tails p) {
  double x = 0;
  law.quantiles(1, &p.lower, &p.upper, &x);
  return x;
}

Tails tails_of(const Law& law, double x) {
  Tails p{};
  law.tails(1, &x, &p.lower, &p.upper);
  return p;
}

double density_of(const Law& law, double x) {
  double f = 0;
  law.densities(1, &x, &f);
  return f;
}

Atom median_atom_of(const Law& law) {
  Atom atom{quantile_of(law, {0.5, 0.5}), 0};
  law.masses(1, &atom.value, &atom.mass);
  return atom;
}

double spread_of(const Law& law) {
  return (quantile_of(law, {0.84, 0.16}) - quantile_of(law, {0.16, 0.84})) / 2;
}

double effective_index(const Law& law, bool upper) {
  if (std::isfinite(upper ? law.traits().high : law.traits().low)) return 0;
  const auto at = [&](double p) {
    return quantile_of(law, upper ? Tails{1 - p, p} : Tails{p, 1 - p});
  };
  const double growth = (at(1e-12) - at(1e-10)) / (at(1e-10) - at(1e-8));
  return growth > 1 ? std::log(growth) / std::log(100.0) : 0;
}

void evaluate(const Marginal& marginal, LawFunction function, std::span<const double> x,
              std::span<double> out) {
  const Law& law = *laws_of(marginal).exact;
  const bool inverts = function == LawFunction::ppf || function == LawFunction::isf;
  for (const double value : x) {
    if (inverts) check(value >= 0 && value <= 1, "a probability", "between 0 and 1", value);
    check(!std::isnan(value), "x", "a number", value);
  }
  in_blocks(x.size(), [&](std::size_t first, std::size_t n) {
    const double* in = &x[first];
    double* result = &out[first];
    Lanes other;
    if (inverts) {
      affine(n, 1, -1, in, other);
      const double* lower = function == LawFunction::ppf ? in : other.values;
      const double* upper = function == LawFunction::ppf ? other.values : in;
      law.quantiles(n, lower, upper, result);
      for (std::size_t i = 0; i < n; ++i) {
        if (lower[i] == 0) result[i] = law.traits().low;
        if (upper[i] == 0) result[i] = law.traits().high;
      }
    } else if (function == LawFunction::cdf) {
      law.tails(n, in, result, other);
    } else if (function == LawFunction::sf) {
      law.tails(n, in, other, result);
    } else if (function == LawFunction::pdf) {
      law.densities(n, in, result);
      law.masses(n, in, other);
      for (std::size_t i = 0; i < n; ++i) {
        if (other[i] > 0 || std::isinf(in[i])) result[i] = other[i];
      }
    } else {
      law.masses(n, in, other);
      for (std::size_t i = 0; i < n; ++i) {
        check(in[i] > law.traits().low && in[i] < law.traits().high && other[i] == 0, "x",
              "strictly inside the support and no atom, for the log density to have a slope",
              in[i]);
      }
      law.slopes(n, in, result);
    }
  });
}

namespace {

double evaluate_one(const Marginal& marginal, LawFunction function, double x) {
  double result = 0;
  evaluate(marginal, function, {&x, 1}, {&result, 1});
  return result;
}

}  // namespace
}  // namespace detail

using detail::LawFunction;

double Marginal::pdf(double x) const { return detail::evaluate_one(*this, LawFunction::pdf, x); }
double Marginal::cdf(double x) const { return detail::evaluate_one(*this, LawFunction::cdf, x); }
double Marginal::sf(double x) const { return detail::evaluate_one(*this, LawFunction::sf, x); }
double Marginal::ppf(double p) const { return detail::evaluate_one(*this, LawFunction::ppf, p); }
double Marginal::isf(double q) const { return detail::evaluate_one(*this, LawFunction::isf, q); }
double Marginal::log_density_slope(double x) const {
  return detail::evaluate_one(*this, LawFunction::log_density_slope, x);
}

double Marginal::mean() const {
  const double mean = laws_.exact->traits().mean;
  if (std::isnan(mean)) detail::fail("this marginal has no mean: both its tails are too heavy");
  return mean;
}

}  // namespace riskalloc

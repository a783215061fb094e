#include "copulas/frailty_copula.hpp"

#include <algorithm>
#include <cmath>

namespace riskalloc::detail {
namespace {

/// Probabilities stop here, so that a quantile is always finite.
constexpr double kRarest = 1e-300;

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

}  // namespace riskalloc::detail

#include "estimators/conditional/cells.hpp"

#include <algorithm>
#include <cmath>

#include "core/special.hpp"

namespace riskalloc::detail {
namespace {

constexpr std::size_t kSlices = 256;

/// The total across a cell, from 0 to 1, as a function of the depth, also from 0 to 1.
struct Rise {
  double growth;
  double operator()(double x) const {
    return std::abs(growth) < 1e-6 ? x : std::expm1(growth * x) / std::expm1(growth);
  }
};

/// Integrals of 1, of the rise r and of r (1 - r).
struct RiseMoments {
  double mass = 0;
  double line = 0;
  double bump = 0;

  void add(double weight, double rise) {
    mass += weight;
    line += weight * rise;
    bump += weight * rise * (1 - rise);
  }
};

double excess_scale(const Reading& reading) { return reading.tail / reading.density; }

/// The integral of g(s exp(-t)) exp(xi t) over t > 0, by Simpson's rule in log(1 + t).
double distorted_excess(const HalfDistortion& g, double s, double xi) {
  constexpr std::size_t kSteps = 512;
  const double step = std::log1p(std::log(s / 1e-300)) / kSteps;
  std::vector<double> tails;
  for (std::size_t k = 0; k <= kSteps; ++k)
    tails.push_back(s * std::exp(-std::expm1(step * static_cast<double>(k))));
  const std::vector<double> values = g.at(tails);
  double sum = 0;
  for (std::size_t k = 0; k <= kSteps; ++k) {
    const double x = step * static_cast<double>(k);
    const double weight = k == 0 || k == kSteps ? 1 : 2 + 2 * static_cast<double>(k % 2);
    if (values[k] > 0) sum += weight * std::exp(std::log(values[k]) + xi * std::expm1(x) + x);
  }
  return sum * step / 3;
}

}  // namespace

std::vector<double> HalfDistortion::at(std::vector<double> s) const {
  // A user's function is far quicker on a whole array, so the dual is left to the thinnest tails.
  std::vector<double> arguments = s;
  for (double& x : arguments) x = mirrored ? 1 - x : x;
  std::vector<double> values(s.size());
  g.values(arguments, values);
  for (std::size_t k = 0; mirrored && k < s.size(); ++k)
    values[k] = s[k] < 1e-7 ? g.dual(s[k]) : 1 - values[k];
  return values;
}

double depth_of(double tail) { return normal_quantile({1 - tail, tail}); }
double tail_at(double depth) { return normal_cdf(-depth); }

CellWeights inner_cell(const HalfDistortion& g, const Reading& near, const Reading& far) {
  const double from = depth_of(near.tail);
  const double to = depth_of(far.tail);
  const double steepening = normal_pdf(to) / far.density / (normal_pdf(from) / near.density);
  const Rise rise{std::clamp(std::log(steepening), -6.0, 6.0)};
  const auto tail_of = [&](double x) { return tail_at(from + x * (to - from)); };
  std::vector<double> edges;
  for (std::size_t k = 0; k <= kSlices; ++k)
    edges.push_back(tail_of(static_cast<double>(k) / kSlices));
  edges.front() = near.tail;
  edges.back() = far.tail;
  const std::vector<double> values = g.at(edges);

  RiseMoments plain;
  RiseMoments distorted;
  for (std::size_t k = 0; k < kSlices; ++k) {
    double middle = (static_cast<double>(k) + 0.5) / kSlices;
    plain.add(edges[k] - edges[k + 1], rise(middle));
    const double mass = values[k] - values[k + 1];
    // A step of g is placed exactly, by bisection.
    const bool is_step = mass > 0.1 * (values.front() - values.back());
    for (int halvings = 2; is_step && halvings < 32; ++halvings) {
      const bool lies_beyond = g(tail_of(middle)) > values[k] - mass / 2;
      middle += std::ldexp(lies_beyond ? 1 : -1, -halvings) / kSlices;
    }
    distorted.add(mass, rise(middle));
  }

  CellWeights weights{{distorted.mass - distorted.line, distorted.line}};
  if (near.shortfall.per_unit.empty()) return weights;
  const double slope = distorted.bump / plain.bump;
  weights.var[0] -= slope * (plain.mass - plain.line);
  weights.var[1] -= slope * plain.line;
  weights.shortfall = {slope * near.tail, -slope * far.tail};
  return weights;
}

CellWeights outer_cell(const HalfDistortion& g, const Reading& near, const Reading& far) {
  const double mass = g(far.tail);
  if (!(mass > 0)) return {};
  const bool has_mean = !far.shortfall.per_unit.empty();
  const double measured =
      has_mean ? 1 - excess_scale(far) / (far.shortfall.total - far.var.total)
               : (excess_scale(far) - excess_scale(near)) / (far.var.total - near.var.total);
  const double most = std::min(g.power(), has_mean ? 1 : kInfinity) - 0.01;
  const double xi = std::isfinite(measured) ? std::clamp(measured, -2.0, most) : 0;
  const double excess = distorted_excess(g, far.tail, xi);
  if (has_mean) return {{0, mass - excess * (1 - xi)}, {0, excess * (1 - xi)}};
  const double slope = excess * excess_scale(far) / (far.var.total - near.var.total);
  return {{-slope, mass + slope}};
}

}  // namespace riskalloc::detail

#include "riskalloc/measures/distortion.hpp"

#include <algorithm>
#include <cmath>
#include <string>

#include "core/sum.hpp"
#include "measures/distortion_measure.hpp"
#include "riskalloc/core/checks.hpp"

namespace riskalloc::detail {
namespace {

/// A user's formula may wobble by this much through rounding.
constexpr double kWobble = 1e-12;

/// Even steps, and ever finer ones toward both ends.
std::vector<double> checked_points() {
  std::vector<double> s(1025);
  for (std::size_t k = 0; k < s.size(); ++k) s[k] = static_cast<double>(k) / 1024;
  for (int k = 11; k <= 40; ++k) s.insert(s.end(), {std::ldexp(1, -k), 1 - std::ldexp(1, -k)});
  std::sort(s.begin(), s.end());
  return s;
}

void check_rising(std::span<const double> s, std::span<const double> g) {
  const auto value = [&](std::size_t i) { return "g(" + text(s[i]) + ") = " + text(g[i]); };
  for (std::size_t i = 0; i < s.size(); ++i) {
    if (!(g[i] >= -kWobble && g[i] <= 1 + kWobble)) {
      fail("a distortion must be monotone from 0 to 1, but " + value(i));
    }
    if (i > 0 && g[i] < g[i - 1] - kWobble) {
      fail("a distortion must be monotone from 0 to 1, but " + value(i - 1) + " and " + value(i));
    }
  }
}

/// The slope of log f against log s, read off where a formula like 1 - (1 - s)^n still has digits.
double power_at_zero(double at_1e8, double at_1e11) {
  if (!(at_1e11 > 0)) return kInfinity;
  const double power = std::log(at_1e8 / at_1e11) / std::log(1e3);
  return std::round(power * 1e3) / 1e3;
}

}  // namespace

void Distortion::increments(std::span<const double> edges, std::span<const double> /*widths*/,
                            std::span<double> out) const {
  std::vector<double> g(edges.size());
  values(edges, g);
  check_rising(edges, g);
  for (std::size_t i = 0; i < out.size(); ++i) out[i] = g[i + 1] - g[i];
}

bool Distortion::is_concave() const {
  const std::vector<double> s = checked_points();
  std::vector<double> g(s.size());
  values(s, g);
  for (std::size_t i = 1; i + 1 < s.size(); ++i) {
    const double chord = std::lerp(g[i - 1], g[i + 1], (s[i] - s[i - 1]) / (s[i + 1] - s[i - 1]));
    if (g[i] < chord - kWobble) return false;
  }
  return true;
}

double Distortion::upper_tail_power() const { return power_at_zero((*this)(1e-8), (*this)(1e-11)); }
double Distortion::lower_tail_power() const { return power_at_zero(dual(1e-8), dual(1e-11)); }

Measure checked_distortion(std::shared_ptr<const Distortion> distortion) {
  const std::vector<double> s = checked_points();
  std::vector<double> g(s.size());
  distortion->values(s, g);
  if (!(std::abs(g.front()) <= kWobble && std::abs(g.back() - 1) <= kWobble)) {
    fail("a distortion must be monotone from g(0) = 0 to g(1) = 1, got g(0) = " + text(g.front()) +
         " and g(1) = " + text(g.back()));
  }
  check_rising(s, g);
  return Measure(std::make_shared<DistortionMeasure>(std::move(distortion)));
}

}  // namespace riskalloc::detail

// The body of a law is integrated over its quantiles, which miss no narrow peak, and each tail over
// its density, which stays accurate further out.

#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

#include "marginals/far_tail.hpp"
#include "marginals/laws.hpp"

namespace riskalloc::detail {
namespace {

/// The probability beyond which a tail begins.
constexpr double kBodyEnd = 1e-5;

struct Area {
  double value = 0;
  double error = 0;
  /// The integral of the absolute value.
  double size = 0;

  void add(double sign, const Area& other) {
    value += sign * other.value;
    error += other.error;
    size += other.size;
  }
};

/// Lobatto's rule of 4 points within Kronrod's of 7. Both take in the ends, so no jump slips
/// between two panels. All panels of a round are evaluated together, as `function` may be Python.
template <class Function>
Area area_under(Function function, double from, double to, std::size_t panels) {
  constexpr std::size_t kRule = 7;
  constexpr std::size_t kMostPanels = 1024;
  const double outer = std::sqrt(2.0 / 3);
  const double inner = std::sqrt(0.2);
  const std::array<double, kRule> nodes = {-1, -outer, -inner, 0, inner, outer, 1};
  constexpr std::array<double, kRule> kFine = {77, 432, 625, 672, 625, 432, 77};
  constexpr std::array<double, kRule> kCoarse = {245, 0, 1225, 0, 1225, 0, 245};

  double half = (to - from) / static_cast<double>(2 * panels);
  std::vector<double> centres;
  centres.reserve(panels);
  for (std::size_t k = 0; k < panels; ++k) {
    centres.push_back(from + half * static_cast<double>(2 * k + 1));
  }
  Area total;
  double tolerance = 0;
  for (int round = 0; !centres.empty(); ++round, half /= 2) {
    std::vector<double> points;
    for (const double centre : centres) {
      for (const double node : nodes) points.push_back(centre + half * node);
    }
    std::vector<double> values(points.size());
    in_blocks(points.size(), [&](std::size_t first, std::size_t n) {
      function(n, &points[first], &values[first]);
    });
    std::vector<Area> areas(centres.size());
    for (std::size_t i = 0; i < values.size(); ++i) {
      const double term = half * values[i] / 1470;
      const double fine = kFine.at(i % kRule);
      areas[i / kRule].add(
          1, {fine * term, (fine - kCoarse.at(i % kRule)) * term, fine * std::abs(term)});
      if (round == 0) tolerance += 1e-9 * fine * std::abs(term);
    }
    const bool may_split = round < 24 && (panels += centres.size()) < kMostPanels;
    std::vector<double> next;
    for (std::size_t k = 0; k < centres.size(); ++k) {
      areas[k].error = std::abs(areas[k].error);
      if (may_split && areas[k].error > tolerance) {
        next.insert(next.end(), {centres[k] - half / 2, centres[k] + half / 2});
      } else {
        total.add(1, areas[k]);
      }
    }
    centres = std::move(next);
  }
  return total;
}

/// The mean distance by which the law overshoots the end of its body.
Area overshoot(const Law& law, bool upper, const FarTail& tail, double median) {
  const auto distance_beyond = [&](double p) {
    return std::abs(quantile_of(law, upper ? Tails{1 - p, p} : Tails{p, 1 - p}) - median);
  };
  const double start = distance_beyond(kBodyEnd);
  // Exact for a Pareto tail, up to a factor near 1.
  const double step = distance_beyond(kBodyEnd / std::exp(1.0)) - start;
  const double rough = kBodyEnd * step / (1 - tail.index);
  if (!(tail.reach > start && step > 1e-9 * start)) return {rough, std::abs(rough), rough};

  // Over log(1 + overshoot / step), which suits light and heavy tails alike.
  const auto moment = [&](int order) {
    return [&, order](std::size_t n, const double* u, double* out) {
      Lanes x;
      for (std::size_t i = 0; i < n; ++i) {
        x[i] = median + (upper ? 1 : -1) * (start + step * std::expm1(u[i]));
      }
      law.densities(n, x, out);
      for (std::size_t i = 0; i < n; ++i) {
        const double beyond = step * std::expm1(u[i]);
        out[i] *= beyond + step;
        if (order == 1) out[i] *= beyond;
      }
    };
  };
  // It stops just short of an end of the support, where the density may be infinite.
  const double last = std::log1p((tail.reach - start) / step) * (1 - 1e-9);
  const auto panels = static_cast<std::size_t>(std::clamp(last / 4, 4.0, 64.0));
  Area area = area_under(moment(1), 0, last, panels);
  if (tail.index > 0) {
    double rest = 0;
    moment(1)(1, &last, &rest);
    rest /= tail.power - 1;
    area.add(1, {rest, rest * (tail.index * tail.power - 1) / (1 - tail.index), rest});
  }
  // The tail's probability is known, which tests the density and the quadrature together.
  area.error += area.value * std::abs(area_under(moment(0), 0, last, panels).value / kBodyEnd - 1);
  return std::isfinite(area.error) ? area : Area{rough, std::abs(rough), rough};
}

}  // namespace

double verified_mean(const Law& law, const FarTail& lower, const FarTail& upper, double stated) {
  const double median = quantile_of(law, {0.5, 0.5});
  const auto by_logit = [&](std::size_t n, const double* logit, double* out) {
    Lanes p;
    Lanes q;
    for (std::size_t i = 0; i < n; ++i) {
      p[i] = 1 / (1 + std::exp(-logit[i]));
      q[i] = 1 / (1 + std::exp(logit[i]));
    }
    law.quantiles(n, p, q, out);
    for (std::size_t i = 0; i < n; ++i) out[i] = (out[i] - median) * p[i] * q[i];
  };
  const double edge = std::log((1 - kBodyEnd) / kBodyEnd);
  Area area = area_under(by_logit, -edge, edge, 24);
  for (const Tails p : {Tails{kBodyEnd, 1 - kBodyEnd}, Tails{1 - kBodyEnd, kBodyEnd}}) {
    const bool is_upper = p.upper < p.lower;
    area.value += kBodyEnd * (quantile_of(law, p) - median);
    area.add(is_upper ? 1 : -1, overshoot(law, is_upper, is_upper ? upper : lower, median));
  }
  const double mean = median + area.value;
  const double slack = 4 * area.error + 1e-8 * area.size + 1e-13 * std::abs(median);
  return !std::isfinite(mean) || std::abs(stated - mean) <= slack ? stated : mean;
}

}  // namespace riskalloc::detail

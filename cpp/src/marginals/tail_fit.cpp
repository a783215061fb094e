// Halves the panels of a TailTable until a polynomial fits each.

#include <algorithm>
#include <cmath>
#include <numbers>
#include <utility>

#include "marginals/tail_table.hpp"

namespace riskalloc::detail {
namespace {

using Polynomial = TailTable::Polynomial;
constexpr std::size_t kTerms = TailTable::kDegree + 1;
constexpr std::size_t kInnerNodes = kTerms - 2;
/// A function that needs more halvings is rough all over, as a count of millions is.
constexpr std::size_t kMostHalvings = 1 << 14;

/// Interpolation through the Chebyshev points that include both ends.
struct Interpolation {
  Interpolation() {
    std::array<Polynomial, kTerms> chebyshev{{{1}, {0, 1}}};
    for (std::size_t j = 2; j < kTerms; ++j) {
      for (std::size_t power = 0; power < kTerms; ++power) {
        chebyshev[j][power] =
            (power > 0 ? 2 * chebyshev[j - 1][power - 1] : 0) - chebyshev[j - 2][power];
      }
    }
    const auto end_weight = [](std::size_t k) { return k % TailTable::kDegree == 0 ? 0.5 : 1; };
    for (std::size_t k = 0; k < kTerms; ++k) {
      const double angle = std::numbers::pi * (1 - static_cast<double>(k) / TailTable::kDegree);
      nodes[k] = 2 * k == TailTable::kDegree ? 0 : std::cos(angle);
      for (std::size_t j = 0; j < kTerms; ++j) {
        const double term = 2 * end_weight(j) * end_weight(k) / TailTable::kDegree *
                            std::cos(static_cast<double>(j) * angle);
        for (std::size_t power = 0; power < kTerms; ++power)
          basis[k][power] += term * chebyshev[j][power];
      }
    }
  }

  bool rises(const Polynomial& polynomial) const {
    return std::ranges::all_of(nodes, [&](double u) {
      double slope = 0;
      for (std::size_t power = kTerms - 1; power > 0; --power)
        slope = slope * u + static_cast<double>(power) * polynomial[power];
      return slope > -1e-9;
    });
  }

  Polynomial nodes{};
  /// The polynomial that is 1 at node k and 0 at the others.
  std::array<Polynomial, kTerms> basis{};
};

/// The size of the last two Chebyshev terms, which bounds the error of a smooth function.
double roughness_of(const Polynomial& polynomial) {
  return std::abs(polynomial[8]) / 128 + std::abs(polynomial[7]) / 64;
}

double allowed_in(const TailTable::Panel& panel, TailTable::Fit fit, int round) {
  const double tail = std::min(panel.start.lower + fit.lower_floor, panel.end.upper);
  // A formula that subtracts from 1 has noise of this size, which no halving removes.
  const double noise = round >= 5 ? 2 * kEpsilon : 1e-45;
  return fit.tolerance * tail + 1e-7 * std::min(tail, 1e-13) + noise;
}

}  // namespace

std::vector<TailTable::Panel> fit_panels(const TailTable::Function& function,
                                         std::vector<TailTable::Panel> open, TailTable::Fit fit) {
  using Panel = TailTable::Panel;
  static const Interpolation interpolation;
  std::vector<Panel> fitted;
  std::size_t halvings = 0;
  for (int round = 0; !open.empty(); ++round) {
    std::vector<Panel> tried;
    std::vector<double> x;
    for (const Panel& panel : open) {
      const double width = panel.to - panel.from;
      const bool is_plain = !(panel.mass() > allowed_in(panel, fit, round)) ||
                            width <= 64 * kEpsilon * std::abs(panel.to) + 1e-300;
      (is_plain ? fitted : tried).push_back(panel);
      for (std::size_t k = 1; !is_plain && k <= kInnerNodes; ++k)
        x.push_back(panel.from + width * (interpolation.nodes[k] + 1) / 2);
    }
    std::vector<double> lower(x.size());
    std::vector<double> upper(x.size());
    in_blocks(x.size(), [&](std::size_t first, std::size_t n) {
      function(n, &x[first], &lower[first], &upper[first]);
    });

    open.clear();
    const bool may_halve = halvings < kMostHalvings;
    for (std::size_t p = 0; p < tried.size(); ++p) {
      Panel& panel = tried[p];
      const double mass = panel.mass();
      Polynomial share = interpolation.basis.back();
      for (std::size_t k = 1, at = p * kInnerNodes; k <= kInnerNodes; ++k, ++at) {
        const double below = panel.start.lower < panel.end.upper ? lower[at] - panel.start.lower
                                                                 : panel.start.upper - upper[at];
        for (std::size_t power = 0; power < kTerms; ++power)
          share[power] += below / mass * interpolation.basis[k][power];
      }
      const double rounding = 1e-14 + 8 * kEpsilon * std::abs(panel.to) / (panel.to - panel.from);
      const bool rises = interpolation.rises(share);
      const bool fits = roughness_of(share) <= allowed_in(panel, fit, round) / mass + rounding;
      if ((fits && rises) || !may_halve) {
        if (rises) panel.share = share;
        fitted.push_back(panel);
        continue;
      }
      const std::size_t middle = p * kInnerNodes + kInnerNodes / 2;
      const Tails there{lower[middle], upper[middle]};
      open.push_back({panel.from, x[middle], panel.start, there});
      open.push_back({x[middle], panel.to, there, panel.end});
      ++halvings;
    }
  }
  std::ranges::sort(fitted, {}, &Panel::from);
  return fitted;
}

}  // namespace riskalloc::detail

// Looks for jumps and gaps in a density. A smooth one changes evenly across a narrow cell, so each
// cell is narrowed to its most uneven part until nothing uneven is left, or a jump.

#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

#include "marginals/laws.hpp"

namespace riskalloc::detail {
namespace {

/// Cells are equal steps in the logit of the probability, to about 1e-7 at either end.
constexpr std::size_t kSearchCells = 8192;
constexpr double kSearchLogit = 16;
constexpr std::size_t kQuarters = 4;
constexpr int kNarrowings = 12;
/// As a share of the density around it. A smaller jump moves no estimate visibly.
constexpr double kLeastJump = 1e-4;

struct Suspect {
  double from;
  double to;
  /// The mean density of the cell that it started as.
  double density;
};

/// Leaves out cells so near an end that rounding blurs them.
std::vector<Suspect> first_suspects(const Law& law) {
  std::vector<double> lower;
  std::vector<double> upper;
  for (std::size_t k = 0; k <= kSearchCells; ++k) {
    const double logit = kSearchLogit * (2 * static_cast<double>(k) / kSearchCells - 1);
    lower.push_back(1 / (1 + std::exp(-logit)));
    upper.push_back(1 / (1 + std::exp(logit)));
  }
  std::vector<double> x(lower.size());
  in_blocks(x.size(), [&](std::size_t first, std::size_t n) {
    law.quantiles(n, &lower[first], &upper[first], &x[first]);
  });
  std::vector<Suspect> cells;
  for (std::size_t k = 0; k < kSearchCells; ++k) {
    const double room = std::min(x[k] - law.traits().low, law.traits().high - x[k + 1]);
    if (x[k + 1] > x[k] && room > 1e-8 * std::abs(x[k]) && room > 1e-280) {
      cells.push_back({x[k], x[k + 1], (lower[k + 1] - lower[k]) / (x[k + 1] - x[k])});
    }
  }
  return cells;
}

}  // namespace

Continuity continuity_of(const Law& law) {
  if (law.traits().continuity != Continuity::unknown) return law.traits().continuity;
  std::vector<Suspect> suspects = first_suspects(law);
  for (int round = 0; round < kNarrowings && !suspects.empty(); ++round) {
    std::vector<double> x;
    for (const Suspect& cell : suspects) {
      for (std::size_t k = 0; k < kQuarters; ++k) {
        x.push_back(cell.from + (cell.to - cell.from) * static_cast<double>(k) / kQuarters);
      }
      x.push_back(cell.to);
    }
    std::vector<double> densities(x.size());
    in_blocks(x.size(), [&](std::size_t first, std::size_t n) {
      law.densities(n, &x[first], &densities[first]);
    });

    std::vector<Suspect> left;
    for (std::size_t s = 0; s < suspects.size(); ++s) {
      const double* at = &x[s * (kQuarters + 1)];
      const double* f = &densities[s * (kQuarters + 1)];
      std::array<double, kQuarters> steps{};
      for (std::size_t k = 0; k < kQuarters; ++k) {
        if (f[k] == 0 && f[k + 1] == 0) return Continuity::gaps;
        steps.at(k) = f[k + 1] - f[k];
        if (!std::isfinite(steps.at(k))) return Continuity::jumps;
      }
      const double usual = (f[kQuarters] - f[0]) / kQuarters;
      const auto oddness = [usual](double step) { return std::abs(step - usual); };
      const auto k = std::ranges::max_element(steps, {}, oddness) - steps.begin();
      if (oddness(steps.at(k)) > kLeastJump * suspects[s].density) {
        left.push_back({at[k], at[k + 1], suspects[s].density});
      }
    }
    suspects = std::move(left);
  }
  return suspects.empty() ? Continuity::continuous : Continuity::jumps;
}

}  // namespace riskalloc::detail

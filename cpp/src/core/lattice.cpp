#include "core/lattice.hpp"

#include <cmath>
#include <utility>

#include "core/sum.hpp"

namespace riskalloc::detail {
namespace {

constexpr double kMostLatticeSteps = 1 << 30;
/// Products of decimal numbers miss their lattice by a few roundings.
constexpr double kLatticeSlack = 32 * kEpsilon;

/// The least whole number that makes `ratio` whole, by continued fractions. 0 if it passes `most`.
double denominator_of(double ratio, double most) {
  double earlier = 0;
  double rest = ratio - std::floor(ratio);
  for (double current = 1; current <= most;) {
    const double multiple = ratio * current;
    if (std::abs(multiple - std::round(multiple)) <= kLatticeSlack * multiple) return current;
    const double whole = std::floor(1 / rest);
    rest = 1 / rest - whole;
    earlier = std::exchange(current, whole * current + earlier);
  }
  return 0;
}

}  // namespace

double lattice_steps(std::span<const double> losses, double top) {
  double steps = 1;
  for (const double loss : losses) {
    if (loss != 0) steps *= denominator_of(std::abs(loss) / top * steps, kMostLatticeSteps / steps);
    if (steps == 0) break;
  }
  return steps;
}

}  // namespace riskalloc::detail

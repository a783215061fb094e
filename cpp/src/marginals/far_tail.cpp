#include "marginals/far_tail.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <stdexcept>
#include <utility>
#include <vector>

#include "marginals/laws.hpp"

namespace riskalloc::detail {
namespace {

/// Densities below this have begun to lose digits.
constexpr double kLeastDensity = 1e-290;
constexpr double kFarthest = 1e300;
/// A power that changes by more than this share between two windows has not settled.
constexpr double kSettled = 0.03;

double distance_at(const Law& law, bool upper, double median, double p) {
  return std::abs(quantile_of(law, upper ? Tails{1 - p, p} : Tails{p, 1 - p}) - median);
}

/// log(distance * density) at distances that double, over the last unbroken run of them.
struct Ladder {
  std::vector<double> heights;
  double last = 0;
};

/// A gap may hide a heavier part, so only one beyond the distance `deep` ends the ladder.
Ladder climb(const Law& law, bool upper, double median, double first, double deep) {
  constexpr std::size_t kRungs = 16;  // few at a time, since a density can be dear
  Ladder ladder;
  bool broken = false;
  double distance = first;
  while (distance < kFarthest) {
    Lanes x;
    Lanes f;
    std::size_t n = 0;
    for (; n < kRungs; ++n) {
      const double next = std::ldexp(distance, static_cast<int>(n));
      if (next >= kFarthest) break;
      x[n] = median + (upper ? next : -next);
    }
    try {
      law.densities(n, x, f);
    } catch (const std::overflow_error&) {  // as Boost's distributions may throw this far out
      if (distance <= deep) throw;
      return ladder;
    }
    for (std::size_t k = 0; k < n; ++k) {
      if (f[k] > kLeastDensity && std::isfinite(f[k])) {
        if (std::exchange(broken, false)) ladder.heights.clear();
        ladder.heights.push_back(std::log(distance) + std::log(f[k]));
        ladder.last = distance;
      } else if (distance > deep) {
        return ladder;
      } else {
        broken = true;
      }
      distance *= 2;
    }
  }
  return ladder;
}

/// For a density that is of no use far out. The quantiles are too rough for more than two digits.
FarTail by_quantiles(const Law& law, bool upper) {
  return {.index = std::round(100 * effective_index(law, upper)) / 100};
}

/// Roughly, and erring low.
double probability_beyond(const Ladder& ladder, double distance) {
  double sum = 0;
  double at = ladder.last;
  for (std::size_t k = ladder.heights.size(); k-- > 0 && at > 2 * distance;) {
    sum += std::numbers::ln2 * std::exp(ladder.heights[k]);
    at /= 2;
  }
  return sum;
}

/// For a law whose routines break down, such as SciPy's stable one: the power that its density
/// holds most steadily on the way out. 0 if there is none.
double steadiest_index(const std::vector<double>& heights) {
  double least_change = kSettled / 3;
  double index = 0;
  for (std::size_t k = 4; k < heights.size(); ++k) {
    const double fall = heights[k - 2] - heights[k];
    const double change = std::abs((heights[k - 4] - heights[k - 2]) / fall - 1);
    if (fall > 0 && change < least_change) {
      least_change = change;
      index = (1.001 + change) * 2 * std::numbers::ln2 / fall;
    }
  }
  return index;
}

}  // namespace

FarTail far_tail(const Law& law, bool upper) {
  const double median = quantile_of(law, {0.5, 0.5});
  const double end = upper ? law.traits().high : law.traits().low;
  if (std::isfinite(end)) return {.reach = std::abs(end - median), .power = kInfinity};
  const double first = distance_at(law, upper, median, 0.1);
  if (!(first > 0 && first < kFarthest)) return by_quantiles(law, upper);
  const double deep = distance_at(law, upper, median, 1e-12);
  const Ladder ladder = climb(law, upper, median, first, std::isfinite(deep) ? deep : 0);
  const std::vector<double>& heights = ladder.heights;
  if (heights.empty() ||
      2 * ladder.last < std::min(kFarthest, distance_at(law, upper, median, 1e-7)))
    return by_quantiles(law, upper);

  if (probability_beyond(ladder, deep) > 1e-10) {
    const double index = steadiest_index(heights);
    return {.index = std::max(index, by_quantiles(law, upper).index), .is_contradictory = true};
  }

  // A formula that cancels is mostly noise just before it gives 0, so the last fifth is left out.
  const double top = std::ranges::max(heights);
  const auto last_above = [&](double share) {
    std::size_t k = heights.size() - 1;
    while (k > 0 && top - heights[k] > share * (top - heights.back())) --k;
    return k;
  };
  const std::size_t far = last_above(0.8);
  const std::size_t window = std::max<std::size_t>(far - last_above(0.7), 1);
  if (far < 2 * window) {  // It underflows within a few doublings, unless it never falls.
    return heights.size() < 8 ? FarTail{0, 2 * ladder.last, kInfinity} : by_quantiles(law, upper);
  }
  const auto power_up_to = [&](std::size_t k) {
    return (heights[k - window] - heights[k]) / (std::numbers::ln2 * static_cast<double>(window));
  };
  const double power = power_up_to(far);
  if (!(power > 0)) return by_quantiles(law, upper);
  const double change = power / power_up_to(far - window) - 1;
  if (std::abs(change) > kSettled && power > std::max(1.0, power_up_to(far - window))) {
    return {0, 2 * ladder.last, power};  // lighter than any power
  }
  // Under a factor such as log(x)^k, a falling power has 6.5 times as far still to go.
  const double doubt = (change < 0 ? 7 : 2) * std::min(std::abs(change), kSettled) + 1e-9;
  const double reach = std::ldexp(ladder.last, -static_cast<int>(heights.size() - 1 - far));
  return {(1 + doubt) / power, reach, power};
}

}  // namespace riskalloc::detail

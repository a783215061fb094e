#include "estimators/convolution/bottom_tail.hpp"

#include <algorithm>
#include <cmath>

#include "core/special.hpp"

namespace riskalloc::detail {
namespace {

constexpr double kBottomScoreStep = 0.05;

double score_below(double mass) { return normal_quantile({mass, 1 - mass}); }

double least_total_of(const GridBook& book) {
  double least = 0;
  for (const std::size_t j : book.active) {
    const GridUnit& unit = book.units[j];
    least += unit.scale * (unit.scale < 0 ? unit.law.traits().high : unit.law.traits().low);
  }
  return std::max(least, 0.0);
}

/// The total at a normal score, from the first `kept` rows, which have the probability `below`
/// under them.
double total_at_score(const Profile& profile, std::size_t kept, double below, double score) {
  const auto top_of = [&](std::size_t row) {
    return (profile.rows[row].total + profile.rows[std::max<std::size_t>(row, 1) - 1].total) / 2;
  };
  const double target = normal_cdf(score);
  std::size_t row = kept - 1;
  for (; row > 0 && below + profile.masses[row] < target; --row) below += profile.masses[row];
  const double from = score_below(below);
  const double to = score_below(std::min(below + profile.masses[row], 0.999));
  return std::lerp(top_of(row + 1), top_of(row), to > from ? (score - from) / (to - from) : 0);
}

}  // namespace

// The total's slope in its normal score is taken as a power of its height over the least total. The
// power is 0 for a normal law, 2/3 for a gamma law and 1 for a lognormal one.
bool extrapolate_bottom(const GridBook& book, BottomGuess guess, Profile& profile) {
  const double resolved = book.is_discrete ? 1e-9 : GridPass::wrapped_share(book);
  std::size_t kept = profile.rows.size();
  double below = 0;
  while (kept > 1 && below + profile.masses[kept - 1] <= resolved) below += profile.masses[--kept];
  if (below < 1e-3 * resolved) return false;

  const bool is_best = guess == BottomGuess::best;
  const double least = least_total_of(book);
  const double cut = score_below(below);
  const double span = is_best ? 0.75 : 1.25;
  const auto height_at = [&](double score) {
    return total_at_score(profile, kept, below, score) - least;
  };
  const double start = height_at(cut);
  const double middle = height_at(cut + span);
  const double top = height_at(cut + 2 * span);
  if (!(start > 0 && middle > start && top > middle)) return false;
  const double fitted = std::log((top - middle) / (middle - start)) / (std::log(top / start) / 2);
  // The power tends to fall further down, where the narrower units take over from the widest.
  const double power = is_best ? std::max(fitted, 0.0) : std::clamp(fitted / 2, 0.0, 1.0) - 0.1;
  const auto fall_at = [&](double height) {
    const double ratio = std::max(height, 1e-6 * start) / std::sqrt(start * middle);
    return kBottomScoreStep * (middle - start) / span * std::pow(ratio, power);
  };

  const std::vector<double> last(profile.values_of(kept - 1).begin(),
                                 profile.values_of(kept - 1).end());
  const double last_total = profile.rows[kept - 1].total;
  profile.rows.resize(kept);
  profile.masses.resize(kept);
  profile.cells.resize(kept * book.size());
  const double deepest = is_best ? -30 : -22;
  double height = std::min(start, last_total - least);
  for (double score = cut - kBottomScoreStep; below > 0; score -= kBottomScoreStep) {
    const double fall = std::min(fall_at(height - fall_at(height) / 2), height);
    const double total = least + height - fall / 2;
    height -= fall;
    const double left = score > deepest && height > 1e-6 * start ? normal_cdf(score) : 0;
    profile.rows.push_back({total});
    profile.masses.push_back(below - left);
    below = left;
    for (std::size_t j = 0; j < book.size(); ++j)
      profile.cells.push_back(book.units[j].scale == 0 ? last[j] : last[j] * total / last_total);
  }
  return true;
}

}  // namespace riskalloc::detail

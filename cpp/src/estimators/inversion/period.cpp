#include "estimators/inversion/period.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <numbers>
#include <numeric>

namespace riskalloc::detail {
namespace {

/// A tilt may not grow the transform of one loss, or the weight of a node, beyond exp of this.
constexpr double kMostGrowth = 14;
/// The share of the tail that a negative tilt may misplace or lose to rounding at any tolerance.
constexpr double kRoundingShare = 1e-5;

/// The product of the smoothing and the frequency at which it leaves nothing that matters.
double smoothing_span(const ContourNeeds& needs, const Contour& contour) {
  const double growth = std::max(0.0, -contour.tilt * contour.period);
  return std::sqrt(2 * (growth + std::log(100 / (needs.exceedance * needs.tolerance))));
}

/// Looks for short periods at which the trial's draws are not misplaced.
class PeriodSearch {
 public:
  PeriodSearch(const Trial& trial, const Contour& frame, const ContourNeeds& needs,
               const Resolution& resolution)
      : trial_(trial),
        losses_(trial.losses()),
        frame_(frame),
        needs_(needs),
        resolution_(resolution) {
    frame_.negligible = 0.1 * needs.tolerance * needs.exceedance;
  }

  Contour best() const {
    const double whole = 3 * (losses_.highest - losses_.lowest + frame_.high - frame_.low + 2) +
                         30 * resolution_.smoothing.value_or(0);
    Contour found = shortest(0, whole, [](double) { return 0; }).value_or(contour(whole, 0));
    if (!needs_.may_tilt) return found;
    const double end = std::max(std::abs(frame_.low), std::abs(frame_.high));

    // A tilt hides the small totals, whose few defaults keep the transform from dying away.
    const double tilt =
        std::min(10 / std::max({end, losses_.largest_long, 1e-9}), frame_.rates.back() / 4);
    auto tilted = shortest(0, 1.5 * found.period, [&](double) { return tilt; });
    if (!tilted) tilted = shortest(0, 1.5 * found.period, [&](double) { return tilt / 2; });
    // The opposite tilt cuts a long upper tail short, as that of one huge loan. It magnifies
    // rounding and those small totals, so it must shorten the period by much.
    const double largest = std::max({end, losses_.largest_short, -losses_.lowest / 10});
    for (const double growth : {5, 9, 13, 16}) {
      found = shortest(growth * largest / kMostGrowth, 0.6 * found.period, [&](double period) {
                return -growth / period;
              }).value_or(found);
    }
    return tilted && tilted->period < 2.5 * found.period ? *tilted : found;
  }

 private:
  Contour contour(double period, double tilt) const {
    Contour made = frame_;
    made.period = resolution_.smoothing == 0.0 ? 2 * std::ceil(period / 2) : period;
    made.tilt = tilt;
    made.smoothing = resolution_.smoothing.value_or(
        smoothing_span(needs_, made) * period /
        (2 * std::numbers::pi * static_cast<double>(resolution_.nodes)));
    made.low = made.has_atoms() ? std::floor(made.low) - 1 : made.low - 5 * made.smoothing;
    made.high = made.has_atoms() ? std::ceil(made.high) : made.high + 5 * made.smoothing;
    return made;
  }

  std::optional<Contour> shortest(double too_short, double enough,
                                  const std::function<double(double)>& tilt_for) const {
    const auto serves = [&](double period) {
      // A negative tilt has its limits, but its bound is certain. Others are held lower, since a
      // main run meets rarer draws than these.
      const Contour tried = contour(period, tilt_for(period));
      const double allowed = std::max(0.3 * needs_.tolerance, tried.tilt < 0 ? kRoundingShare : 0);
      return trial_.misplaced(tried) <= allowed * needs_.exceedance;
    };
    too_short = std::max({too_short, frame_.high - frame_.low, 0.1 / frame_.rates.back()});
    if (enough < too_short || !serves(enough)) return {};
    while (enough > 1.04 * too_short) {
      const double middle = std::sqrt(enough * too_short);
      (serves(middle) ? enough : too_short) = middle;
    }
    return contour(enough, tilt_for(enough));
  }

  const Trial& trial_;
  const BookLosses& losses_;
  Contour frame_;
  const ContourNeeds& needs_;
  Resolution resolution_;
};

}  // namespace

std::vector<double> rates_for(const BookLosses& losses, const BookSketch& sketch,
                              const Point& typical) {
  const std::vector<double> p = probabilities_at(losses.model, sketch.members, typical);
  std::vector<std::size_t> order(p.size());
  std::iota(order.begin(), order.end(), 0);
  const auto size_of = [&](std::size_t k) { return std::abs(losses.largest[sketch.members[k]]); };
  std::ranges::stable_sort(order, std::greater(), size_of);
  // The bulk leaves out the largest names, for as long as their default is unlikely.
  double variance = 0;
  double bulk = 0;
  double defaults = 0;
  double usual_loss = 1;
  for (const std::size_t k : order) {
    const LossShare share = losses.model.share(sketch.members[k]);
    const double own = sketch.counts[k] * square(size_of(k)) * p[k] *
                       std::max(0.0, share.mean_square() - p[k] * square(share.mean()));
    if (defaults < 0.5) usual_loss = size_of(k) * share.mean();
    defaults += sketch.counts[k] * p[k];
    variance += own;
    if (defaults >= 0.5) bulk += own;
  }
  const double highest = 8 / std::max(std::sqrt(bulk), usual_loss);
  const double lowest = std::min(highest / 8, 0.8 / std::max(std::sqrt(variance), usual_loss));
  std::vector<double> rates(
      static_cast<std::size_t>(std::clamp(std::log2(highest / lowest) + 1.5, 4.0, 12.0)));
  for (std::size_t r = 0; r < rates.size(); ++r) {
    const double share = static_cast<double>(r) / static_cast<double>(rates.size() - 1);
    rates[r] = lowest * std::pow(highest / lowest, share);
  }
  return rates;
}

Contour shortest_period(const Trial& trial, const Contour& frame, const ContourNeeds& needs,
                        const Resolution& resolution) {
  return PeriodSearch(trial, frame, needs, resolution).best();
}

double node_count(const Contour& contour, const ContourNeeds& needs) {
  if (contour.has_atoms()) return contour.period / 2;
  const double span = smoothing_span(needs, contour);
  return std::round(span * contour.period / (2 * std::numbers::pi * contour.smoothing));
}

}  // namespace riskalloc::detail

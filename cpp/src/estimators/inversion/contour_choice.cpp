#include "estimators/inversion/contour_choice.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <numbers>
#include <numeric>
#include <stdexcept>

#include "estimators/inversion/revivals.hpp"

namespace riskalloc::detail {
namespace {

constexpr std::size_t kFewestSmoothNodes = 128;
constexpr std::size_t kMostSmoothNodes = 2048;
/// The most nodes that are searched for revivals.
constexpr double kMostScannedNodes = 1 << 18;

/// Limits on the nodes, and on ConditionalTransform::Work::on_nodes.
struct Budget {
  std::size_t nodes = 1 << 14;
  double work = kInfinity;
};
constexpr Budget kSmoothBudget{.work = 6e6};
/// For exact atoms, or a smoothing that was asked for.
constexpr Budget kExactBudget{.work = 6e7};

/// A tilt may not grow the transform of one loss, or the weight of a node, beyond exp of this.
constexpr double kMostGrowth = 14;
/// The share of the tail that a negative tilt may misplace or lose to rounding at any tolerance.
constexpr double kRoundingShare = 1e-5;

/// How finely the law is resolved: by its atoms, by a given smoothing, or by a number of nodes.
struct Resolution {
  std::optional<double> smoothing;
  std::size_t nodes = 1;
};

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

Contour shortest_period(const Trial& trial, const Contour& frame, const ContourNeeds& needs,
                        const Resolution& resolution) {
  return PeriodSearch(trial, frame, needs, resolution).best();
}

/// How many nodes there are before the transform repeats or is smoothed away.
double node_count(const Contour& contour, const ContourNeeds& needs) {
  if (contour.has_atoms()) return contour.period / 2;
  const double span = smoothing_span(needs, contour);
  return std::round(span * contour.period / (2 * std::numbers::pi * contour.smoothing));
}

/// A contour with the trial's laws on it.
struct TriedContour {
  Contour contour;
  std::vector<DrawLaws> laws = {};
  std::vector<double> effects = {};

  /// Returns false, and leaves the laws as they were, if the nodes cost too much.
  bool evaluate(Trial& trial, const ContourNeeds& needs, const Budget& budget) {
    if (contour.nodes.size() > budget.nodes ||
        ConditionalTransform::work(trial.losses(), contour).on_nodes > budget.work) {
      return false;
    }
    laws.clear();
    laws = trial.laws(contour);
    effects = mixture_of(laws).node_effects(contour, needs.exceedance);
    return true;
  }

  /// Takes more and more nodes until the last of them have no effect.
  bool extend(Trial& trial, const ContourNeeds& needs, std::size_t limit, const Budget& budget) {
    // The highest rate is where a normal law's transform would have died.
    const double guess = contour.rates.back() * contour.period / (2 * std::numbers::pi);
    for (auto count = static_cast<std::size_t>(std::clamp(guess, 24.0, 128.0));; count *= 2) {
      contour.nodes.resize(5 * count > 4 * limit ? limit : count);
      std::iota(contour.nodes.begin(), contour.nodes.end(), 0);
      if (!evaluate(trial, needs, budget)) return false;
      const double last = std::reduce(effects.end() - std::ssize(effects) / 4, effects.end());
      if (contour.nodes.size() == limit || last <= needs.tolerance / 2) return true;
    }
  }
};

ChosenContour without_weak_nodes(const TriedContour& tried, double tolerance, std::size_t limit) {
  std::vector<std::size_t> order(tried.effects.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, {}, [&](std::size_t k) { return tried.effects[k]; });
  std::size_t weakest = 0;
  double dropped = 0;
  for (; weakest + 1 < order.size(); ++weakest) {
    const double next = dropped + tried.effects[order[weakest]];
    if (next + tried.effects[order[weakest + 1]] > tolerance) break;
    dropped = next;
  }
  ChosenContour chosen{tried.contour};
  const double effect = tried.effects[order[weakest]];
  if (order.size() - weakest < limit && effect <= tolerance)
    chosen.left_out = effect > 0 ? std::max(1.0, dropped / effect) : 1;
  const std::uint32_t weakest_node = tried.contour.nodes[order[weakest]];
  std::vector<std::uint32_t>& nodes = chosen.contour.nodes;
  nodes.clear();
  for (const std::size_t k : std::span(order).subspan(weakest))
    nodes.push_back(tried.contour.nodes[k]);
  std::ranges::sort(nodes);
  chosen.weakest = std::ranges::lower_bound(nodes, weakest_node) - nodes.begin();
  return chosen;
}

/// A contour that could be afforded, and whether a finer smoothing would change little.
struct Affordable {
  ChosenContour chosen;
  bool is_fine_enough;
};

std::optional<Affordable> try_resolution(Trial& trial, const Contour& frame,
                                         const ContourNeeds& needs, std::span<const Point> typical,
                                         const Resolution& resolution, const Budget& budget) {
  TriedContour tried{shortest_period(trial, frame, needs, resolution)};
  const double count = std::max(1.0, node_count(tried.contour, needs));
  if (count > kMostScannedNodes) return {};
  const auto limit = static_cast<std::size_t>(count);
  if (!tried.extend(trial, needs, limit, budget)) return {};
  std::vector<std::uint32_t>& nodes = tried.contour.nodes;
  const std::vector<std::uint32_t> more =
      revivals(trial.losses(), typical, tried.contour, nodes.size(), limit);
  nodes.insert(nodes.end(), more.begin(), more.end());
  if (!more.empty() && !tried.evaluate(trial, needs, budget)) return {};
  const MixedLaw law = mixture_of(tried.laws);
  const double roughness =
      law.roughness(tried.contour, law.quantile(tried.contour, needs.exceedance));
  return Affordable{without_weak_nodes(tried, needs.tolerance, limit),
                    roughness < MixedLaw::kSmooth / 4};
}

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

std::pair<Contour, std::vector<DrawLaws>> rough_contour(Trial& trial, const Contour& frame,
                                                        ContourNeeds needs) {
  needs.tolerance = 0.02;
  TriedContour tried;
  if (trial.losses().on_lattice) tried.contour = shortest_period(trial, frame, needs, {0.0});
  if (!trial.losses().on_lattice || node_count(tried.contour, needs) > kFewestSmoothNodes)
    tried.contour = shortest_period(trial, frame, needs, {{}, kFewestSmoothNodes});
  tried.extend(trial, needs, static_cast<std::size_t>(node_count(tried.contour, needs)), {});
  return {std::move(tried.contour), std::move(tried.laws)};
}

ChosenContour choose_contour(Trial& trial, const Contour& frame, const ContourNeeds& needs,
                             std::span<const Point> typical) {
  const auto attempt = [&](const Resolution& resolution, const Budget& budget) {
    return try_resolution(trial, frame, needs, typical, resolution, budget);
  };
  if (needs.smoothing || trial.losses().on_lattice) {
    if (auto found = attempt({needs.smoothing.value_or(0)}, kExactBudget)) return found->chosen;
  }
  if (needs.smoothing) {
    fail("a smoothing of " + rounded(*needs.smoothing * std::abs(trial.losses().unit)) +
         " needs too many nodes for this book; raise it, or leave it to be chosen");
  }
  // Where the transform soon dies away by itself, the finest smoothing costs nothing.
  if (auto found = attempt({{}, kMostSmoothNodes}, {2 * kFewestSmoothNodes, kSmoothBudget.work}))
    return found->chosen;
  std::optional<Affordable> best;
  for (std::size_t nodes = 2 * kFewestSmoothNodes; nodes <= kMostSmoothNodes; nodes *= 2) {
    std::optional<Affordable> finer = attempt({{}, nodes}, kSmoothBudget);
    if (!finer) break;
    best = std::move(finer);
    if (best->is_fine_enough) break;
  }
  if (!best) best = attempt({{}, kFewestSmoothNodes}, {});
  if (!best) throw std::logic_error("an unlimited budget was exceeded");
  return best->chosen;
}

}  // namespace riskalloc::detail

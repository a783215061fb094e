#include "estimators/inversion/contour_choice.hpp"

#include <algorithm>
#include <cmath>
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
/// A trial keeps 4 kB for each node and block of draws.
constexpr std::size_t kMostNodeBlocks = 1 << 17;

/// Limits on the nodes, and on ConditionalTransform::Work::on_nodes.
struct Budget {
  std::size_t nodes = 1 << 14;
  double work = kInfinity;
};
constexpr Budget kSmoothBudget{.work = 1.2e7};
/// For exact atoms, or a smoothing that was asked for.
constexpr Budget kExactBudget{.work = 6e7};

/// A contour with the trial's laws on it.
struct TriedContour {
  Contour contour;
  std::vector<DrawLaws> laws = {};
  std::vector<double> effects = {};

  /// Returns false, and leaves the laws as they were, if the nodes cost too much.
  bool evaluate(Trial& trial, const ContourNeeds& needs, const Budget& budget) {
    if (contour.nodes.size() > std::min(budget.nodes, kMostNodeBlocks / trial.blocks().size()) ||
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

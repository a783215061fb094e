#include "estimators/convolution/grid_run.hpp"

#include <algorithm>
#include <cmath>
#include <deque>

#include "estimators/convolution/bottom_tail.hpp"

namespace riskalloc::detail {
namespace {

constexpr double kFirstGridSteps = 128;
/// Of the quantiles at which laws are cut, as normal scores, before any halving.
constexpr double kFirstSpacing = 0.25;
constexpr double kMostLatticeWork = 1e8;
constexpr double kFarStride = 0.002;

}  // namespace

GridRun::GridRun(const Simulation& simulation, std::span<const Measure> measures, Rule rule)
    : measures_(measures), rule_(rule), tails_(measures), book_(simulation, tails_.thinnest) {
  plan_windows(window_widths(book_, tails_));
}

void GridRun::plan_windows(const std::vector<double>& widths) {
  for (const double width : widths) windows_.push_back({width, width / kFirstGridSteps});
  const auto lattice_fits = [&](double width) {
    const double cells =
        width / book_.lattice * static_cast<double>(book_.size()) * (book_.is_discrete ? 1 : 8);
    return cells <= kMostGridCells && 4 * cells * static_cast<double>(nodes(1)) <= kMostLatticeWork;
  };
  double outcomes = 1;
  for (const std::size_t j : book_.active)
    outcomes *= static_cast<double>(book_.units[j].atoms.size());
  const bool prefers_lattice = book_.is_discrete && outcomes > 1e4 && lattice_fits(widest());
  const bool is_listed = !prefers_lattice && paths(0).is_complete();
  for (Window& window : windows_) {
    window.is_exact = is_listed && book_.is_discrete;
    if (window.is_exact || book_.lattice == 0) continue;
    const double steps = window.width / book_.lattice;
    window.convolves_atoms = !is_listed && lattice_fits(window.width);
    window.is_exact = window.convolves_atoms && book_.is_discrete;
    // A density jumps where a unit leaves an atom, and a jump between points converges unevenly.
    window.is_aligned = window.convolves_atoms || steps <= 2 * kFirstGridSteps;
    if (!window.is_aligned) continue;
    const double parts = window.is_exact ? 1 : std::ceil(book_.lattice / window.first_step);
    window.first_step = book_.lattice / parts;
  }
}

bool GridRun::is_exact() const { return std::ranges::all_of(windows_, &Window::is_exact); }

double GridRun::points(int halvings) const {
  double most = 0;
  for (const Window& window : windows_)
    most = std::max(most, std::round(window.width / window.step(halvings)));
  return most;
}

double GridRun::work(Fineness fineness) {
  double sum = 0;
  for (const Window& window : windows_)
    sum += (window.convolves_atoms || book_.is_discrete ? 4 : 2) * window.width /
           window.step(fineness.halvings);
  return sum * static_cast<double>(nodes(fineness.order) * book_.size());
}

const AtomPaths& GridRun::paths(int order) {
  // Spreading can bring a total down by a step for each unit.
  const double margin = 1 + static_cast<double>(book_.size() + 4) / kFirstGridSteps;
  return paths_.try_emplace(order, book_, book_.rule(order), margin * widest()).first->second;
}

// A level may lie exactly on a jump, which the rule reproduces only as well as it does a marginal.
double GridRun::slack_for(int order) {
  const double tail = std::min(tails_.thinnest, 0.5);
  const std::vector<double> scores =
      scores_of(*book_.factor, {{0, 1}, {tail, 1 - tail}, {1 - tail, tail}, {1, 0}});
  double error = 0;
  for (const std::size_t j : book_.active) {
    Tails found{0, 0};
    for (const FactorNode& node : book_.rule(order)) {
      std::array<double, 3> masses{};
      masses_given(*book_.factor, j, node, scores, masses.data());
      found = {found.lower + node.weight * masses[0], found.upper + node.weight * masses[2]};
    }
    error = std::max({error, std::abs(found.lower / tail - 1), std::abs(found.upper / tail - 1)});
  }
  return 4 * (error + GridPass::wrapped_share(book_)) + (book_.is_discrete ? 1e-9 : 1e-12 / tail);
}

const GridResult& GridRun::at(Fineness fineness) {
  if (is_exact()) fineness.halvings = 0;
  if (nodes(0) == 1) fineness.order = 0;
  if (const auto found = results_.find(fineness); found != results_.end()) return found->second;
  const std::vector<FactorNode>& rule = book_.rule(fineness.order);
  book_.runner.begin_stage(rule.size() * windows_.size(), 0.25);
  GridResult result{.slack = slack_for(fineness.order)};
  std::deque<WindowLaw> laws;
  const double spacing = std::ldexp(kFirstSpacing, -std::min(fineness.halvings, 8));
  for (const Window& window : windows_) {
    const AtomPaths* listed = window.convolves_atoms ? nullptr : &paths(fineness.order);
    laws.emplace_back(book_, rule,
                      Grid(book_, window.width, window.step(fineness.halvings), window.is_aligned),
                      spacing, listed);
    if (listed != nullptr) result.unlisted = listed->unlisted();
  }
  if (!tails_.needs_far_tail && laws.back().beyond.back() > tails_.thinnest * (1 + result.slack)) {
    // The pilot's rule was too coarse to find the quantile. Results so far hold it, and so stand.
    std::vector<double> widths;
    for (const Window& window : std::exchange(windows_, {})) widths.push_back(1.5 * window.width);
    if (!std::isfinite(widths.back())) throw Unserved("no grid holds its quantile");
    laws.clear();
    paths_.clear();
    plan_windows(widths);
    return at(fineness);
  }

  Profile profile(book_, laws);
  const auto read_all = [&] {
    std::vector<ProfileReading> readings;
    for (const Measure& measure : measures_)
      readings.push_back(read_profile(book_, profile, core_of(measure), rule_, result.slack));
    return readings;
  };
  const bool extrapolates = tails_.needs_far_tail && widest() < book_.range;
  if (extrapolates) profile.extrapolate_beyond(tails_.thinnest, kFarStride);
  const bool lists_all = is_exact() && !windows_.front().convolves_atoms;
  const bool reads_bottom = std::isfinite(tails_.least_assets) && tails_.thickest < 0.99;
  const bool guesses_bottom =
      reads_bottom && !lists_all && extrapolate_bottom(book_, BottomGuess::best, profile);
  result.readings = read_all();
  if (extrapolates) profile.extrapolate_beyond(20 * tails_.thinnest, 2 * kFarStride);
  if (guesses_bottom) extrapolate_bottom(book_, BottomGuess::other, profile);
  if (extrapolates || guesses_bottom) result.rougher = read_all();
  return results_.emplace(fineness, std::move(result)).first->second;
}

}  // namespace riskalloc::detail

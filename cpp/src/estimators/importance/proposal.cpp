// The cross-entropy method on a mixture: each route moves to the mean driver of its share of the
// worst tenth, until that is the tail. A search then adds the routes that the draws have not shown.

#include <algorithm>
#include <cmath>
#include <numeric>

#include "core/linear_algebra.hpp"
#include "core/special.hpp"
#include "estimators/importance/importance.hpp"
#include "estimators/importance/rays.hpp"

namespace riskalloc::detail {
namespace {

constexpr std::size_t kMostPaths = 12;

/// One round of shifted draws, with their normal scores, worst first.
struct Round {
  static constexpr std::size_t kDraws = 8192;

  Round(const Simulation& simulation, double sign, const Proposal& proposal, std::uint32_t number)
      : scores(proposal.drivers(), kDraws), totals(kDraws), ratios(kDraws), order(kDraws) {
    const Portfolio& portfolio = simulation.portfolio();
    simulation.runner().run_ranges(
        kDraws, 4 * kLanes, 20 * kDraws * scores.rows(), [&](auto begin, auto end) {
          ShiftedDrivers drivers(portfolio.seed, kShiftPilotStream + number, proposal);
          Block block = portfolio.model.make_block();
          for (std::size_t first = begin; first < end; first += kLanes) {
            drivers.seek(first, kLanes);
            portfolio.model.draw(drivers, block);
            draw_totals(kLanes, portfolio.scales, block, &totals[first]);
            affine(kLanes, 0, 1.0 / kDraws, drivers.ratios, &ratios[first]);
            for (std::size_t j = 0; j < scores.rows(); ++j)
              copy(kLanes, drivers.scores[j], &scores.row(j)[first]);
          }
        });
    for (double& total : totals) total *= sign;
    std::iota(order.begin(), order.end(), 0);
    std::ranges::stable_sort(order,
                             [&](std::size_t a, std::size_t b) { return totals[a] > totals[b]; });
  }

  /// How the rank of the total rises with each driver.
  Point pattern() const {
    std::vector<double> ranks(kDraws);
    for (std::size_t k = 0; k < kDraws; ++k)
      ranks[order[k]] = 0.5 - static_cast<double>(k) / kDraws;
    return multiply(scores, ranks);
  }

  /// The worst draws, at least `least` of them, that have this probability together.
  std::span<const std::size_t> worst(double tail, std::size_t least) const {
    std::size_t count = 0;
    for (double mass = 0; count < kDraws && (count < least || mass < tail); ++count)
      mass += ratios[order[count]];
    return std::span(order).first(count);
  }

  Matrix scores;
  std::vector<double> totals;
  std::vector<double> ratios;
  std::vector<std::size_t> order;
};

/// One route into the tail.
struct Path {
  Point shift;
  /// What the shift follows where its own noise hides it.
  Point pattern;
  double mass = 1;
};

/// Shares the draws out among the paths, and moves each to the mean of its own.
void refit(std::vector<Path>& paths, const Round& round, std::span<const std::size_t> draws) {
  Matrix weights(paths.size(), Round::kDraws);
  for (std::size_t c = 0; c < paths.size(); ++c) {
    const Point& shift = paths[c].shift;
    std::ranges::fill(weights.row(c), std::log(paths[c].mass) - dot(shift, shift) / 2);
    for (std::size_t j = 0; j < shift.size(); ++j)
      add_multiple(Round::kDraws, shift[j], round.scores.row(j).data(), weights.row(c).data());
  }
  double whole = 0;
  for (const std::size_t i : draws) whole += round.ratios[i];
  Matrix shares(paths.size(), Round::kDraws);
  for (const std::size_t i : draws) {
    double largest = -kInfinity;
    double sum = 0;
    for (std::size_t c = 0; c < paths.size(); ++c) largest = std::max(largest, weights(c, i));
    for (std::size_t c = 0; c < paths.size(); ++c)
      sum += shares(c, i) = std::exp(weights(c, i) - largest);
    for (std::size_t c = 0; c < paths.size(); ++c) shares(c, i) *= round.ratios[i] / (sum * whole);
  }
  for (std::size_t c = 0; c < paths.size(); ++c) {
    const std::span<double> own = shares.row(c);
    const double mass = paths[c].mass = std::accumulate(own.begin(), own.end(), 0.0);
    if (!(mass > 0)) continue;
    for (double& share : own) share /= mass;
    paths[c].shift = shrunk_shift(multiply(round.scores, own), dot(own, own), paths[c].pattern);
  }
  std::ranges::stable_sort(paths, std::greater(), &Path::mass);
  for (std::size_t c = paths.size(); c-- > 1;) {
    const auto is_twin = [&](const Path& other) {
      return squared_distance(other.shift, paths[c].shift) < 1;
    };
    if (paths[c].mass < 1e-8 || std::ranges::any_of(std::span(paths).first(c), is_twin))
      paths.erase(paths.begin() + static_cast<std::ptrdiff_t>(c));
  }
}

class Learner {
 public:
  Learner(const Simulation& simulation, const MeasureCore& measure, double sign, double tail)
      : simulation_(simulation),
        measure_(measure),
        sign_(sign),
        tail_(tail),
        landscape_(landscape_of(simulation.portfolio(), sign)),
        paths_{{Point(landscape_.dimensions)}} {}

  Proposal run(double plain_share) {
    Proposal proposal{{{1, paths_[0].shift}}};
    for (std::uint32_t number = 0, unproven = 0; number < 16; ++number) {
      const Round round(simulation_, sign_, proposal, number);
      if (number == 0) {
        paths_[0].pattern = round.pattern();
        median_ = round.totals[round.order[Round::kDraws / 2]];
        // A function that fails far out must not be sent there.
        widens_ = is_finite_far_out(landscape_);
      }
      const std::span<const std::size_t> in_tail = round.worst(tail_, 1);
      const std::span<const std::size_t> draws = round.worst(tail_, Round::kDraws / 10);
      refit(paths_, round, draws);
      const bool there = in_tail.size() > Round::kDraws / 20 || number >= 12;
      // Just below an atom, so that the routes to it count too.
      total_ = round.totals[(there ? in_tail : draws).back()];
      total_ -= 1e-9 * std::abs(total_);
      unproven -= unproven > 0 ? 1 : 0;
      if ((there || number == 0 || number == 3) && search()) unproven = 2;
      if (there && unproven == 0) break;
      proposal = mixture(0.1);
    }
    deepen();
    return mixture(plain_share);
  }

 private:
  /// Returns whether it found a new path.
  bool search() {
    if (searched_ && std::abs(total_ - *searched_) <= 0.03 * std::abs(total_ - median_))
      return false;
    searched_ = total_;
    jumps_ = axis_jumps(landscape_, total_, search_radius(tail_));
    const std::size_t known = paths_.size();
    const std::vector<Point> points =
        find_routes(landscape_, total_, tail_, simulation_.portfolio().seed);
    for (const Point& point : points) {
      const auto is_near = [&](const Path& path) {
        return squared_distance(path.shift, point) < 1.5;
      };
      if (paths_.size() == kMostPaths || std::ranges::any_of(paths_, is_near)) continue;
      paths_.push_back({point, point, 0.1});
    }
    return paths_.size() > known;
  }

  /// Under a heavy tail or a steep distortion, much of the risk lies far beyond the typical draw of
  /// a route. So each gets further parts, as far out as they matter.
  void deepen() {
    if (sign_ < 0 || (measure_.distortion() != nullptr && measure_.distortion()->start() > 0))
      return;
    std::vector<Point> starts;
    starts.reserve(paths_.size());
    for (const Path& path : paths_) starts.push_back(path.shift);
    deeper_ = deeper_parts(landscape_, measure_.distortion(), median_, starts, jumps_);
  }

  Proposal mixture(double plain_share) const {
    Proposal proposal = deeper_;
    proposal.shifts.insert(proposal.shifts.begin(), paths_.size(), {});
    double sum = 0;
    for (std::size_t c = 0; c < paths_.size(); ++c) {
      proposal.shifts[c] = {std::sqrt(paths_[c].mass) + 0.08, paths_[c].shift};
      sum += proposal.shifts[c].share;
    }
    for (std::size_t c = 0; c < paths_.size(); ++c) proposal.shifts[c].share /= sum;
    // Single drivers get a share by how much of the tail they could hold.
    double reached = 0;
    double weights = 0;
    for (const Proposal::Jump& jump : jumps_) {
      reached += normal_cdf(-std::abs(jump.size)) / tail_;
      weights += std::sqrt(normal_cdf(-std::abs(jump.size)));
    }
    for (Proposal::Jump jump : jumps_) {
      jump.share = std::clamp(3 * std::sqrt(reached), 0.1, 0.6) *
                   std::sqrt(normal_cdf(-std::abs(jump.size))) / weights;
      proposal.jumps.push_back(jump);
    }

    proposal.wide_share = widens_ ? 0.1 : 0;
    const double depth = square(normal_quantile({tail_, 1 - tail_})) + 4;
    proposal.widening =
        std::min(kMostWidening, std::sqrt(1 + depth / static_cast<double>(landscape_.dimensions)));
    sum = 0;
    for (const auto& shift : proposal.shifts) sum += shift.share;
    for (const auto& jump : proposal.jumps) sum += jump.share;
    const double factor = (1 - plain_share - proposal.wide_share) / sum;
    for (auto& shift : proposal.shifts) shift.share *= factor;
    for (auto& jump : proposal.jumps) jump.share *= factor;
    proposal.shifts.push_back({plain_share, Point(landscape_.dimensions)});
    return proposal;
  }

  const Simulation& simulation_;
  const MeasureCore& measure_;
  double sign_;
  double tail_;
  Landscape landscape_;
  std::vector<Path> paths_;
  std::vector<Proposal::Jump> jumps_;
  Proposal deeper_;
  bool widens_ = false;
  /// Of the total times the sign.
  double median_ = 0;
  double total_ = 0;
  std::optional<double> searched_;
};

}  // namespace

Proposal learn_proposal(const Simulation& simulation, const MeasureCore& measure) {
  const double focus = measure.focus();
  const bool lower_tail = focus > 0.5 && measure.is_var();
  const double tail = lower_tail ? 1 - focus : focus;
  // Near the median plain draws do most of the work, and the routes only guard the tail.
  if (tail > 0.25) return Learner(simulation, measure, lower_tail ? -1 : 1, 0.05).run(0.7);
  return Learner(simulation, measure, lower_tail ? -1 : 1, tail)
      .run(measure.depth() > 0.3 && !lower_tail ? 0.4 : 0.1);
}

}  // namespace riskalloc::detail

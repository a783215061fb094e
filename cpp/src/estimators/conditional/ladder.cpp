#include "estimators/conditional/ladder.hpp"

#include <algorithm>
#include <cmath>

namespace riskalloc::detail {
namespace {

// Depths are the normal scores of the levels.
constexpr double kSpacing = 0.6;
constexpr double kDeepest = 13;
constexpr std::size_t kMostRungs = 60;
/// Keeps the scrambles of rungs apart from those of given levels.
constexpr std::size_t kFirstPlace = 1 << 14;

}  // namespace

Ladder::Rung& Ladder::add_rung(double depth) {
  const Goal goal{.exceedance = tail_at(depth), .shortfall = has_mean_};
  const auto next = std::ranges::lower_bound(rungs_, depth, {}, &Rung::depth);
  const bool follows = next != rungs_.begin() && depth - std::prev(next)->depth < 2.5 * kSpacing;
  // Which way of moving the draws is best changes between the body and the tail.
  const bool chooses = !follows || (std::prev(next)->depth < 2.1 && depth >= 2.1);
  Aim aim = chooses ? pilot_.aim(mirrored_, goal) : pilot_.aim_from(std::prev(next)->aim, goal);
  return *rungs_.insert(next, {depth, numbered_++, std::move(aim)});
}

void Ladder::cover(const Distortion& g) {
  const HalfDistortion half{g, mirrored_};
  const auto mass_beyond = [&](int k) { return half(tail_at(kSpacing * std::max(k, 0))); };
  // Two cells to either side of any weight let each rung be checked against its neighbours.
  for (int k = 0; k < 3 || (mass_beyond(k - 2) > 1e-2 && kSpacing * k <= kDeepest); ++k) {
    const double depth = kSpacing * k;
    const auto is_here = [&](const Rung& rung) { return std::abs(rung.depth - depth) < 0.1; };
    if (mass_beyond(k - 2) - mass_beyond(k + 2) > 1e-14 && std::ranges::none_of(rungs_, is_here)) {
      try {
        add_rung(depth);
      } catch (const Unserved&) {
        if (rungs_.size() < 3 || mass_beyond(k - 1) > 0.05) throw;
        is_stuck_ = true;
        return;
      }
    }
  }
}

void Ladder::read(Rung& rung, const PassSize& size, double share) const {
  size.apply(rung.aim.job, kFirstPlace * (mirrored_ ? 2 : 1) + rung.number);
  // The halves must meet exactly.
  rung.reading = rung.depth == 0 ? read_level(pilot_.simulation(), rung.aim, {0.5}, share)
                                 : read_where_aimed(pilot_.simulation(), rung.aim, share);
}

void Ladder::read(const PassSize& size, double share) {
  for (std::size_t k = 0; k < rungs_.size(); ++k)
    read(rungs_[k], size, share / static_cast<double>(rungs_.size() - k));
  put_in_order();
}

/// Drops a rung that has turned out to lie no deeper than the one before it.
void Ladder::put_in_order() {
  const auto crowds = [](const Rung& near, const Rung& far) {
    return depth_of(far.reading.tail) - depth_of(near.reading.tail) < 0.02 ||
           far.reading.var.total <= near.reading.var.total;
  };
  for (std::size_t k = 1; k < rungs_.size();) {
    if (crowds(rungs_[k - 1], rungs_[k])) {
      rungs_.erase(rungs_.begin() + static_cast<std::ptrdiff_t>(k));
      is_stuck_ = true;
    } else {
      ++k;
    }
  }
  if (rungs_.size() == 1 || rungs_.size() == 2)
    throw Unserved("its pilot runs could not tell the levels apart");
}

void Ladder::add_cell(double sign, const CellWeights& cell, std::size_t near, std::size_t far,
                      Estimate& sum) const {
  for (std::size_t end = 0; end < 2; ++end) {
    const Reading& reading = rungs_[end == 0 ? near : far].reading;
    add_estimate(sign * cell.var.at(end), reading.var, sum);
    if (has_mean_) add_estimate(sign * cell.shortfall.at(end), reading.shortfall, sum);
  }
}

Estimate Ladder::integral(const HalfDistortion& g) const {
  Estimate sum;
  const std::size_t last = rungs_.size() - 1;
  for (std::size_t k = 0; k < last; ++k)
    add_cell(1, inner_cell(g, rungs_[k].reading, rungs_[k + 1].reading), k, k + 1, sum);
  add_cell(1, outer_cell(g, rungs_[last - 1].reading, rungs_[last].reading), last - 1, last, sum);
  return sum;
}

double Ladder::size_of(std::span<const double> per_unit) const {
  const std::vector<double>& scales = pilot_.simulation().portfolio().scales;
  double size = 0;
  for (std::size_t j = 0; j < scales.size(); ++j)
    size = std::max(size, std::abs(scales[j] * per_unit[j]));
  return size;
}

/// One for each rung but the first.
std::vector<Ladder::Doubt> Ladder::doubts(const HalfDistortion& g) const {
  std::vector<Doubt> doubts;
  for (std::size_t k = 1; k < rungs_.size(); ++k) {
    Estimate change;
    const auto add = [&](auto cell, double sign, std::size_t near, std::size_t far, Estimate& sum) {
      add_cell(sign, cell(g, rungs_[near].reading, rungs_[far].reading), near, far, sum);
    };
    add(inner_cell, 1, k - 1, k, change);
    // Halving a cell cuts a parabola's error by 16 and a line's by 4, and each cell counts twice.
    double factor = has_mean_ ? 0.1 : 0.25;
    if (k + 1 < rungs_.size()) {
      add(inner_cell, 1, k, k + 1, change);
      add(inner_cell, -1, k - 1, k + 1, change);
    } else {
      // Further rungs would change it in proportion to what they took from the outer cell.
      Estimate outer;
      add(outer_cell, 1, k - 1, k, outer);
      factor = std::clamp(size_of(outer.per_unit) / (size_of(change.per_unit) + 1e-300), 1.0, 30.0);
      add_estimate(1, outer, change);
      add(outer_cell, -1, k - 2, k - 1, change);
    }
    for (double& error : change.per_unit) error = factor * std::abs(error);
    const double size = size_of(change.per_unit);
    doubts.push_back(
        {std::move(change.per_unit), size, factor * size_of(column_norms(change.deviations))});
  }
  return doubts;
}

std::vector<double> Ladder::depths_to_add(std::span<const Doubt> doubts, double tolerance) const {
  std::vector<double> depths;
  if (is_stuck_ || rungs_.size() >= kMostRungs) return depths;
  const auto needs_more = [&](std::size_t rung) {
    if (rung == 0 || rung + 1 == rungs_.size()) return false;
    return doubts[rung - 1].size > std::max(tolerance / 3, 4 * doubts[rung - 1].noise);
  };
  for (std::size_t k = 0; k + 1 < rungs_.size(); ++k) {
    if ((needs_more(k) || needs_more(k + 1)) && rungs_[k + 1].depth - rungs_[k].depth > 0.1)
      depths.push_back((rungs_[k].depth + rungs_[k + 1].depth) / 2);
  }
  if (doubts.back().size > tolerance / 2 && rungs_.back().depth < kDeepest)
    depths.push_back(rungs_.back().depth + kSpacing);
  return depths;
}

void Ladder::add_to(Estimate& sum, const Distortion& g, const PassSize& size, double share) {
  const HalfDistortion half{g, mirrored_};
  if (rungs_.empty() || !(half(0.5) > 1e-14)) return;
  for (;;) {
    Estimate part = integral(half);
    const std::vector<Doubt> found = doubts(half);
    const double scale =
        std::max(size_of(part.per_unit), sum.per_unit.empty() ? 0 : size_of(sum.per_unit));
    const double noise = std::max(size_of(column_norms(part.deviations)), 1e-6 * scale);
    const std::vector<double> depths = depths_to_add(found, noise);
    if (depths.empty()) {
      const std::vector<double>& scales = pilot_.simulation().portfolio().scales;
      const std::span<double> last_row = part.deviations.row(part.deviations.rows() - 1);
      for (std::size_t j = 0; j < scales.size(); ++j) {
        double error = std::abs(last_row[j]);
        for (const Doubt& doubt : found) error += doubt.errors[j];
        last_row[j] = std::copysign(error, scales[j]);
      }
      if (found.back().size > 0.01 * scale) {
        part.warnings.emplace_back(
            "Much of this measure lies too far in the tail to be simulated, so the result rests on "
            "an extrapolation; use a measure with less weight there.");
      }
      return add_estimate(1, part, sum);
    }
    try {
      for (const double depth : depths) read(add_rung(depth), size, share / 4);
    } catch (const Unserved&) {
      // The error bars then show what the missing rungs leave open.
      is_stuck_ = true;
      std::erase_if(rungs_, [](const Rung& rung) { return rung.reading.var.per_unit.empty(); });
    }
    put_in_order();
  }
}

}  // namespace riskalloc::detail

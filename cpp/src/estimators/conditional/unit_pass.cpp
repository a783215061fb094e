// Conditioning on all units but one: in each draw, each unit in turn is integrated out.

#include <algorithm>
#include <cmath>

#include "core/linear_algebra.hpp"
#include "estimators/conditional/job.hpp"

namespace riskalloc::detail {
namespace {

class UnitPass final : public ConditionalPass {
 public:
  UnitPass(const ConditionalSetup& setup, const ConditionalJob& job, const Stratum& stratum,
           TiltedDrivers& drivers)
      : ConditionalPass(setup, job, stratum, drivers),
        conditioner_(setup.factorisation->conditioner(setup.model.laws())),
        values_(d_),
        rests_(d_),
        rivals_(d_),
        within_(d_),
        beyond_(d_),
        ratios_(stratum.tilt.normals.empty() ? 0 : d_),
        weights_(d_),
        others_(d_) {
    const Matrix& directions = setup.factorisation->own_directions;
    for (const Proposal::Shift& shift : stratum.tilt.normals.shifts)
      own_shifts_.push_back(directions.empty() ? shift.by : multiply(directions, shift.by));
  }

  void add(bool with_sides, ConditionalSums& sums, RouteTrace* trace) override {
    draw();
    if (with_sides) {
      add_plane(job_.total - job_.step, ConditionalSums::kBelow, sums);
      add_plane(job_.total + job_.step, ConditionalSums::kAbove, sums);
    }
    add_plane(job_.total, ConditionalSums::kAimed, sums);
    if (trace != nullptr) record(*trace, trace->plane, job_.scale);
    add_tail(sums);
    if (trace != nullptr) record(*trace, trace->tail, 1);
  }

 private:
  void draw() {
    const std::size_t n = n_ = drivers_.count();
    conditioner_->draw(drivers_, values_, others_);
    for (std::size_t j = 0; j < d_; ++j) affine(n, 0, setup_.scales[j], values_[j], weights_[j]);
    sums_of_others(n, d_, weights_, rests_);
    if (!std::isfinite(sum_of(n, rests_[0]) + sum_of(n, weights_[0]))) {
      throw Unserved("its tails are so heavy that a tilted draw overflows");
    }
    if (only_jumps()) {
      find_bars(job_.thresholds, 0);
    } else {
      find_rarities();
    }
    if (!own_shifts_.empty()) find_ratios();
  }

  bool only_jumps() const { return stratum_.move == Stratum::Move::jumps; }

  void find_rarities() {
    for (std::size_t j = 0; j < d_; ++j) {
      each(n_, [rarity = others_[j], size = std::abs(setup_.scales[j])](std::size_t i) {
        rarity[i] = size / larger(rarity[i], 1e-250 * size + 1e-300);
      });
      const Law& law = *setup_.model.laws()[j];
      if (!law.traits().has_atoms) continue;
      // No term moves a unit onto an atom, so there it takes no share.
      Lanes mass;
      law.masses(n_, values_[j], mass);
      each(n_, [&, rarity = others_[j]](std::size_t i) {
        rarity[i] = either(mass[i] > 0, 0, rarity[i]);
      });
    }
    sums_of_others(n_, d_, others_, rivals_);
  }

  /// The own score from which a unit leads all others, each less its handicap, and `least`.
  void find_bars(std::span<const double> handicaps, double least) {
    for (const std::size_t j : setup_.active) {
      conditioner_->own_scores(drivers_, j, others_[j]);
      affine(n_, -handicaps[j], direction_of(j), others_[j], others_[j]);
    }
    largest_of_others(others_);
    for (const std::size_t j : setup_.active) {
      each(n_, [=, rival = others_[j], bar = rivals_[j], handicap = handicaps[j],
                direction = direction_of(j)](std::size_t i) {
        bar[i] = direction * smaller(handicap + larger(rival[i], least), 37);
      });
    }
  }

  void tails_at_bar(std::size_t j, double* within, double* beyond) {
    const bool is_long = setup_.scales[j] > 0;
    conditioner_->tails_at_scores(j, rivals_[j], is_long ? within : beyond,
                                  is_long ? beyond : within);
  }

  /// Replaces each active unit's column by the largest of the others.
  void largest_of_others(Columns columns) const {
    Lanes largest;
    Lanes second;
    fill(n_, -kInfinity, largest);
    fill(n_, -kInfinity, second);
    for (const std::size_t j : setup_.active) {
      each(n_, [&, x = columns[j]](std::size_t i) {
        second[i] = larger(second[i], smaller(largest[i], x[i]));
        largest[i] = larger(largest[i], x[i]);
      });
    }
    for (const std::size_t j : setup_.active) {
      each(n_, [&, x = columns[j]](std::size_t i) {
        x[i] = either(x[i] == largest[i], second[i], largest[i]);
      });
    }
  }

  /// Each unit is moved so that the total is `total`. The terms share the plane out by rarity, the
  /// reciprocal density: the unit that is furthest in its tail is the one to integrate over.
  void add_plane(double total, std::size_t plane, ConditionalSums& sums) {
    if (job_.atom_length > 0) return add_atom(plane, sums);
    Lanes moved;
    Lanes balance;
    Lanes within;
    Lanes beyond{};
    for (std::size_t j = 0; j < d_; ++j) {
      double* weight = weights_[j];
      const double scale = setup_.scales[j];
      if (scale == 0) {
        fill(n_, 0, weight);
        continue;
      }
      affine(n_, total / scale, -1 / scale, rests_[j], moved);
      conditioner_->law_at(j, moved, scale > 0 ? within_[j] : beyond_[j],
                           scale > 0 ? beyond_[j] : within_[j], weight, balance);
      if (only_jumps()) tails_at_bar(j, within, beyond);
      each(n_, [&, rivals = rivals_[j], past_plane = beyond_[j], ratio = ratio_of(j),
                size = std::abs(scale), jumps = only_jumps()](std::size_t i) {
        const double term = weight[i] / either(jumps, size, size + rivals[i] * balance[i]);
        const bool counts = !jumps | (past_plane[i] < beyond[i]);
        weight[i] = either(counts & (term > 0) & (term < kInfinity), term * ratio[i], 0);
      });
      sums.density(plane) += sum_of(n_, weight);
      sums.on_plane(plane)[j] += math().dot(n_, weight, moved);
    }
    add_unmoved(sums.on_plane(plane));
  }

  /// An atom of the total is split as the tail is: each unit's term is its probability of taking
  /// the value that completes the total, and of leading there.
  void add_atom(std::size_t plane, ConditionalSums& sums) {
    find_bars(setup_.handicaps, -37);
    for (std::size_t j = 0; j < d_; ++j) fill(n_, 0, weights_[j]);
    const double rounding = 1e-11 * (std::abs(job_.total) + job_.atom_length);
    Lanes moved;
    Lanes past;
    Lanes leading;
    Lanes unused;
    Lanes also_unused;
    for (const std::size_t j : setup_.active) {
      const double scale = setup_.scales[j];
      const auto tails_at = [&](double total, double* beyond) {
        affine(n_, total / scale, -1 / scale, rests_[j], moved);
        conditioner_->law_at(j, moved, scale > 0 ? within_[j] : beyond,
                             scale > 0 ? beyond : within_[j], unused, also_unused);
      };
      tails_at(job_.total + rounding, past);
      tails_at(job_.total - rounding, beyond_[j]);
      tails_at_bar(j, unused, leading);
      each(n_, [&, from = beyond_[j], weight = weights_[j], ratio = ratio_of(j),
                length = job_.atom_length](std::size_t i) {
        weight[i] = larger(smaller(from[i], leading[i]) - past[i], 0) * ratio[i] / length;
      });
      affine(n_, job_.total / scale, -1 / scale, rests_[j], moved);
      sums.density(plane) += sum_of(n_, weights_[j]);
      sums.on_plane(plane)[j] += math().dot(n_, weights_[j], moved);
    }
    add_unmoved(sums.on_plane(plane));
  }

  /// After Asmussen and Kroese (2006), the tail is split by which unit is the most extreme. That
  /// is judged given the factors: by losses, one leg of a hedge would always seem so.
  void add_tail(ConditionalSums& sums) {
    if (!only_jumps()) find_bars(setup_.handicaps, -37);
    if (job_.shortfall) {
      Lanes complement;
      drivers_.extra_uniform(log_extra_, complement);
      math().log(n_, log_extra_, log_extra_);
    }
    Lanes within;
    for (const std::size_t j : setup_.active) {
      double* beyond = weights_[j];
      tails_at_bar(j, within, beyond);
      each(n_, [&, past_plane = beyond_[j], short_of_plane = within_[j]](std::size_t i) {
        beyond[i] = smaller(beyond[i], past_plane[i]);
        within[i] = larger(within[i], short_of_plane[i]);
      });
      if (job_.shortfall) sums.in_tail()[j] += own_tail_sum(j, beyond, within);
      each(n_, [=, ratio = ratio_of(j)](std::size_t i) { beyond[i] *= ratio[i]; });
      sums.exceedance() += sum_of(n_, beyond);
    }
    if (job_.shortfall) add_unmoved(sums.in_tail());
  }

  /// A unit's own term does not depend on its driver.
  void record(RouteTrace& trace, std::vector<RouteMoments>& side, double factor) {
    for (std::size_t j = 0; j < d_; ++j) affine(n_, 0, factor, weights_[j], weights_[j]);
    sums_of_others(n_, d_, weights_, others_);
    add_multiple(n_, 1, others_[0], weights_[0]);
    trace.add(side, weights_[0], others_);
    fill(n_, 0, weights_[0]);
  }

  const double* ratio_of(std::size_t j) const {
    return own_shifts_.empty() ? drivers_.factor_ratios.values : ratios_[j];
  }

  /// A unit's term does not depend on its own driver, so that driver's ratio is left out of it.
  void find_ratios() {
    const Matrix& directions = setup_.factorisation->own_directions;
    const Proposal& proposal = stratum_.tilt.normals;
    if (!directions.empty()) multiply(directions, false, n_, drivers_.given.scores[0], others_[0]);
    const double gain = (1 - 1 / square(proposal.widening)) / 2;
    const double log_wide =
        std::log(proposal.wide_share) - static_cast<double>(d_ - 1) * std::log(proposal.widening);
    for (const std::size_t j : setup_.active) {
      const double* own = directions.empty() ? drivers_.given.scores[j] : others_[j];
      double* ratio = ratios_[j];
      each(n_, [=, length = drivers_.mover.squared_length.values](std::size_t i) {
        ratio[i] = log_wide + gain * (length[i] - square(own[i]));
      });
      math().exp(n_, ratio, ratio);
      for (std::size_t c = 0; c < own_shifts_.size(); ++c) {
        Lanes part;
        each(n_, [&, shifted = drivers_.mover.log_shifted[c], shift = own_shifts_[c][j]](
                     std::size_t i) { part[i] = shifted[i] - shift * (own[i] - shift / 2); });
        math().exp(n_, part, part);
        add_multiple(n_, proposal.shifts[c].share, part, ratio);
      }
      each(n_, [=, factor = drivers_.factor_ratios.values](std::size_t i) {
        ratio[i] = factor[i] / ratio[i];
      });
    }
  }

  /// Adds each unit's own value, under the terms that move the other units.
  void add_unmoved(std::span<double> sums) {
    sums_of_others(n_, d_, weights_, others_);
    for (std::size_t j = 0; j < d_; ++j) sums[j] += math().dot(n_, values_[j], others_[j]);
  }

  /// The unit's mean in its term of the tail: where that starts, and the excess from one draw.
  double own_tail_sum(std::size_t j, const double* beyond, const double* within) {
    Lanes far;
    Lanes near;
    Lanes weight;
    draw_beyond(n_, setup_.tail_indices[j], log_extra_, beyond, within, far, near, weight);
    const bool is_long = setup_.scales[j] > 0;
    Lanes x;
    conditioner_->quantiles(j, is_long ? near : far, is_long ? far : near, x);
    each(n_, [&](std::size_t i) {
      // The start is only a control, so it may keep clear of an unbounded end.
      const bool is_clear = (beyond[i] > 1e-100) & (within[i] > 0.05);
      far[i] = either(is_clear, beyond[i], 0.95);
      near[i] = either(is_clear, within[i], 0.05);
    });
    Lanes start;
    conditioner_->quantiles(j, is_long ? near : far, is_long ? far : near, start);
    each(n_, [&, ratio = ratio_of(j)](std::size_t i) {
      x[i] = ratio[i] * (start[i] + weight[i] * (x[i] - start[i]));
    });
    return math().dot(n_, x, beyond);
  }

  Lanes log_extra_{};
  std::unique_ptr<Conditioner> conditioner_;
  /// For each shift, its part along each unit's own direction.
  std::vector<std::vector<double>> own_shifts_;
  Block values_;
  /// The other units' total loss.
  Block rests_;
  /// What a unit competes with for its share: the others' rarity, or a score to pass.
  Block rivals_;
  /// The tails of each unit at the loss that puts the total on the latest plane.
  Block within_;
  Block beyond_;
  Block ratios_;
  Block weights_;
  Block others_;
};

}  // namespace

std::unique_ptr<ConditionalPass> unit_pass(const ConditionalSetup& setup, const ConditionalJob& job,
                                           const Stratum& stratum, TiltedDrivers& drivers) {
  return std::make_unique<UnitPass>(setup, job, stratum, drivers);
}

}  // namespace riskalloc::detail

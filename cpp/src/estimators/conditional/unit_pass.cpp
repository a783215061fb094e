// Conditioning on all units but one: in each draw, each unit in turn is integrated out.

#include <algorithm>
#include <cmath>

#include "core/linear_algebra.hpp"
#include "estimators/conditional/job.hpp"

namespace riskalloc::detail {
namespace {

class UnitPass final : public ConditionalPass {
 public:
  UnitPass(const ConditionalSetup& setup, const ConditionalJob& job, TiltedDrivers& drivers)
      : ConditionalPass(setup, job, drivers),
        conditioner_(setup.factorisation->conditioner(setup.model.laws())),
        values_(d_),
        rests_(d_),
        rivals_(d_),
        ratios_(job.tilt.shift.empty() ? 0 : d_),
        weights_(d_),
        others_(d_) {
    const Matrix& directions = setup.factorisation->own_directions;
    own_shifts_ = directions.empty() || job.tilt.shift.empty()
                      ? job.tilt.shift
                      : multiply(directions, job.tilt.shift);
  }

  void add(bool with_sides, ConditionalSums& sums, ConditionalTrace* trace) override {
    draw();
    if (with_sides) {
      add_plane(job_.total - job_.step, 1, sums);
      add_plane(job_.total + job_.step, 2, sums);
    }
    add_plane(job_.total, 0, sums);
    if (trace != nullptr) trace_plane(*trace);
    add_tail(sums);
    if (trace != nullptr) append_weights(trace->tail);
  }

 private:
  void draw() {
    const std::size_t n = n_ = drivers_.count();
    conditioner_->draw(drivers_, values_, others_);
    for (std::size_t j = 0; j < d_; ++j) {
      each(n, [x = values_[j], loss = weights_[j], rarity = others_[j],
               scale = setup_.scales[j]](std::size_t i) {
        loss[i] = scale * x[i];
        rarity[i] = std::abs(scale) / larger(rarity[i], 1e-250 * std::abs(scale) + 1e-300);
      });
    }
    sums_of_others(n, d_, weights_, rests_);
    sums_of_others(n, d_, others_, rivals_);
    if (!std::isfinite(sum_of(n, rests_[0]) + sum_of(n, weights_[0]))) {
      throw Unserved("its tails are so heavy that a tilted draw overflows");
    }
    if (!own_shifts_.empty()) find_ratios();
  }

  /// Each unit is moved so that the total is `total`. The terms share the plane out by rarity, the
  /// reciprocal density: the unit that is furthest in its tail is the one to integrate over.
  void add_plane(double total, std::size_t plane, ConditionalSums& sums) {
    Lanes moved;
    Lanes balance;
    for (std::size_t j = 0; j < d_; ++j) {
      double* weight = weights_[j];
      const double scale = setup_.scales[j];
      if (scale == 0) {
        fill(n_, 0, weight);
        continue;
      }
      affine(n_, total / scale, -1 / scale, rests_[j], moved);
      conditioner_->densities(j, moved, weight, balance);
      each(n_,
           [&, rivals = rivals_[j], ratio = ratio_of(j), size = std::abs(scale)](std::size_t i) {
             const double term = weight[i] / (size + rivals[i] * balance[i]);
             weight[i] = either((term > 0) & (term < kInfinity), term * ratio[i], 0);
           });
      sums.density(plane) += sum_of(n_, weight);
      sums.on_plane(plane)[j] += math().dot(n_, weight, moved);
    }
    add_unmoved(sums.on_plane(plane));
  }

  /// Asmussen and Kroese (2006): the tail, split by which unit is the largest.
  void add_tail(ConditionalSums& sums) {
    Lanes largest;
    Lanes second;
    fill(n_, -kInfinity, largest);
    fill(n_, -kInfinity, second);
    for (const std::size_t j : setup_.active) {
      each(n_,
           [&, x = values_[j], scale = setup_.scales[j], floor = setup_.floors[j]](std::size_t i) {
             const double excess = scale * x[i] - floor;
             second[i] = larger(second[i], smaller(largest[i], excess));
             largest[i] = larger(largest[i], excess);
           });
    }
    if (job_.shortfall) {
      Lanes complement;
      drivers_.extra_uniform(log_extra_, complement);
      math().log(n_, log_extra_, log_extra_);
    }
    Lanes bar;
    Lanes within;
    for (const std::size_t j : setup_.active) {
      double* beyond = weights_[j];
      const double scale = setup_.scales[j];
      each(n_, [&, x = values_[j], rest = rests_[j], floor = setup_.floors[j], total = job_.total,
                rate = 1 / scale](std::size_t i) {
        const double rival = either(scale * x[i] - floor == largest[i], second[i], largest[i]);
        bar[i] = larger(total - rest[i], floor + rival) * rate;
      });
      conditioner_->tails(j, bar, scale > 0 ? within.values : beyond,
                          scale > 0 ? beyond : within.values);
      if (job_.shortfall) sums.in_tail()[j] += own_tail_sum(j, bar, beyond, within);
      each(n_, [=, ratio = ratio_of(j)](std::size_t i) { beyond[i] *= ratio[i]; });
      sums.exceedance() += sum_of(n_, beyond);
    }
    if (job_.shortfall) add_unmoved(sums.in_tail());
  }

  /// Call after `add_plane`.
  void trace_plane(ConditionalTrace& trace) {
    append_weights(trace.plane);
    trace.still.resize(d_);
    trace.drivers.resize(d_);
    trace.squares.resize(d_);
    for (std::size_t j = 0; j < d_; ++j) {
      trace.still[j] += sum_of(n_, others_[j]);
      const double* z = drivers_.units.scores[j];
      Lanes weighted;
      each(n_, [&, still = others_[j]](std::size_t i) { weighted[i] = still[i] * z[i]; });
      trace.drivers[j] += sum_of(n_, weighted);
      trace.squares[j] += math().dot(n_, weighted, z);
    }
  }

  /// The sum of the units' latest weights, for each draw.
  void append_weights(std::vector<double>& list) {
    list.resize(list.size() + n_);
    for (const std::size_t j : setup_.active)
      add_multiple(n_, 1, weights_[j], &list[list.size() - n_]);
  }

  const double* ratio_of(std::size_t j) const {
    return own_shifts_.empty() ? drivers_.factor_ratios.values : ratios_[j];
  }

  /// A unit's term does not depend on its own driver, so that driver's ratio is left out of it.
  void find_ratios() {
    const Matrix& directions = setup_.factorisation->own_directions;
    if (!directions.empty()) multiply(directions, false, n_, drivers_.units.scores[0], ratios_[0]);
    const double gain = (1 - 1 / square(job_.tilt.widening)) / 2;
    const double log_volume = static_cast<double>(d_ - 1) * std::log(job_.tilt.widening);
    for (const std::size_t j : setup_.active) {
      double* ratio = ratios_[j];
      Lanes widened;
      each(n_, [&, own = directions.empty() ? drivers_.units.scores[j] : ratio,
                shifted = drivers_.log_shifted.values, length = drivers_.squared_length.values,
                shift = own_shifts_[j]](std::size_t i) {
        widened[i] = gain * (length[i] - square(own[i])) - log_volume;
        ratio[i] = shifted[i] - shift * (own[i] - shift / 2);
      });
      math().exp(n_, ratio, ratio);
      math().exp(n_, widened, widened);
      each(n_, [&, factor = drivers_.factor_ratios.values](std::size_t i) {
        ratio[i] = factor[i] / ((1 - Tilt::kWideShare) * ratio[i] + Tilt::kWideShare * widened[i]);
      });
    }
  }

  /// Adds each unit's own value, under the terms that move the other units.
  void add_unmoved(std::span<double> sums) {
    sums_of_others(n_, d_, weights_, others_);
    for (std::size_t j = 0; j < d_; ++j) sums[j] += math().dot(n_, values_[j], others_[j]);
  }

  /// The unit's mean beyond `bar`, from one draw there.
  double own_tail_sum(std::size_t j, const double* bar, const double* beyond,
                      const double* within) {
    Lanes far;
    Lanes near;
    Lanes weight;
    draw_beyond(n_, setup_.tail_indices[j], log_extra_, beyond, within, far, near, weight);
    const bool is_long = setup_.scales[j] > 0;
    Lanes x;
    conditioner_->quantiles(j, is_long ? near : far, is_long ? far : near, x);
    const LawTraits& support = setup_.model.laws()[j]->traits();
    each(n_, [&, ratio = ratio_of(j), low = support.low, high = support.high](std::size_t i) {
      const double start = smaller(larger(bar[i], low), high);
      x[i] = ratio[i] * (start + weight[i] * (x[i] - start));
    });
    return math().dot(n_, x, beyond);
  }

  Lanes log_extra_{};
  std::unique_ptr<Conditioner> conditioner_;
  std::vector<double> own_shifts_;
  Block values_;
  /// The other units' total loss, and their total rarity.
  Block rests_;
  Block rivals_;
  Block ratios_;
  Block weights_;
  Block others_;
};

}  // namespace

std::unique_ptr<ConditionalPass> unit_pass(const ConditionalSetup& setup, const ConditionalJob& job,
                                           TiltedDrivers& drivers) {
  return std::make_unique<UnitPass>(setup, job, drivers);
}

}  // namespace riskalloc::detail

#include "estimators/conditional_pass.hpp"

#include <algorithm>
#include <cmath>

#include "core/linear_algebra.hpp"
#include "marginals/laws.hpp"

namespace riskalloc::detail {
namespace {

/// One block in this many also visits the planes to either side.
constexpr std::size_t kSlopeShare = 16;

class ConditionalPass {
 public:
  ConditionalPass(const ConditionalSetup& setup, const ConditionalJob& job, TiltedDrivers& drivers)
      : setup_(setup),
        job_(job),
        drivers_(drivers),
        d_(setup.scales.size()),
        conditioner_(setup.factorisation->conditioner(setup.model.laws())),
        values_(d_),
        rests_(d_),
        rivals_(d_),
        ratios_(job.tilt.shift.empty() ? 0 : d_),
        weights_(d_),
        others_(d_) {
    const Matrix& directions = setup.factorisation->own_directions;
    own_shifts_ = directions.empty() || job.tilt.shift.empty() ? job.tilt.shift : multiply(directions, job.tilt.shift);
  }

  void draw(std::size_t first, std::size_t n) {
    n_ = n;
    drivers_.seek(first, n);
    conditioner_->draw(drivers_, values_, others_);
    for (std::size_t j = 0; j < d_; ++j) {
      each(n, [x = values_[j], loss = weights_[j], rarity = others_[j], scale = setup_.scales[j]](std::size_t i) {
        loss[i] = scale * x[i];
        rarity[i] = std::abs(scale) / larger(rarity[i], 1e-250 * std::abs(scale) + 1e-300);
      });
    }
    sums_of_others(n, d_, weights_, rests_);
    sums_of_others(n, d_, others_, rivals_);
    if (!std::isfinite(sum_of(n, rests_[0]) + sum_of(n, weights_[0]))) {
      fail("a draw of the model overflows double precision; its tails are too heavy for Conditional, so use Kernel()");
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
      each(n_, [&, rivals = rivals_[j], ratio = ratio_of(j), size = std::abs(scale)](std::size_t i) {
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
      each(n_, [&, x = values_[j], scale = setup_.scales[j], floor = setup_.floors[j]](std::size_t i) {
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
      each(n_, [&, x = values_[j], rest = rests_[j], floor = setup_.floors[j], total = job_.total, rate = 1 / scale](std::size_t i) {
        const double rival = either(scale * x[i] - floor == largest[i], second[i], largest[i]);
        bar[i] = larger(total - rest[i], floor + rival) * rate;
      });
      conditioner_->tails(j, bar, scale > 0 ? within.values : beyond, scale > 0 ? beyond : within.values);
      if (job_.shortfall) sums.in_tail()[j] += own_tail_sum(j, bar, beyond, within);
      each(n_, [=, ratio = ratio_of(j)](std::size_t i) { beyond[i] *= ratio[i]; });
      sums.exceedance() += sum_of(n_, beyond);
    }
    if (job_.shortfall) add_unmoved(sums.in_tail());
  }

  /// Call after `add_plane`.
  void trace_plane(ConditionalTrace& trace) {
    for (std::size_t k = 0; k < drivers_.logits.width(); ++k) {
      trace.logits.at(k).insert(trace.logits.at(k).end(), drivers_.logits[k], drivers_.logits[k] + n_);
    }
    append_weights(trace.plane);
    trace.still.resize(d_);
    trace.drivers.resize(d_);
    for (std::size_t j = 0; j < d_; ++j) {
      trace.still[j] += sum_of(n_, others_[j]);
      trace.drivers[j] += math().dot(n_, others_[j], drivers_.units.scores[j]);
    }
  }

  /// The sum of the units' latest weights, for each draw.
  void append_weights(std::vector<double>& list) {
    list.resize(list.size() + n_);
    for (const std::size_t j : setup_.active) add_multiple(n_, 1, weights_[j], &list[list.size() - n_]);
  }

 private:
  const double* ratio_of(std::size_t j) const {
    return own_shifts_.empty() ? drivers_.factor_ratios.values : ratios_[j];
  }

  /// A unit's term does not depend on its own driver, so that driver's ratio is left out of it.
  void find_ratios() {
    const Matrix& directions = setup_.factorisation->own_directions;
    if (!directions.empty()) multiply(directions, false, n_, drivers_.units.scores[0], ratios_[0]);
    for (const std::size_t j : setup_.active) {
      double* ratio = ratios_[j];
      each(n_, [=, own = directions.empty() ? drivers_.units.scores[j] : ratio, all = drivers_.log_unit_ratios.values,
                shift = own_shifts_[j]](std::size_t i) { ratio[i] = all[i] + shift * (own[i] - shift / 2); });
      math().exp(n_, ratio, ratio);
      each(n_, [=, factor = drivers_.factor_ratios.values](std::size_t i) { ratio[i] *= factor[i]; });
    }
  }

  /// Adds each unit's own value, under the terms that move the other units.
  void add_unmoved(std::span<double> sums) {
    sums_of_others(n_, d_, weights_, others_);
    for (std::size_t j = 0; j < d_; ++j) sums[j] += math().dot(n_, values_[j], others_[j]);
  }

  /// The unit's mean beyond `bar`, from one draw there. That draw is at probability u^power of the
  /// way out, which keeps the variance finite for any tail that has a mean.
  double own_tail_sum(std::size_t j, const double* bar, const double* beyond, const double* within) {
    const double power = std::min(2 / std::max(1 - setup_.tail_indices[j], 0.02), 100.0);
    Lanes far;
    Lanes near;
    Lanes weight;
    affine(n_, 0, power, log_extra_, far);
    math().exp_and_complement(n_, far, far, near);
    affine(n_, std::log(power), power - 1, log_extra_, weight);
    math().exp(n_, weight, weight);
    each(n_, [&](std::size_t i) {
      // A negligible term takes the median instead, which is in every table's range.
      const bool matters = (beyond[i] > 1e-20) & (beyond[i] * far[i] > 1e-300);
      weight[i] = either(matters, weight[i], 0);
      near[i] = either(matters, within[i] + beyond[i] * near[i], 0.5);
      far[i] = either(matters, beyond[i] * far[i], 0.5);
    });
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
  const ConditionalSetup& setup_;
  const ConditionalJob& job_;
  TiltedDrivers& drivers_;
  std::size_t d_;
  std::size_t n_ = 0;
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

ConditionalSetup::ConditionalSetup(const Portfolio& portfolio, bool mirrored)
    : model(dynamic_cast<const CopulaModel&>(portfolio.model)),
      seed(portfolio.seed),
      scales(portfolio.scales),
      active(portfolio.active()),
      sequence(portfolio.units() + 3) {
  std::vector<double> sensitivities;
  for (std::size_t j = 0; j < scales.size(); ++j) {
    if (mirrored) scales[j] = -scales[j];
    const Law& law = *model.laws()[j];
    const bool upper = !std::signbit(scales[j]);
    const auto loss_at = [&](double p) { return scales[j] * quantile_of(law, upper ? Tails{p, 1 - p} : Tails{1 - p, p}); };
    floors.push_back(loss_at(0.05));
    sensitivities.push_back((upper ? 1 : -1) * (loss_at(0.99) - loss_at(0.16)));
    const double index = upper ? law.traits().upper_index : law.traits().lower_index;
    tail_indices.push_back(std::max(index, std::min(0.8, effective_index(law, upper))));
    heaviest = std::max(heaviest, tail_indices.back());
  }
  const double size = std::abs(std::ranges::max(sensitivities, {}, [](double s) { return std::abs(s); }));
  for (double& sensitivity : sensitivities) sensitivity /= size;
  factorisation = model.copula().factorise(sensitivities);
}

Task ConditionalJob::task(const Portfolio& portfolio) const {
  return task(std::make_shared<ConditionalSetup>(portfolio, mirrored));
}

Task ConditionalJob::task(std::shared_ptr<const ConditionalSetup> setup, std::vector<ConditionalTrace>* traces) const {
  const std::vector<LogitMap> maps(tilt.factors.begin(), tilt.factors.end());
  return [job = *this, setup = std::move(setup), maps, traces](std::size_t task, std::span<const double> /*input*/, Runner& runner) {
    const std::size_t d = setup->scales.size();
    const std::size_t scramble = task / job.segments;
    const std::size_t size = std::min(job.per_scramble, job.draws - scramble * job.per_scramble);
    const std::size_t begin = std::min(size, task % job.segments * (job.per_scramble / job.segments));
    const std::size_t end = std::min(size, begin + job.per_scramble / job.segments);
    TiltedDrivers drivers(SobolDrivers(setup->sequence, setup->seed, job.first_scramble + scramble), job.tilt, maps, d,
                          job.shortfall, traces != nullptr);
    ConditionalPass pass(*setup, job, drivers);
    ConditionalSums sums(d);
    in_blocks(end - begin, [&](std::size_t first, std::size_t n) {
      pass.draw(begin + first, n);
      if (job.step > 0 && begin + first < divide_up(job.per_scramble, kSlopeShare)) {
        pass.add_plane(job.total - job.step, 1, sums);
        pass.add_plane(job.total + job.step, 2, sums);
      }
      pass.add_plane(job.total, 0, sums);
      if (traces != nullptr) pass.trace_plane((*traces)[task]);
      pass.add_tail(sums);
      if (traces != nullptr) pass.append_weights((*traces)[task].tail);
      sums.draws() += static_cast<double>(n);
      runner.advance(n);
    });
    return std::move(sums.numbers);
  };
}

}  // namespace riskalloc::detail

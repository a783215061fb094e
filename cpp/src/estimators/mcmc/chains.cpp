// Holden's pairwise chain (2024, section 7): one unit moves and another takes up the difference. A
// move is accepted by the joint density of the losses themselves, and by the proposal's ratio.

#include "estimators/mcmc/chains.hpp"

#include <algorithm>
#include <cmath>
#include <string>

#include "core/normal_lanes.hpp"
#include "marginals/laws.hpp"
#include "random/proposal.hpp"

namespace riskalloc::detail {
namespace {

/// A start of density zero gets this log density, so that any move to a likelier point is accepted.
constexpr double kImpossible = -1e4;

/// A step size on the scale of normal scores, tuned during burn-in only.
struct Step {
  double size = 0.7;
  void adapt(double acceptance, std::size_t sweep) {
    size *= std::exp((acceptance - 0.4) * 3 / std::sqrt(10.0 + static_cast<double>(sweep)));
    size = std::clamp(size, 1e-9, 2.0);
  }
};

/// For each chain, the draws nearest the plane from below and from above, and their distances.
struct Neighbours {
  std::array<Block, 2> values;
  std::array<std::vector<double>, 2> gaps;

  bool lack_a_side() const {
    return std::ranges::max(gaps[0]) == kInfinity || std::ranges::max(gaps[1]) == kInfinity;
  }
};

class Chains {
 public:
  Chains(const ChainsJob& job, const Portfolio& portfolio, std::size_t task)
      : n_(std::min(job.chains_per_task(), job.chains - task * job.chains_per_task())),
        portfolio_(portfolio),
        density_(portfolio.model.density()),
        d_(portfolio.units()),
        active_(portfolio.active()),
        random_(portfolio.seed, kChainStream + static_cast<std::uint32_t>(task)),
        draws_(portfolio.model.make_block()),
        trial_draws_(portfolio.model.make_block()),
        factors_(density_.state_drivers()),
        trial_factors_(density_.state_drivers()),
        terms_(d_),
        trial_terms_(d_),
        latent_(d_),
        steps_(d_ + 1) {
    for (std::size_t j = 0; j < d_; ++j) {
      guides_.push_back(density_.rough_marginal(j));
      medians_.push_back(quantile_of(guide(j), {0.5, 0.5}));
    }
    factors_.seek(0, n_);
    trial_factors_.seek(0, n_);
  }

  std::size_t count() const { return n_; }
  const double* values(std::size_t unit) const { return draws_[unit]; }

  /// Each chain starts between the two plain draws that came nearest the plane from either side.
  /// That is nearly a draw from the target, and finds its modes in the right proportions.
  void start(const ChainsJob& job, std::size_t task, Runner& runner) {
    const Proposal no_shift{{{1, std::vector<double>(portfolio_.model.drivers())}}};
    ShiftedDrivers drivers(portfolio_.seed, kChainStartStream + static_cast<std::uint32_t>(task),
                           no_shift);
    Neighbours nearest{{Block(d_), Block(d_)},
                       {std::vector(n_, kInfinity), std::vector(n_, kInfinity)}};
    const double wanted = std::min(6 / job.tail, 1e5) * static_cast<double>(n_);
    for (std::size_t first = 0; static_cast<double>(first) < wanted || nearest.lack_a_side();
         first += kLanes) {
      if (static_cast<double>(first) > 200 * wanted) {
        fail("no draws fall on both sides of the total " + text(job.total) +
             ", so the chains cannot start; use Conditional()");
      }
      drivers.seek(first, kLanes);
      portfolio_.model.draw(drivers, trial_draws_);
      keep_nearer_draws(job.total, first % n_, drivers, nearest);
      runner.checkpoint();
    }
    start_between(nearest);
  }

  void sweep(std::size_t number, bool adapting) {
    for (std::size_t j = 0; j < d_; ++j) {
      const double acceptance = move(j);
      if (adapting) steps_[j].adapt(acceptance, number);
      if (portfolio_.scales[j] != 0 && choose() < 0.3) swap(j);
      accepted += adapting ? 0 : acceptance;
      tried += adapting ? 0 : 1;
    }
    if (factors_.scores.width() == 0) return;
    const double acceptance = move_state();
    if (adapting) steps_[d_].adapt(acceptance, number);
  }

  double accepted = 0;
  double tried = 0;

 private:
  const Law& guide(std::size_t unit) const { return *laws_of(guides_[unit]).fast; }

  /// Deals the trial draws out to the chains in turn. A chain takes the factors of its nearest.
  void keep_nearer_draws(double total, std::size_t chain, const GivenDrivers& drivers,
                         Neighbours& nearest) {
    Lanes totals;
    draw_totals(kLanes, portfolio_.scales, trial_draws_, totals);
    for (std::size_t i = 0; i < kLanes; ++i, chain = chain + 1 == n_ ? 0 : chain + 1) {
      const std::size_t side = totals[i] >= total ? 1 : 0;
      const double gap = std::abs(totals[i] - total);
      if (gap >= nearest.gaps.at(side)[chain]) continue;
      nearest.gaps.at(side)[chain] = gap;
      for (std::size_t j = 0; j < d_; ++j) nearest.values.at(side)[j][chain] = trial_draws_[j][i];
      if (gap >= nearest.gaps.at(1 - side)[chain]) continue;
      for (std::size_t k = 0; k < factors_.scores.width(); ++k)
        factors_.scores[k][chain] = drivers.scores[k][i];
    }
  }

  void start_between(const Neighbours& nearest) {
    const auto& [values, gaps] = nearest;
    density_.draw_state(factors_, draws_);
    for (std::size_t j = 0; j < d_; ++j) {
      for (std::size_t c = 0; c < n_; ++c) {
        const double share = gaps[0][c] / (gaps[0][c] + gaps[1][c]);
        draws_[j][c] = (1 - share) * values[0][j][c] + share * values[1][j][c];
      }
      own_term(j, draws_[j], draws_, terms_[j], latent_[j]);
    }
    density_.coupling(n_, latent_, draws_, coupling_);
    each(n_, [&](std::size_t i) { coupling_[i] = larger(coupling_[i], -1e300); });
  }

  void next_random() { random_.seek(16 * divide_up(n_, 16) * calls_++, n_); }

  /// A uniform that all chains of the task share: it picks the kind of move, not its outcome.
  double choose() {
    if (choices_used_ % kLanes == 0) {
      Lanes unused;
      random_.seek(choices_used_, kLanes);
      random_.uniforms(1, choices_, unused);
    }
    return choices_[choices_used_++ % kLanes];
  }

  std::size_t partner_of(std::size_t unit) {
    const std::size_t k =
        active_[static_cast<std::size_t>(choose() * static_cast<double>(active_.size() - 1))];
    return k == unit ? active_.back() : k;
  }

  void own_term(std::size_t unit, const double* x, Columns draws, double* term,
                double* latent) const {
    density_.own_term(n_, unit, x, draws, term, latent);
    each(n_, [=](std::size_t i) {
      term[i] = either(std::abs(term[i]) < -kImpossible, term[i], kImpossible);
    });
  }

  /// An autoregressive step, which leaves the standard normal law unchanged.
  void perturb(const Step& step, const double* z, double* out) {
    const double size = std::min(1.0, step.size * std::exp(2.4 * (choose() - 0.5)));
    Lanes noise;
    next_random();
    random_.normals(0, noise);
    each(n_, [&, keep = std::sqrt(1 - size * size)](std::size_t i) {
      out[i] = keep * z[i] + size * noise[i];
    });
  }

  /// Turns log ratios into 1 for accept and 0 for reject, and returns the share accepted.
  double decide(double* ratios) {
    Lanes u;
    Lanes unused;
    next_random();
    random_.uniforms(0, u, unused);
    math().log(n_, u, u);
    each(n_, [&](std::size_t i) { ratios[i] = either(u[i] < ratios[i], 1, 0); });
    return sum_of(n_, ratios) / static_cast<double>(n_);
  }

  void take(const double* accept, const double* yes, const double* no, double* out) const {
    each(n_, [=](std::size_t i) { out[i] = either(accept[i] > 0, yes[i], no[i]); });
  }

  /// Tries new values for unit j, with unit k keeping the total; k = j means that none need to.
  double attempt(std::size_t j, const double* proposed, std::size_t k, double* log_ratio) {
    const std::array units = {j, k};
    const std::size_t changed = j == k ? 1 : 2;
    std::array<Lanes, 2> x;
    std::array<Lanes, 2> term;
    std::array<Lanes, 2> old_latent;
    copy(n_, proposed, x[0]);
    if (j != k) {
      each(n_, [&, own = draws_[j], other = draws_[k],
                rate = portfolio_.scales[j] / portfolio_.scales[k]](std::size_t i) {
        x[1][i] = other[i] - rate * (proposed[i] - own[i]);
      });
    }
    for (std::size_t m = 0; m < changed; ++m) {
      copy(n_, latent_[units[m]], old_latent[m]);
      own_term(units[m], x[m], draws_, term[m], latent_[units[m]]);
      each(n_, [&, now = term[m].values, before = terms_[units[m]]](std::size_t i) {
        log_ratio[i] += either(now[i] == kImpossible, -kInfinity, now[i] - before[i]);
      });
    }
    Lanes coupling;
    density_.coupling(n_, latent_, draws_, coupling);
    each(n_, [&](std::size_t i) { log_ratio[i] += coupling[i] - coupling_[i]; });
    const double acceptance = decide(log_ratio);
    take(log_ratio, coupling, coupling_, coupling_);
    for (std::size_t m = 0; m < changed; ++m) {
      take(log_ratio, x[m], draws_[units[m]], draws_[units[m]]);
      take(log_ratio, term[m], terms_[units[m]], terms_[units[m]]);
      take(log_ratio, latent_[units[m]], old_latent[m], latent_[units[m]]);
    }
    return acceptance;
  }

  /// The step is taken on the unit's normal score, so it is reversible under the unit's own law.
  double move(std::size_t j) {
    Lanes z;
    Lanes x;
    Lanes log_ratio;
    guide(j).to_normals(n_, draws_[j], z);
    each(n_, [&](std::size_t i) { z[i] = smaller(larger(z[i], -37), 37); });
    perturb(steps_[j], z, z);
    guide(j).from_normals(n_, z, x);
    guide(j).densities(n_, draws_[j], log_ratio);
    guide(j).densities(n_, x, z);
    each(n_, [&](std::size_t i) { log_ratio[i] /= z[i]; });
    math().log(n_, log_ratio, log_ratio);
    return attempt(j, x, portfolio_.scales[j] == 0 ? j : partner_of(j), log_ratio);
  }

  /// Two units trade their losses beyond their medians. With heavy tails the plane has a mode for
  /// each unit, and small steps do not get from one to another.
  void swap(std::size_t j) {
    const std::size_t k = partner_of(j);
    const double rate = portfolio_.scales[k] / portfolio_.scales[j];
    Lanes x;
    Lanes log_ratio{};
    affine(n_, medians_[j] - rate * medians_[k], rate, draws_[k], x);
    attempt(j, x, k, log_ratio);
  }

  /// Moves a frailty. Given it the units are independent, so only their own terms change.
  double move_state() {
    const std::size_t factors = factors_.scores.width();
    const auto moved = static_cast<std::size_t>(choose() * static_cast<double>(factors));
    for (std::size_t k = 0; k < factors; ++k)
      copy(n_, factors_.scores[k], trial_factors_.scores[k]);
    perturb(steps_[d_], factors_.scores[moved], trial_factors_.scores[moved]);
    density_.draw_state(trial_factors_, trial_draws_);
    Lanes log_ratio{};
    Lanes unused;
    for (std::size_t j = 0; j < d_; ++j) {
      own_term(j, draws_[j], trial_draws_, trial_terms_[j], unused);
      add_multiple(n_, 1, trial_terms_[j], log_ratio);
      add_multiple(n_, -1, terms_[j], log_ratio);
    }
    const double acceptance = decide(log_ratio);
    take(log_ratio, trial_factors_.scores[moved], factors_.scores[moved], factors_.scores[moved]);
    for (std::size_t j = 0; j < d_; ++j) take(log_ratio, trial_terms_[j], terms_[j], terms_[j]);
    for (std::size_t k = d_; k < portfolio_.model.width(); ++k)
      take(log_ratio, trial_draws_[k], draws_[k], draws_[k]);
    return acceptance;
  }

  Lanes coupling_{};
  Lanes choices_{};
  std::size_t n_;
  const Portfolio& portfolio_;
  const JointDensity& density_;
  std::size_t d_;
  std::vector<std::size_t> active_;
  std::vector<Marginal> guides_;
  std::vector<double> medians_;
  PhiloxDrivers random_;
  std::size_t calls_ = 0;
  std::size_t choices_used_ = 0;
  Block draws_;
  Block trial_draws_;
  GivenDrivers factors_;
  GivenDrivers trial_factors_;
  Block terms_;
  Block trial_terms_;
  Block latent_;
  std::vector<Step> steps_;
};

}  // namespace

Task ChainsJob::task(const Portfolio& portfolio) const {
  return [job = *this, portfolio](std::size_t task, std::span<const double> /*input*/,
                                  Runner& runner) {
    Chains chains(job, portfolio, task);
    chains.start(job, task, runner);
    const std::size_t n = chains.count();
    const std::size_t d = portfolio.units();
    for (std::size_t sweep = 0; sweep < job.burn_in; ++sweep) {
      chains.sweep(sweep, true);
      runner.advance(n);
    }

    Numbers result(n * job.segments * 2 * d);
    for (std::size_t segment = 0; segment < job.segments; ++segment) {
      Block means(d);
      Block squares(d);
      for (std::size_t sweep = 1; sweep <= job.sweeps_per_segment; ++sweep) {
        chains.sweep(sweep, false);
        for (std::size_t j = 0; j < d; ++j) {  // Welford's update
          each(n, [x = chains.values(j), mean = means[j], sum = squares[j],
                   rate = 1 / static_cast<double>(sweep)](std::size_t i) {
            const double gap = x[i] - mean[i];
            mean[i] += gap * rate;
            sum[i] += gap * (x[i] - mean[i]);
          });
        }
        runner.advance(n);
      }
      for (std::size_t k = 0; k < n * d; ++k) {
        double* out = &result[(k / d * job.segments + segment) * 2 * d + k % d];
        out[0] = means[k % d][k / d];
        out[d] = squares[k % d][k / d] / static_cast<double>(job.sweeps_per_segment);
      }
    }
    result.insert(result.end(), {chains.accepted * static_cast<double>(n),
                                 chains.tried * static_cast<double>(n)});
    return result;
  };
}

}  // namespace riskalloc::detail

// Integration by parts along the units themselves (Koike, Saporito and Targino, 2022). With pi_j
// minus the score of unit j, q_j its conditional density and D the decayed step at VaR,
//   w_j = (pi_j + decay) D(S) + q_j(b_j) D(S with x_j at b_j) - q_j(a_j) D(S with x_j at a_j)
// acts under the expectation like a point mass at S = VaR.

#include <algorithm>
#include <cmath>

#include "estimators/ibp/job.hpp"
#include "marginals/laws.hpp"

namespace riskalloc::detail {
namespace {

struct Mover {
  std::size_t unit;
  double scale;
  /// Lower, then upper.
  std::array<SupportEnd, 2> ends;
  /// The distance over which the field fades out at a finite end; 0 if it does not.
  double fade = 0;

  bool has_term(bool upper) const { return fade == 0 && ends.at(upper ? 1 : 0).density > 0; }
};

class CoordinateWeights final : public FieldWeights {
 public:
  CoordinateWeights(const IbpJob& job, const Portfolio& portfolio)
      : job_(job),
        density_(portfolio.model.density()),
        units_(portfolio.units()),
        scores_(units_),
        own_(units_),
        others_(units_) {
    for (const std::size_t j : job.index) {
      Mover mover{j, portfolio.scales[j], {density_.end(j, false), density_.end(j, true)}};
      if (std::ranges::find(job.faded, j) != job.faded.end()) {
        mover.fade = spread_of(*laws_of(density_.rough_marginal(j)).exact);
      }
      movers_.push_back(mover);
    }
  }

  void raise_to_reach(std::size_t n, Columns draws, double* totals) override {
    Lanes most{};
    for (const Mover& mover : movers_) {
      if (!mover.has_term(mover.scale > 0)) continue;
      each(n, [&, x = draws[mover.unit], end = mover.ends.at(mover.scale > 0 ? 1 : 0).at,
               scale = mover.scale](std::size_t i) {
        most[i] = larger(most[i], scale * (end - x[i]));
      });
    }
    add_multiple(n, 1, most, totals);
  }

  void add(std::size_t n, Columns draws, const double* totals, IbpSums& sums) override {
    density_.scores(n, draws, scores_);
    for (const bool upper : {false, true})
      density_.edge_density(n, upper, draws, edges_.at(upper ? 1 : 0));
    if (job_.field == IbpField::common) share_field(n, draws);
    for (std::size_t node = 0; node < kNodes; ++node) {
      Lanes step;
      Lanes all;
      decayed_step(n, totals, job_.nodes[node], job_.decay, step);
      if (job_.field == IbpField::common) {
        add_common(n, draws, totals, step, node, all, sums);
      } else {
        add_others(n, draws, totals, step, node, all, sums);
      }
      if (node == 1) sums.note_weights(n, all);
    }
  }

 private:
  /// Calls `use(end, term)` for each boundary term of a unit.
  template <class Use>
  void boundary_terms(std::size_t n, const Mover& mover, const double* x, const double* totals,
                      std::size_t node, Use use) const {
    for (const bool upper : {false, true}) {
      if (!mover.has_term(upper)) continue;
      const SupportEnd& end = mover.ends.at(upper ? 1 : 0);
      Lanes term;
      each(n, [&, at = end.at, scale = mover.scale](std::size_t i) {
        term[i] = totals[i] + scale * (at - x[i]);
      });
      decayed_step(n, term, job_.nodes[node], job_.decay, term);
      each(n, [&, edge = edges_.at(upper ? 1 : 0).values,
               size = (upper ? end.density : -end.density) / mover.scale](std::size_t i) {
        term[i] *= size * edge[i];
      });
      use(end.at, term);
    }
  }

  void add_others(std::size_t n, Columns draws, const double* totals, const double* step,
                  std::size_t node, double* all, IbpSums& sums) {
    for (const Mover& mover : movers_) {
      double* weight = own_[mover.unit];
      each(n, [=, score = scores_[mover.unit], rate = 1 / mover.scale, decay = job_.decay](
                  std::size_t i) { weight[i] = (score[i] * rate + decay) * step[i]; });
      boundary_terms(n, mover, draws[mover.unit], totals, node,
                     [&](double /*end*/, const double* term) { add_multiple(n, 1, term, weight); });
    }
    sums_of_others(n, units_, own_, others_);
    for (std::size_t j = 0; j < units_; ++j) {
      sums.numerators(node)[j] += math().dot(n, draws[j], others_[j]);
      sums.denominators(node)[j] += sum_of(n, others_[j]);
    }
    each(n,
         [=, first = own_[0], rest = others_[0]](std::size_t i) { all[i] = first[i] + rest[i]; });
  }

  /// Unit j takes the share b_j = rho_j / sum of rho of the move, where rho_j is fixed, or falls to
  /// 0 like the distance from a rough end. That keeps b_j pi_j bounded, even for an unbounded
  /// density. Sets `own_` to the shares, and `scores_` to each unit's part of the weight.
  void share_field(std::size_t n, Columns draws) {
    Lanes sum{};
    for (const Mover& mover : movers_) {
      double* rho = own_[mover.unit];
      double* log_slope = others_[mover.unit];
      fill(n, job_.shares.empty() ? 1 : job_.shares[mover.unit], rho);
      fill(n, 0, log_slope);
      for (const SupportEnd& end : mover.ends) {
        if (mover.fade == 0 || !std::isfinite(end.at)) continue;
        each(n, [=, x = draws[mover.unit], at = end.at, fade = mover.fade](std::size_t i) {
          const double part = std::abs(x[i] - at) / (std::abs(x[i] - at) + fade);
          rho[i] *= part;
          log_slope[i] += (1 - part) / (x[i] - at);
        });
      }
      add_multiple(n, 1, rho, sum);
    }
    for (const Mover& mover : movers_) {
      each(n, [&, share = own_[mover.unit], log_slope = others_[mover.unit],
               score = scores_[mover.unit], rate = 1 / mover.scale,
               decay = job_.decay](std::size_t i) {
        share[i] /= sum[i];
        score[i] = share[i] * (decay + rate * (score[i] - log_slope[i] * (1 - share[i])));
      });
    }
  }

  // A unit in the index moves too, so its own numerator has an extra term.
  void add_common(std::size_t n, Columns draws, const double* totals, const double* step,
                  std::size_t node, double* all, IbpSums& sums) {
    fill(n, 0, all);
    Lanes weight;
    for (const Mover& mover : movers_) {
      const double* share = own_[mover.unit];
      const double* x = draws[mover.unit];
      double& numerator = sums.numerators(node)[mover.unit];
      const double part = math().dot(n, share, step);
      numerator -= part / mover.scale;
      each(n, [&, score = scores_[mover.unit]](std::size_t i) { weight[i] = score[i] * step[i]; });
      boundary_terms(n, mover, x, totals, node, [&](double end, double* term) {
        each(n, [&](std::size_t i) {
          weight[i] += share[i] * term[i];
          term[i] *= end - x[i];
        });
        numerator += math().dot(n, share, term);
      });
      add_multiple(n, 1, weight, all);
      if (node != 1) continue;
      sums.own_squares(mover.unit) += math().dot(n, weight, weight);
      sums.own_part(mover.unit) += part;
    }
    const double denominator = sum_of(n, all);
    for (std::size_t j = 0; j < units_; ++j) {
      sums.numerators(node)[j] += math().dot(n, draws[j], all);
      sums.denominators(node)[j] += denominator;
    }
  }

  const IbpJob& job_;
  const JointDensity& density_;
  std::size_t units_;
  std::vector<Mover> movers_;
  Block scores_;
  Block own_;
  Block others_;
  std::array<Lanes, 2> edges_{};
};

}  // namespace

std::unique_ptr<FieldWeights> coordinate_weights(const IbpJob& job, const Portfolio& portfolio) {
  return std::make_unique<CoordinateWeights>(job, portfolio);
}

}  // namespace riskalloc::detail

#pragma once

#include <algorithm>
#include <cmath>
#include <optional>

#include "estimators/conditional/walk.hpp"

namespace riskalloc::detail {

/// One pass: the sums of each scramble, and what they say near the total aimed at.
class PassReader {
  using enum ConditionalSums::Plane;

 public:
  PassReader(const Simulation& simulation, const Aim& aim, double share)
      : job_(aim.job),
        scales_(aim.setup->scales),
        d_(scales_.size()),
        routes_(aim.routes.front().all().size()),
        all_(d_),
        scrambles_(job_.scrambles(), all_) {
    for (const Law* law : aim.setup->model.laws())
      law_error_ = std::max(law_error_, law->traits().error);
    simulation.run(job_, job_.task(aim.setup),
                   {job_.scrambles() * job_.segments, job_.draws, share},
                   [&](std::size_t task, std::span<const double> sums) {
                     scrambles_[task / job_.segments].add(sums);
                     all_.add(sums);
                   });
    if (!(all_.density(kAimed) > 0 && all_.density(kBelow) > 0 && all_.density(kMiddle) > 0 &&
          all_.density(kAbove) > 0)) {
      throw Unserved("too few draws reach the plane where the total is VaR");
    }
  }

  double exceedance() { return all_.exceedance() / all_.draws(); }

  double density() { return all_.density(kAimed) / all_.draws(); }

  AtomEdges atom_edges() {
    const auto beyond = [&](ConditionalSums& sums) {
      return sums.exceedance() - job_.atom_length * sums.density(kAimed);
    };
    Tails variances{0, 0};
    for (ConditionalSums& own : scrambles_) {
      const double share = own.draws() / all_.draws();
      variances.lower += square(own.exceedance() - share * all_.exceedance());
      variances.upper += square(beyond(own) - share * beyond(all_));
    }
    return {beyond(all_) / all_.draws(), exceedance(),
            std::sqrt(std::max(variances.lower, variances.upper)) / all_.draws()};
  }

  /// How far VaR lies from the total aimed at, taking the density as exponential nearby.
  double gap_to(double exceedance) {
    const double linear = (all_.exceedance() - exceedance * all_.draws()) / all_.density(kAimed);
    const double rate = std::log(all_.density(kAbove) / all_.density(kBelow)) / (2 * job_.step);
    return std::abs(rate * linear) < 1e-12 ? linear
                                           : std::log1p(std::max(rate * linear, -0.9)) / rate;
  }

  /// The contributions to VaR, which lies `gap` beyond the total aimed at unless that was given.
  Estimate var(std::optional<double> gap) {
    Estimate estimate = blank();
    const double shift = gap.value_or(0);
    estimate.total = job_.total + shift;
    for (std::size_t j = 0; j < d_; ++j)
      estimate.per_unit.push_back(mean(kAimed, j) + shift * slope(j));
    for (std::size_t r = 0; r < scrambles_.size(); ++r) {
      ConditionalSums& own = scrambles_[r];
      const double share = own.draws() / all_.draws();
      const double excess = own.exceedance() - share * all_.exceedance() -
                            shift * (own.density(kAimed) - share * all_.density(kAimed));
      const double moved = estimate.deviations(r, d_) = gap ? excess / all_.density(kAimed) : 0;
      for (std::size_t j = 0; j < d_; ++j) {
        const auto error = [&](std::size_t plane) { return deviation(own, plane, j); };
        estimate.deviations(r, j) = error(kAimed) + slope(j) * moved +
                                    shift * (error(kAbove) - error(kBelow)) / (2 * job_.step);
      }
    }
    return finished(std::move(estimate));
  }

  /// The sliver between the total aimed at and VaR counts at its middle's contributions.
  Estimate shortfall(double exceedance, double gap) {
    Estimate estimate = blank();
    const double count = exceedance * all_.draws();
    for (std::size_t j = 0; j < d_; ++j) {
      const double edge = mean(kAimed, j) + gap / 2 * slope(j);
      const double beyond = all_.in_tail()[j] - edge * all_.exceedance();
      estimate.per_unit.push_back(edge + beyond / count);
      for (std::size_t r = 0; r < scrambles_.size(); ++r) {
        ConditionalSums& own = scrambles_[r];
        estimate.deviations(r, j) =
            (own.in_tail()[j] - edge * own.exceedance() - own.draws() / all_.draws() * beyond) /
            count;
      }
    }
    estimate.total = dot(scales_, estimate.per_unit);
    add_up_deviations(estimate.deviations, scales_);
    return finished(std::move(estimate));
  }

  /// Whether what a linear correction over `gap` ignores is small beside the errors. Where one
  /// route takes over from another, the bend is far sharper than the tail's scale suggests.
  bool corrects_well(double gap, const Estimate& estimate) {
    const std::vector<double> errors = column_norms(estimate.deviations);
    const double scale = all_.exceedance() / all_.density(kAimed);
    double ignored = 0;
    double error = 0;
    for (std::size_t j = 0; j < d_; ++j) {
      const double bend = std::abs(second_difference(j)) / square(job_.step);
      const double own = (std::abs(slope(j)) / scale + bend) * gap * gap / 2;
      ignored = std::max(ignored, std::abs(scales_[j]) * own);
      error = std::max(error, std::abs(scales_[j]) * errors[j]);
    }
    return std::abs(gap) < 0.5 * scale && (ignored < 0.5 * error || std::abs(gap) < 4 * errors[d_]);
  }

  /// Whether some contribution clearly bends between the side planes, so that they miss its slope.
  bool step_is_too_wide() {
    for (std::size_t j = 0; j < d_; ++j) {
      double variance = 0;
      for (ConditionalSums& own : scrambles_) {
        variance += square(deviation(own, kAbove, j) - 2 * deviation(own, kMiddle, j) +
                           deviation(own, kBelow, j));
      }
      const double size = std::abs(scales_[j] * second_difference(j));
      if (size > std::abs(scales_[j]) *
                     std::max(0.2 * std::abs(slope(j)) * job_.step, 6 * std::sqrt(variance)) &&
          size > 0.05 * job_.step)
        return true;
    }
    return false;
  }

 private:
  double deviation(ConditionalSums& own, std::size_t plane, std::size_t j) {
    return (own.on_plane(plane)[j] - mean(plane, j) * own.density(plane)) / all_.density(plane);
  }
  double second_difference(std::size_t j) {
    return mean(kAbove, j) - 2 * mean(kMiddle, j) + mean(kBelow, j);
  }
  double mean(std::size_t plane, std::size_t j) {
    return all_.on_plane(plane)[j] / all_.density(plane);
  }
  double slope(std::size_t j) { return (mean(kAbove, j) - mean(kBelow, j)) / (2 * job_.step); }

  Estimate blank() const {
    Estimate estimate;
    estimate.deviations = Matrix(scrambles_.size() + 1, d_ + 1);
    return estimate;
  }

  Estimate finished(Estimate estimate) {
    const auto count = static_cast<double>(scrambles_.size());
    // Sobol replicates are a little skewed, so the variance is that of Student's law, not its
    // scale.
    for (double& term : estimate.deviations.values()) term *= std::sqrt(count / (count - 3));
    // No result claims more than the quantile tables, or the search along the line, are good to.
    const double floor = std::max(job_.slides() ? 1e-6 : 1e-10, law_error_);
    for (std::size_t j = 0; j < d_; ++j)
      estimate.deviations(scrambles_.size(), j) = floor * estimate.per_unit[j];
    estimate.deviations(scrambles_.size(), d_) =
        dot(scales_, estimate.deviations.row(scrambles_.size()));
    estimate.degrees_of_freedom = count - 1;
    estimate.n = job_.draws;
    estimate.diagnostics = {{"scrambles", count},
                            {"moves_factor", job_.slides() ? 1 : 0},
                            {"routes", static_cast<double>(routes_)},
                            {"density", density()}};
    double variance = 0;
    for (ConditionalSums& own : scrambles_)
      variance += square(own.density(kAimed) / all_.density(kAimed) - own.draws() / all_.draws());
    if (variance > square(0.2)) {
      estimate.warnings.emplace_back(
          "A few draws carry most of the weight, so the errors cannot be trusted; raise n, or use "
          "ImportanceSampling().");
    }
    return estimate;
  }

  const ConditionalJob& job_;
  std::span<const double> scales_;
  std::size_t d_;
  std::size_t routes_;
  double law_error_ = 0;
  ConditionalSums all_;
  std::vector<ConditionalSums> scrambles_;
};

}  // namespace riskalloc::detail

#include "random/proposal.hpp"

#include <cmath>

#include "core/estimate.hpp"

namespace riskalloc::detail {

void ProposalMover::move(std::size_t n, const double* pick, Columns scores) {
  const std::size_t size = proposal_.drivers();
  Lanes chosen;
  double from = 0;
  const auto choose = [&](double share) {
    each(n, [&, to = from + share](std::size_t i) {
      chosen[i] = either((pick[i] >= from) & (pick[i] < to), 1, 0);
    });
    from += share;
  };
  choose(proposal_.wide_share);
  affine(n, 1, proposal_.widening - 1, chosen, chosen);
  for (std::size_t j = 0; proposal_.wide_share > 0 && j < size; ++j)
    each(n, [&, z = scores[j]](std::size_t i) { z[i] *= chosen[i]; });
  for (const Proposal::Jump& jump : proposal_.jumps) {
    choose(jump.share);
    add_multiple(n, jump.size, chosen, scores[jump.driver]);
  }
  for (const Proposal::Shift& shift : proposal_.shifts) {
    choose(shift.share);
    for (std::size_t j = 0; j < size; ++j) {
      if (shift.by[j] != 0) add_multiple(n, shift.by[j], chosen, scores[j]);
    }
  }

  sum_of_products(n, size, scores, scores, squared_length);
  for (std::size_t c = 0; c < proposal_.shifts.size(); ++c) {
    const std::vector<double>& by = proposal_.shifts[c].by;
    fill(n, -dot(by, by) / 2, log_shifted[c]);
    for (std::size_t j = 0; j < size; ++j) {
      if (by[j] != 0) add_multiple(n, by[j], scores[j], log_shifted[c]);
    }
  }
}

void ProposalMover::ratios(std::size_t n, Columns scores, double* out) const {
  Lanes part;
  const auto add_part = [&](double share, double offset, double slope, const double* x) {
    affine(n, offset, slope, x, part);
    math().exp(n, part, part);
    add_multiple(n, share, part, out);
  };
  fill(n, 0, out);
  for (std::size_t c = 0; c < proposal_.shifts.size(); ++c)
    add_part(proposal_.shifts[c].share, 0, 1, log_shifted[c]);
  for (const Proposal::Jump& jump : proposal_.jumps)
    add_part(jump.share, -square(jump.size) / 2, jump.size, scores[jump.driver]);
  if (proposal_.wide_share > 0) {
    add_part(proposal_.wide_share,
             -static_cast<double>(proposal_.drivers()) * std::log(proposal_.widening),
             (1 - 1 / square(proposal_.widening)) / 2, squared_length);
  }
  each(n, [=](std::size_t i) { out[i] = 1 / out[i]; });
}

void ShiftedDrivers::seek(std::uint64_t first, std::size_t count) {
  GivenDrivers::seek(first, count);
  base_.seek(first, count);
  Lanes pick;
  Lanes unused;
  base_.uniforms(scores.width(), pick, unused);
  for (std::size_t j = 0; j < scores.width(); ++j) base_.normals(j, scores[j]);
  mover.move(count, pick, scores);
  mover.ratios(count, scores, ratios);
}

std::vector<double> shrunk_shift(std::span<const double> mean, double noise_variance,
                                 std::span<const double> pattern) {
  const double size = dot(pattern, pattern);
  const double along = size > 0 ? dot(pattern, mean) / size : 0;
  const double bar = noise_variance * (2 + 3 * std::log(static_cast<double>(mean.size())));
  std::vector<double> shift(mean.size());
  for (std::size_t j = 0; j < mean.size(); ++j) {
    const double rest = mean[j] - along * pattern[j];
    shift[j] = along * pattern[j] + (square(rest) > bar ? rest - bar / rest : 0);
  }
  return shift;
}

}  // namespace riskalloc::detail

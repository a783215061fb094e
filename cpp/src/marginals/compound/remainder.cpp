#include "marginals/compound/remainder.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace riskalloc::detail {
namespace {

constexpr double kLadderRatio = 4;
/// A window answers from this part of its width on, and is blended into the next from 4 times that.
constexpr double kOwnedFrom = 0.2;

/// Three times this is a quick length for a transform.
constexpr std::size_t kFirstSteps = 85;
/// Steps double up to the first number until every point agrees, and up to the second until the
/// points do on average. A lone point that does not, as at a pole, is a quantile off by one step.
constexpr std::size_t kUsualSteps = 32 * kFirstSteps;
constexpr std::size_t kMostSteps = 1024 * kFirstSteps;

}  // namespace

Remainder::Remainder(const Claims& claims, const ListedOutcomes& listed, double mean, double high)
    : claims_(claims),
      any_claim_(-std::expm1(claims.frequency.log_generating(1).real())),
      large_claims_(std::max(claims.frequency.mean() - mass_of(listed.beside_one), 0.0)),
      other_claims_(std::isfinite(mean) ? mean : 0) {
  find_start();
  RemainderTransform transform(claims, listed, start_);
  if (transform.mass() < 1e-13 * any_claim_) return;
  mass_ = transform.mass();
  const double first_width = std::max(least_width_, kLadderRatio * claims.severity.typical());
  double width = first_width;
  // Below a pole of the density the windows would go on and on, so ever more counts as negligible.
  for (double negligible = 1e-10 * any_claim_; width > 1e-290;) {
    negligible = std::min(1.5 * negligible, 1e-6 * any_claim_);
    const bool is_last = width / kLadderRatio < least_width_;
    Refined next = refined(transform, width, is_last ? 0 : kOwnedFrom);
    reach_ = std::min(reach_, next.reach);
    windows_.insert(windows_.begin(), std::move(next.window));
    if (is_last || windows_.front().at(start_ + kOwnedFrom * width).lower < negligible) break;
    width /= kLadderRatio;
  }
  climb(transform, first_width, high);

  const double step = std::ranges::find_if(windows_, [&](const RemainderWindow& window) {
                        return reach_ <= start_ + window.width;
                      })->step;
  const double left = in_windows(reach_).upper;
  if (reach_ >= high || left == 0) {
    large_claims_ = 0;
    return;
  }
  if (other_claims_ >= reach_) other_claims_ = 0;
  large_claims_ *= std::min(1.0, left / std::max(one_jump(reach_), 1e-300));
  excess_ = std::max(left - one_jump(reach_), 0.0);
  const double fall = std::log(in_windows(reach_ - 2 * step).upper / left);
  excess_rate_ = std::max(fall / (2 * step), 1 / (reach_ - start_));
}

void Remainder::find_start() {
  const Severity& severity = claims_.severity;
  const Frequency& frequency = claims_.frequency;
  // A narrower window would damp even the least claim to nothing.
  least_width_ = std::max(severity.least(), 0.0);
  start_ = severity.least() < 0 ? -kInfinity : frequency.least() * severity.least();
  if (severity.least() >= 0 && frequency.mean() < 100) return;
  const Claims::Bound bound = claims_.lower_bound();
  if (bound.total > start_) {
    start_ = bound.total;
    // Damping magnifies what lies below the start, and must not outgrow the bound's tilt.
    least_width_ = std::max(least_width_, 6 / bound.tilt);
  }
  if (!std::isfinite(start_)) fail("the severity's gains have too heavy a tail for a compound law");
}

Remainder::Refined Remainder::refined(RemainderTransform& transform, double width, double from) {
  RemainderWindow coarse = transform.window(width, kFirstSteps);
  for (std::size_t steps = 2 * kFirstSteps;; steps *= 2) {
    Refined fine{transform.window(width, steps), kInfinity};
    double in_tail = 0;
    double in_body = 0;
    double count = 0;
    for (std::size_t k = 3; coarse.point(k) < start_ + width; ++k) {
      const double x = coarse.point(k);
      if (x < start_ + from * width) continue;
      const Tails p = fine.window.at(x);
      const Tails other = coarse.tails[k];
      const double gap =
          std::abs(p.lower < p.upper ? p.lower - other.lower : p.upper - other.upper);
      const double size = std::min(p.lower + 1e-2 * any_claim_, p.upper);
      in_tail = std::max(in_tail, gap / allowed_at(size));
      in_body += (gap / (size + 1e-4 * any_claim_) - in_body) / ++count;
      const bool is_noise =
          p.upper < 1e-13 * any_claim_ || (p.upper < 1e-9 * any_claim_ && gap > 0.01 * p.upper);
      if (is_noise)
        fine.reach = std::min(fine.reach, std::max(x - coarse.step, start_ + fine.window.step));
    }
    if (in_tail < 1 || (steps >= kUsualSteps && in_body < 4e-6) || steps >= kMostSteps) {
      error_ = std::max(error_, in_body);
      return fine;
    }
    coarse = std::move(fine.window);
  }
}

void Remainder::climb(RemainderTransform& transform, double width, double high) {
  for (int matches = 0; reach_ == kInfinity;) {
    const double top = start_ + width;
    const double left = windows_.back().at(top).upper;
    matches = std::abs(left - one_jump(top)) < 0.1 * allowed_at(left) ? matches + 1 : 0;
    if (matches == 2 || top >= high || top > 1e300) {
      reach_ = top;
      return;
    }
    width *= kLadderRatio;
    Refined next = refined(transform, width, kOwnedFrom);
    reach_ = next.reach;
    windows_.push_back(std::move(next.window));
  }
}

// The finer of two grids is about sixteen times closer than they are to each other.
double Remainder::allowed_at(double tail) const {
  return 2e-5 * tail + 1e-8 * std::sqrt(tail * any_claim_) + 1e-13 * any_claim_;
}

double Remainder::one_jump(double x) const {
  Tails p{};
  x -= other_claims_;
  claims_.severity.continuous_tails(1, &x, &p.lower, &p.upper);
  return large_claims_ * std::max(p.upper, 0.0);
}

Tails Remainder::in_windows(double x) const {
  if (x <= start_) return {0, mass_};
  const auto own = std::ranges::lower_bound(windows_.begin(), windows_.end() - 1, x - start_, {},
                                            &RemainderWindow::width);
  const Tails p = own->at(x);
  const double blended_from = kOwnedFrom * kLadderRatio;
  const double t = ((x - start_) / own->width - blended_from) / (1 - blended_from);
  if (t <= 0 || own + 1 == windows_.end()) return p;
  const Tails next = (own + 1)->at(x);
  const double share = t * t * (3 - 2 * t);
  return {std::lerp(p.lower, next.lower, share), std::lerp(p.upper, next.upper, share)};
}

void Remainder::add_tails(std::size_t n, const double* x, double* lower, double* upper) const {
  for (std::size_t i = 0; i < n && mass_ > 0; ++i) {
    Tails p{};
    if (x[i] <= reach_) {
      p = in_windows(x[i]);
    } else {
      p.upper = one_jump(x[i]) + excess_ * std::exp(-excess_rate_ * (x[i] - reach_));
      p.lower = mass_ - p.upper;
    }
    lower[i] += p.lower;
    upper[i] += p.upper;
  }
}

std::vector<double> Remainder::seeds() const {
  std::vector<double> seeds = {start_};
  for (const RemainderWindow& window : windows_) {
    for (const double part : {0.3, 0.4, 0.5, 0.65, 0.8, 1.0})
      seeds.push_back(std::min(start_ + part * window.width, reach_));
  }
  return seeds;
}

}  // namespace riskalloc::detail

#pragma once

#include <cstddef>
#include <vector>

#include "marginals/compound/window.hpp"

namespace riskalloc::detail {

/// The part of a sum of claims that is not listed. No one grid holds both the smallest totals and a
/// heavy tail, so it has a ladder of windows, each refined until two grids agree.
class Remainder {
 public:
  /// `mean` is the total's, and `high` its largest value.
  Remainder(const Claims& claims, const ListedOutcomes& listed, double mean, double high);

  void add_tails(std::size_t n, const double* x, double* lower, double* upper) const;
  /// Points that span the windows.
  std::vector<double> seeds() const;
  double start() const { return start_; }
  /// The mean relative difference between the last two grids, in the worst window.
  double error() const { return error_; }

 private:
  struct Refined {
    RemainderWindow window;
    /// Where rounding starts to show, if it does.
    double reach;
  };

  void find_start();
  /// The window answers for the totals from this part of its width on.
  Refined refined(RemainderTransform& transform, double width, double from);
  void climb(RemainderTransform& transform, double width, double high);
  /// How far two grids may differ in a tail of this probability.
  double allowed_at(double tail) const;
  /// The probability of passing x through one large claim.
  double one_jump(double x) const;
  Tails in_windows(double x) const;

  const Claims& claims_;
  double start_ = 0;
  double least_width_ = 0;
  double mass_ = 0;
  /// The probability of any claim, which sets the scale of what is negligible.
  double any_claim_;
  double error_ = 0;
  std::vector<RemainderWindow> windows_;

  /// Beyond the reach, the tail is that of large claims, and what it leaves falls exponentially.
  double reach_ = kInfinity;
  double large_claims_;
  double other_claims_;
  double excess_ = 0;
  double excess_rate_ = 0;
};

}  // namespace riskalloc::detail

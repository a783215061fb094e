// Distortions given by one formula.

#include <cmath>

#include "core/lanes.hpp"
#include "core/normal_lanes.hpp"
#include "core/special.hpp"
#include "core/sum.hpp"
#include "measures/distortion_measure.hpp"

namespace riskalloc {
namespace detail {
namespace {

/// top^power - (top - width)^power, as top^power (1 - (1 - width / top)^power), which does not
/// cancel.
void power_differences(std::size_t n, double power, const double* top, const double* below_one,
                       const double* widths, double* out) {
  Lanes scale;
  Lanes drop;
  each(n, [&](std::size_t i) { drop[i] = -smaller(widths[i] / top[i], 1); });
  math().log_probability(n, top, below_one, scale);
  math().log1p(n, drop, drop);
  each(n, [&](std::size_t i) {
    scale[i] *= power;
    drop[i] *= power;
  });
  math().exp(n, scale, scale);
  math().exp_and_complement(n, drop, out, drop);
  each(n, [&](std::size_t i) { out[i] = scale[i] * drop[i]; });
}

class WorstOfCopies final : public Distortion {
 public:
  explicit WorstOfCopies(double copies) : copies_(copies) {}

  void values(std::span<const double> s, std::span<double> g) const override {
    for (std::size_t i = 0; i < s.size(); ++i) g[i] = -std::expm1(copies_ * std::log1p(-s[i]));
  }

  void increments(std::span<const double> edges, std::span<const double> widths,
                  std::span<double> out) const override {
    in_blocks(out.size(), [&](std::size_t first, std::size_t n) {
      Lanes below;
      affine(n, 1, -1, &edges[first], below);
      power_differences(n, copies_, below, &edges[first], &widths[first], &out[first]);
    });
  }

  double dual(double p) const override { return std::pow(p, copies_); }
  std::optional<double> slope_at_one() const override { return copies_ == 1 ? 1 : 0; }
  double upper_tail_power() const override { return 1; }
  double lower_tail_power() const override { return copies_; }
  bool is_concave() const override { return true; }

 private:
  double copies_;
};

class MinVaR final : public DistortionMeasure {
 public:
  explicit MinVaR(double n) : DistortionMeasure(std::make_shared<WorstOfCopies>(n)), n_(n) {}

  double copies() const override { return n_; }

 private:
  double n_;
};

class Power final : public Distortion {
 public:
  explicit Power(double power) : power_(power) {}

  void values(std::span<const double> s, std::span<double> g) const override {
    for (std::size_t i = 0; i < s.size(); ++i) g[i] = std::pow(s[i], power_);
  }

  void increments(std::span<const double> edges, std::span<const double> widths,
                  std::span<double> out) const override {
    in_blocks(out.size(), [&](std::size_t first, std::size_t n) {
      Lanes below;
      affine(n, 1, -1, &edges[first + 1], below);
      power_differences(n, power_, &edges[first + 1], below, &widths[first], &out[first]);
    });
    // With a small power, one bit of doubt in width / top would move much of the first weight.
    // The same goes for a group that is far likelier than all above it.
    for (std::size_t i = 0; i < out.size() && edges[i] < 1e-8; ++i) {
      if (edges[i] <= 1e-8 * edges[i + 1])
        out[i] = std::pow(edges[i + 1], power_) - std::pow(edges[i], power_);
    }
  }

  double dual(double p) const override { return -std::expm1(power_ * std::log1p(-p)); }
  std::optional<double> slope_at_one() const override { return power_; }
  double upper_tail_power() const override { return power_; }
  double lower_tail_power() const override { return 1; }
  bool is_concave() const override { return power_ <= 1; }

 private:
  double power_;
};

class NormalShift final : public Distortion {
 public:
  explicit NormalShift(double shift) : shift_(shift) {}

  void values(std::span<const double> s, std::span<double> g) const override {
    in_blocks(s.size(), [&](std::size_t first, std::size_t n) {
      Lanes z;
      affine(n, 1, -1, &s[first], z);
      normal_quantiles(n, &s[first], z, z);
      affine(n, shift_, 1, z, z);
      normal_tails(n, z, &g[first], z);
    });
  }

  double dual(double p) const override { return normal_cdf(normal_quantile({p, 1 - p}) - shift_); }
  std::optional<double> slope_at_one() const override {
    if (shift_ == 0) return 1;
    return shift_ > 0 ? 0 : kInfinity;
  }
  double upper_tail_power() const override { return 1; }
  double lower_tail_power() const override { return 1; }
  bool is_concave() const override { return shift_ >= 0; }

 private:
  double shift_;
};

}  // namespace
}  // namespace detail

namespace measures {

Measure min_var(double n) {
  detail::check(n >= 1 && std::isfinite(n), "n", "finite and at least 1", n);
  return Measure(std::make_shared<detail::MinVaR>(n));
}

Measure wang(double shift) {
  detail::check_finite("shift", shift);
  return detail::make_distortion_measure<detail::NormalShift>(shift);
}

Measure proportional_hazard(double power) {
  detail::check_positive("power", power);
  return detail::make_distortion_measure<detail::Power>(power);
}

}  // namespace measures
}  // namespace riskalloc

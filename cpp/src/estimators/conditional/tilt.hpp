#pragma once

#include <array>
#include <cstddef>
#include <span>
#include <vector>

#include "estimators/simulation/simulation.hpp"
#include "random/sobol.hpp"

namespace riskalloc::detail {

/// A logistic law for the logit of a common factor's uniform. The untilted law is {0, 1}.
struct Logistic {
  double centre = 0;
  double scale = 1;
  void fields(Archive& archive) { archive(centre, scale); }
};

/// Where a factor is sampled: near the plane where the total is VaR, and in the tail beyond it.
struct FactorTilt {
  Logistic plane{0, 1.5};
  Logistic tail{0, 1.5};
  /// The scale of a defensive part around the tail. It must outlast the losses' own tails.
  double heavy_scale = 2;
  void fields(Archive& archive) { archive(plane, tail, heavy_scale); }
};

struct Tilt {
  std::vector<FactorTilt> factors;
  /// With two factors, the first one's logit moves by shear * (second logit - its centre).
  double shear = 0;
  /// Of the units' normal drivers. Empty for none.
  std::vector<double> shift;
  /// With a shift, this share of the draws is widened instead. A hedged book can reach its tail in
  /// several directions, and a shift alone would starve all but one.
  static constexpr double kWideShare = 0.25;
  double widening = 1;

  void fields(Archive& archive) { archive(factors, shear, shift, widening); }
};

/// A smooth rising map from a plain logit to a tilted one, which is the quantile function of a
/// mixture at its knots and cubic between. Its own slope gives the likelihood ratio, so it is exact
/// however well it follows the mixture; and one smooth map keeps what Sobol points gain.
class LogitMap {
 public:
  explicit LogitMap(const FactorTilt& tilt);
  void operator()(std::size_t n, const double* logit, double* out, double* slope) const;

 private:
  static constexpr std::size_t kIntervals = 96;
  static constexpr double kReach = 12;
  static constexpr double kWidth = 2 * kReach / kIntervals;
  std::array<double, kIntervals + 1> values_{};
  std::array<double, kIntervals + 1> slopes_{};
};

/// Scrambled Sobol points under a tilt. The factors take the first coordinates, then come the
/// choice between shifting and widening and one extra, each only if needed, and then the units.
class TiltedDrivers final : public Drivers {
 public:
  /// `record` keeps the units' normal scores even without a shift.
  TiltedDrivers(SobolDrivers points, const Tilt& tilt, std::span<const LogitMap> maps,
                std::size_t units, bool extra, bool record);

  void seek(std::uint64_t first, std::size_t count) override;
  void uniforms(std::size_t dimension, double* u, double* complement) override;
  void normals(std::size_t dimension, double* z) override;
  void extra_uniform(double* u, double* complement) {
    points_.uniforms(first_unit() - 1, u, complement);
  }

  /// The factors' likelihood ratio.
  Lanes factor_ratios{};
  /// The log density of the units' drivers when shifted, over their true one; and their squared
  /// length.
  Lanes log_shifted{};
  Lanes squared_length{};
  Block logits;
  GivenDrivers units;

 private:
  std::size_t first_unit() const {
    return maps_.size() + (tilt_.shift.empty() ? 0 : 1) + (extra_ ? 1 : 0);
  }
  void draw_factor(std::size_t k);
  void draw_units();

  SobolDrivers points_;
  const Tilt& tilt_;
  std::span<const LogitMap> maps_;
  bool extra_;
  Block factor_tails_;
};

}  // namespace riskalloc::detail

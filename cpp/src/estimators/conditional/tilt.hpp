#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "estimators/simulation/simulation.hpp"
#include "random/proposal.hpp"
#include "random/sobol.hpp"

namespace riskalloc::detail {

/// A logistic law for the logit of a common factor's uniform. The untilted law is {0, 1}.
struct Logistic {
  double centre = 0;
  double scale = 1;
  void fields(Archive& archive) { archive(centre, scale); }
};

struct LogisticPart {
  double share = 1;
  Logistic law;
  void fields(Archive& archive) { archive(share, law); }
};

struct Tilt {
  /// A mixture for each factor.
  std::vector<std::vector<LogisticPart>> factors;
  /// With two or more, the first one's logit moves by shear * (second logit - pivot).
  double shear = 0;
  double pivot = 0;
  /// For the normal drivers.
  Proposal normals;

  void fields(Archive& archive) { archive(factors, shear, pivot, normals); }
};

/// A smooth rising map from a plain logit to a tilted one, which is the quantile function of a
/// mixture at its knots and cubic between. Its own slope gives the likelihood ratio, so it is exact
/// however well it follows the mixture; and one smooth map keeps what Sobol points gain.
class LogitMap {
 public:
  explicit LogitMap(const std::vector<LogisticPart>& parts);
  void operator()(std::size_t n, const double* logit, double* out, double* slope) const;

 private:
  static constexpr double kReach = 12;
  std::size_t intervals_;
  double width_;
  std::vector<double> values_;
  std::vector<double> slopes_;
};

/// Scrambled Sobol points under a tilt. The factors take the first coordinates, then come the
/// choice of the proposal's part and one extra, each only if needed, and then the normal drivers.
class TiltedDrivers final : public Drivers {
 public:
  /// `record` keeps the normal scores even if they are not tilted.
  TiltedDrivers(SobolDrivers points, const Tilt& tilt, std::span<const LogitMap> maps,
                std::size_t normal_count, bool extra, bool record);

  void seek(std::uint64_t first, std::size_t count) override;
  void uniforms(std::size_t dimension, double* u, double* complement) override;
  void normals(std::size_t dimension, double* z) override;
  void extra_uniform(double* u, double* complement) {
    points_.uniforms(first_normal() - 1, u, complement);
  }

  /// The factors' likelihood ratio.
  Lanes factor_ratios{};
  Block logits;
  GivenDrivers given;
  ProposalMover mover;

 private:
  std::size_t first_normal() const {
    return maps_.size() + (tilt_.normals.empty() ? 0 : 1) + (extra_ ? 1 : 0);
  }
  void draw_factor(std::size_t k);
  void draw_normals();

  SobolDrivers points_;
  const Tilt& tilt_;
  std::span<const LogitMap> maps_;
  bool extra_;
  Block factor_tails_;
};

}  // namespace riskalloc::detail

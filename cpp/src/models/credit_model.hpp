#pragma once

#include <compare>
#include <cstdint>
#include <deque>
#include <optional>
#include <vector>

#include "core/linear_algebra.hpp"
#include "models/model_core.hpp"
#include "random/frailties.hpp"
#include "riskalloc/models/credit.hpp"

namespace riskalloc::detail {

/// The share of its largest loss that an obligor loses on default: beta(a, b), or all if b is 0.
struct LossShare {
  double a = 1;
  double b = 0;

  bool is_fixed() const { return b == 0; }
  double mean() const { return a / (a + b); }
  double mean_square() const { return mean() * (a + 1) / (a + b + 1); }
  auto operator<=>(const LossShare&) const = default;
};

/// Obligors that default independently given the state: 1 / sqrt(W), and then the factors.
class CreditModel final : public ModelCore {
 public:
  CreditModel(Obligors obligors, const Matrix& factor_correlation, std::optional<double> df);

  std::size_t units() const override { return pd_.size(); }
  std::size_t drivers() const override { return common_drivers() + units(); }
  std::size_t scratch_width() const override { return 2 * state_width(); }
  void draw(Drivers& drivers, Columns draws) const override;
  std::vector<double> means() const override;
  LawTraits traits(std::size_t unit) const override;
  std::string lack_of_density() const override { return "the losses of obligors have atoms"; }
  const JointDensity& density() const override;

  double pd(std::size_t i) const { return pd_[i]; }
  /// Per unit of exposure, and negative for a short position.
  double largest_loss(std::size_t i) const { return largest_losses_[i]; }
  LossShare share(std::size_t i) const { return shares_.empty() ? LossShare{} : shares_[i]; }
  ObligorRows rows() const {
    return {thresholds_.data(), starts_.data(), columns_.data(), loadings_.values().data()};
  }

  std::size_t factors() const { return correlation_.root.rows(); }
  /// The factors are this times their drivers.
  const Matrix& root() const { return correlation_.root; }
  /// W's driver, if there is one, and then the factors'.
  std::size_t common_drivers() const { return factors() + (df_ ? 1 : 0); }
  std::size_t state_width() const { return 1 + factors(); }
  /// Takes as many columns again for scratch, and fills each up to `padded` draws.
  void draw_state(Drivers& drivers, Columns state) const;

  /// Calls `use(tile, members)` on the default probabilities of each few of `members` in n draws.
  template <class Use>
  void for_tiles(std::span<const std::uint32_t> members, std::size_t n, Columns state,
                 Use use) const {
    alignas(64) double p[DefaultTile::kObligors * Columns::kStride];
    for (std::size_t first = 0; first < members.size(); first += DefaultTile::kObligors) {
      const auto few =
          members.subspan(first, std::min(DefaultTile::kObligors, members.size() - first));
      const DefaultTile tile{p, few.size(), padded(n), Columns::kStride};
      kernels().credit.default_probabilities(rows(), few.data(), state[0], tile);
      use(tile, few);
    }
  }
  static std::size_t padded(std::size_t n) {
    return divide_up(n, DefaultTile::kDrawStep) * DefaultTile::kDrawStep;
  }

 private:
  void set_losses(const Obligors& obligors);
  void set_rows(Obligors& obligors);
  void draw_shares(std::size_t unit, std::size_t n, const double* p, const double* u,
                   double* losses) const;

  std::optional<double> df_;
  LogGamma log_gamma_;
  Dispersion correlation_;
  std::vector<double> pd_;
  std::vector<double> largest_losses_;
  std::vector<LossShare> shares_;
  std::vector<std::uint32_t> everyone_;

  std::vector<double> thresholds_;
  std::vector<std::size_t> starts_;
  std::vector<std::uint16_t> columns_;
  Matrix loadings_;

  /// The laws that enough obligors have to be worth a table of quantiles, in order.
  std::vector<LossShare> common_shares_;
  std::deque<Lazy<DyadicTable>> quantiles_;
};

}  // namespace riskalloc::detail

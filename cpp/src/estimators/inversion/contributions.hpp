#pragma once

#include <functional>
#include <optional>
#include <vector>

#include "estimators/inversion/crossing.hpp"
#include "estimators/inversion/job.hpp"

namespace riskalloc::detail {

/// Turns the sums of the second pass into VaR and ES, with their errors.
class LevelContributions {
 public:
  /// The rows of an estimate's deviations: the replicates, the two other candidates for VaR, and
  /// the inversion's own errors, which more draws would not lower.
  static constexpr std::size_t kLowerVarRow = InversionJob::kReplicates;
  static constexpr std::size_t kSmoothingRow = kLowerVarRow + 2;
  static constexpr std::size_t kContourRow = kLowerVarRow + 3;

  LevelContributions(const Portfolio& portfolio, const BookLosses& losses,
                     const ChosenContour& chosen, const VarCrossing& crossing,
                     std::vector<Matrix> sums, double exceedance, Rule rule);

  Estimate var() const;
  Estimate es() const;

 private:
  static constexpr std::size_t kReplicates = InversionJob::kReplicates;
  /// A total v, P(S > v) and P(S = v), and both again with an obligor's loss as a weight.
  struct Parts {
    double total;
    double beyond;
    double at;
    double own_beyond;
    double own_at;
  };
  /// The mean over the first so many replicates, at VaR or at another total.
  Parts parts(std::size_t unit, std::size_t replicates, Output beyond = kBeyondVar,
              Output at = kAtVar) const;
  using Figure = std::function<double(const Parts&)>;
  /// Writes each replicate's effect on `figure(parts)` into the first rows.
  void add_replicates(std::size_t unit, const Parts& all, const Figure& figure,
                      Matrix& deviations) const;
  Estimate blank() const;
  double share_in_tail(const Parts& parts) const;
  bool default_ranks_first(std::size_t unit) const;
  std::optional<bool> must_default(std::size_t unit, double total, bool upwards) const;
  bool is_free_at_var(std::size_t unit) const;
  double change_at(std::size_t unit, Output other) const;
  double contour_error(std::size_t unit, double per_unit) const;
  double smoothing_error(std::size_t unit, const Parts& parts) const;
  double at_var(std::size_t unit, const Parts& parts) const;
  double upper_tail() const;
  double in_tail(std::size_t unit, const Parts& parts) const;
  double shortfall(std::size_t unit, const Parts& parts) const;
  double directional_shortfall(std::size_t unit, const Parts& parts) const;
  void estimate_var(std::size_t unit, Estimate& estimate) const;
  double estimate_shortfall(std::size_t unit, Estimate& estimate) const;
  void rank_within_atom(std::size_t unit, Estimate& estimate) const;
  void add_lumps(double share, Estimate& estimate) const;
  void add_up_to_atom(Estimate& estimate) const;

  const Portfolio& portfolio_;
  const BookLosses& losses_;
  const ChosenContour& chosen_;
  const VarCrossing& crossing_;
  std::vector<Matrix> sums_;
  std::size_t checked_;
  double exceedance_;
  bool is_directional_;
  double defaults_at_var_ = 0;
};

}  // namespace riskalloc::detail

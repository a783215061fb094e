#pragma once

// Rockafellar and Uryasev's programme: ES is the least v + E[(S - v)+] / tail. Only the rows near
// VaR need a hinge of their own, and the others share one in clusters.

#include <memory>
#include <span>
#include <vector>

#include "estimators/exposures/choice.hpp"
#include "estimators/exposures/clusters.hpp"
#include "riskalloc/measures/measure.hpp"

namespace riskalloc::detail::solver {

/// One ES of the sum.
struct ShortfallLevel {
  double tail;
  double weight;
  Clusters clusters = {};
  std::vector<Clusters::Side> sides = {};
  /// At the position that the clusters were last split for: VaR, and the distance from it within
  /// which every row has its own hinge.
  double var = 0;
  double half_width = 0;
};

struct RankedPosition {
  Position position;
  std::unique_ptr<Sample> sample;
};

/// A lower bound on a table's sum of ES, which is exact near the positions that it was split for.
class ShortfallModel {
 public:
  ShortfallModel(const Choice& choice, const Measure& measure, std::span<const double> means,
                 Runner& runner);

  std::span<const ShortfallLevel> levels() const { return levels_; }
  /// Whether the bands hold every row.
  bool is_whole() const { return is_whole_; }

  /// The true risk.
  double risk_of(Sample& sample) const;
  /// The miss that is left if the means dwarf the deviations from them.
  double rounding_of_means(const Position& position) const;

  /// Makes it exact at a position. Returns whether that changed it.
  bool split_clusters(const RankedPosition& at);
  /// The next split first joins the clusters to which these prices give no hinge.
  void note_sides(const Programme& model, std::span<const double> prices);
  void forget_clusters();

  /// The variables after the choice's own are the levels' v.
  Programme hinges(Sample& sample) const;
  /// For a solution that lies about this share of a band from the position last split for.
  SolverStart start_at(const Position& position, double share) const;
  /// The prices are weights on the rows. Once they add up exactly, they bound the risk from below.
  std::vector<double> dual_slopes(const Programme& model, std::vector<double> prices) const;

 private:
  std::size_t band_groups(std::size_t rows) const;
  const Ranking& ranking_of(Sample& sample) const;

  const Choice& choice_;
  std::span<const double> means_;
  Runner& runner_;
  std::size_t units_;
  bool is_centered_;
  std::vector<ShortfallLevel> levels_;
  /// That of level 0, which needs no hinges.
  double mean_weight_ = 0;
  /// Ties make a band reach deeper than as many rows would.
  double deepening_ = 1;
  bool is_whole_ = false;
};

}  // namespace riskalloc::detail::solver

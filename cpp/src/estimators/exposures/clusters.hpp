#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "scenarios/sample.hpp"

namespace riskalloc::detail::solver {

/// The ranks around a quantile. Rows that tie count once, since they are often copies.
struct Band {
  Band(const Ranking& ranking, double tail, std::size_t groups);

  std::size_t first;
  std::size_t last;
  /// The rank of the quantile.
  std::size_t edge;
  /// Whether the ranking had too few groups below the quantile.
  bool is_short;
};

/// Some of a table's rows, in clusters. The mean excess over any level can only fall if a cluster
/// is replaced by its mean or a row is left out, so their ES is a lower bound. It is exact wherever
/// no cluster straddles VaR, and all other rows lie below it.
class Clusters {
 public:
  /// Where the last solution put a cluster.
  enum class Side : std::uint8_t { above, at, below };

  std::size_t size() const { return masses_.size(); }
  std::span<const double> masses() const { return masses_; }
  /// Gives each cluster's sum of probability times row.
  const RowWeights& members() const { return members_; }

  /// Splits the clusters so that they are exact for this ranking, with one for each group of ties
  /// in the band. Given `sides`, it first joins those above and drops those below, which leaves the
  /// last solution as it is. Returns whether anything was split or added.
  bool refine(const Ranking& ranking, const Band& band, std::span<const Side> sides,
              Runner& runner);

 private:
  RowWeights members_;
  std::vector<double> masses_;
};

}  // namespace riskalloc::detail::solver

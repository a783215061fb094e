#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <vector>

#include "estimators/simulation/simulation.hpp"
#include "random/proposal.hpp"
#include "scenarios/sample.hpp"

namespace riskalloc::detail {

/// Which draws make up a sample.
struct Draws {
  std::size_t count = 0;
  std::uint32_t stream = kMainStream;
  /// Empty for plain draws.
  Proposal proposal = {};

  std::size_t per_task() const;
  std::size_t tasks() const { return divide_up(count, per_task()); }
  void fields(Archive& archive) { archive(count, stream, proposal); }
};

/// Lists the draws whose total reaches a threshold: number, total, rounding, ratio, and values.
struct CollectJob {
  static constexpr const char* kName = "collect";
  Draws draws;
  double threshold = 0;
  bool with_values = false;

  void fields(Archive& archive) { archive(draws, threshold, with_values); }
  Task task(const Portfolio& portfolio) const;
};

/// Draws again, and adds up weighted values. A task's input holds, for each set of weights, the
/// number of terms and then each one's draw, output and weight.
struct SumJob {
  static constexpr const char* kName = "sum";
  Draws draws;
  std::vector<std::size_t> output_counts;

  void fields(Archive& archive) { archive(draws, output_counts); }
  Task task(const Portfolio& portfolio) const;
};

/// A model's draws as a Sample. Only the tail is kept; if even that is large, only its totals are,
/// and the values are drawn a second time.
class SimulatedSample final : public Sample {
 public:
  enum class Values : std::uint8_t { unused, kept_if_small, kept };

  /// `share` is its part of the work that is left. Self-normalised ratios need every draw ranked.
  SimulatedSample(const Simulation& simulation, Draws draws, Values values, double share,
                  bool self_normalised = false)
      : Sample(draws.count, simulation.portfolio().scales, simulation.portfolio().kind,
               simulation.runner()),
        simulation_(simulation),
        draws_(std::move(draws)),
        policy_(values),
        share_(share),
        self_normalised_(self_normalised) {}

  std::vector<Matrix> combine(std::span<const RowWeights* const> sets) override;
  Matrix gather(std::span<const std::size_t> rows, std::size_t first_column,
                std::size_t count) override;
  bool is_simulated() const override { return true; }

 private:
  double threshold_for(double depth) override;
  Ranking rank_above(double threshold) override;
  /// Throws unless the values drawn again add up to the totals that were ranked.
  void check_redrawn(const RowWeights& set, const Matrix& sums) const;
  TableView kept_values() const {
    return TableView::row_major(values_.data(), numbers_.size(), units());
  }

  const Simulation& simulation_;
  Draws draws_;
  Values policy_;
  double share_;
  bool self_normalised_;
  double expected_share_ = 1;
  /// For each kept row.
  std::vector<std::size_t> numbers_;
  std::vector<double> ratios_;
  std::vector<double> values_;
  /// As first drawn, if a second drawing might differ.
  std::vector<double> totals_;
};

}  // namespace riskalloc::detail

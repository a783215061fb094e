#pragma once

#include <cstddef>
#include <mutex>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "estimators/estimator.hpp"
#include "measures/totals_risk.hpp"
#include "scenarios/totals_sample.hpp"

namespace riskalloc::detail {

/// How often something happened on any thread, and one example, whatever the threads' order.
class Tally {
 public:
  void add(const std::string& example, std::size_t times = 1);
  std::size_t count() const { return count_; }
  const std::string& example() const { return example_; }

 private:
  std::mutex mutex_;
  std::size_t count_ = 0;
  std::string example_;
};

/// The losses of the whole portfolio, as a sum and what rounding took from it. So taking a huge
/// node out leaves the digits of the others.
struct WholeLosses {
  const double* high;
  const double* low;
};

struct NodeFigures {
  double mean = 0;
  double alone = 0;
  /// The risk of all else.
  double without = 0;
  double to_parent = 0;
};

struct TreeFigures {
  /// By node, and then the whole portfolio's.
  std::vector<NodeFigures> nodes;
  std::vector<std::string> notes = {};
  std::vector<std::string> warnings = {};
};

/// What a measure and its estimator make of the losses of any node. Threads share it.
class NodeRisk {
 public:
  /// What one thread needs.
  struct Scratch {
    Selection selection;
    Buffer<double> rest;
  };

  /// A node has a loss for each row that `masses` numbers. If it has a crowd, all rows from
  /// `filled` on lose nothing.
  NodeRisk(const MeasureCore& measure, const Method& method, const RowMasses& masses,
           std::size_t filled, Runner& runner);

  const RowMasses& masses() const { return masses_; }
  std::size_t length() const { return masses_.numbered; }
  /// Roughly the nanoseconds for each loss.
  std::size_t cost() const;
  std::span<const double> probabilities() const { return probabilities_; }
  /// Null unless a node's risk follows from the rows in its tail alone.
  const TotalsRisk* of_tail() const { return risk_ && risk_->weighs_a_tail() ? &*risk_ : nullptr; }

  /// Before any mean is taken off.
  double value(const double* losses, Scratch& scratch) const;
  NodeFigures figures(const double* high, const double* low, const WholeLosses& whole,
                      const RowWeights& parent_weights, Scratch& scratch) const;
  /// The weights behind the Euler contributions to these totals.
  RowWeights weigh(const KnownTotals& known, const RowMasses& masses, Scratch& scratch) const;

  /// The estimator's warnings.
  Tally& doubts() const { return doubts_; }
  TreeFigures with_remarks(std::vector<NodeFigures> nodes) const;

 private:
  const MeasureCore& measure_;
  EstimatorPtr estimator_;
  RowMasses masses_;
  std::vector<double> probabilities_;
  std::optional<Measure> stand_in_;
  std::optional<TotalsRisk> risk_;
  Runner& runner_;
  mutable Tally doubts_;
  mutable Tally unserved_;
};

}  // namespace riskalloc::detail

#pragma once

#include <cstddef>
#include <cstdint>

#include "riskalloc/measures/distortion.hpp"
#include "scenarios/sample.hpp"

namespace riskalloc::detail {

/// Weights that are set by rank but stored by row, ready for a pass over the sample.
class RankWeights {
 public:
  /// The caller must set the weight of every rank from `first` to before `last`.
  RankWeights(const Ranking& ranking, std::size_t first, std::size_t last, Runner& runner,
              std::size_t output_count = 1);

  const Ranking& ranking() const { return *ranking_; }
  std::size_t first() const { return first_; }
  std::size_t last() const { return last_; }
  const RowWeights& by_row() const { return by_row_; }

  double& operator[](std::size_t rank) { return by_row_.weights[slot(rank)]; }
  std::uint32_t& output(std::size_t rank) { return by_row_.outputs[slot(rank)]; }
  /// Zero outside the range.
  double at(std::size_t rank) const {
    return rank >= first_ && rank < last_ ? by_row_.weights[slot(rank)] : 0;
  }

 private:
  std::size_t slot(std::size_t rank) const {
    return slots_.empty() ? (*ranking_)[rank].row() : slots_[rank - first_];
  }

  const Ranking* ranking_;
  std::size_t first_;
  std::size_t last_;
  Buffer<std::size_t> slots_;
  RowWeights by_row_;
};

/// The weights of a measure, and its value.
struct Weighing {
  RankWeights weights;
  double total;
};

/// The linear rule: each group of ties takes its increment of g, shared by probability.
Weighing distortion_weights(const Ranking& ranking, const Distortion& g, Runner& runner);

}  // namespace riskalloc::detail

#pragma once

#include <cstddef>
#include <deque>
#include <limits>
#include <span>
#include <vector>

#include "estimators/convolution/window_law.hpp"

namespace riskalloc::detail {

/// The law of the total as a table, by falling total. A row is an atom or a narrow range of totals,
/// and its cells are the units' means there. Any measure of the total gives the same on it as on
/// the model.
class Profile {
 public:
  static constexpr std::size_t kNone = std::numeric_limits<std::size_t>::max();

  struct Row {
    double total;
    const WindowLaw* window = nullptr;
    std::size_t atom = kNone;
    /// The places on the window's grid that it spans, if it is neither an atom nor pooled.
    double from = 0;
    double to = 0;
  };

  /// The windows are by rising width. One row stands for all beyond the last.
  Profile(const GridBook& book, const std::deque<WindowLaw>& windows);

  /// Replaces the rows within this tail by ones that go on as the units' own tails do. Each is
  /// deeper than the last, in logarithms, by the share `stride`.
  void extrapolate_beyond(double tail, double stride);
  /// The units' means where the total is at this place, between a grid's points.
  std::vector<double> values_at(const WindowLaw& window, double place) const;
  std::span<const double> values_of(std::size_t row) const {
    return {&cells[row * book_.size()], book_.size()};
  }

  std::vector<Row> rows;
  std::vector<double> masses;
  std::vector<double> cells;

 private:
  void add_window(const WindowLaw& window, double limit);
  void add_point(const WindowLaw& window, std::size_t point, std::size_t& atoms_left);
  void add_atom(const WindowLaw& window, std::size_t atom);
  /// `sums` need only be in proportion.
  void add_row(Row row, double mass, std::span<const double> sums);
  void append_means(const Grid& grid, std::span<const double> sums, double total,
                    std::vector<double>& out) const;
  double total_of(std::span<const double> values) const;

  const GridBook& book_;
  /// The probability of the rows so far, and where the current window stops.
  Sum above_;
  double limit_ = 0;
};

}  // namespace riskalloc::detail

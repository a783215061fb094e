#pragma once

#include <cstddef>
#include <memory>
#include <span>
#include <vector>

#include "riskalloc/core/allocation.hpp"
#include "riskalloc/core/options.hpp"
#include "riskalloc/core/table_view.hpp"
#include "riskalloc/measures/measure.hpp"

namespace riskalloc {

/// Takes a table of equally likely scenarios block by block, in any order, and gives what
/// `allocate` gives for the whole table under the linear rule. It holds the tail alone, so the
/// measure must weigh no other rows. Its functions but assignment may be called from several
/// threads at once.
class Accumulator {
 public:
  struct Settings {
    /// The rows of the whole table, which fix the size of the tail.
    std::size_t scenarios = 0;
    /// Empty means all 1.
    std::vector<double> exposures = {};
    Kind kind = Kind::loss;
  };

  Accumulator(Measure measure, Settings settings);
  Accumulator(const Accumulator& other);
  Accumulator& operator=(const Accumulator& other);
  ~Accumulator();

  /// The rows are not needed afterwards. A block that is refused or cancelled adds nothing.
  void add(const TableView& rows, const Execution& execution = {});
  /// Adds all that `other` has taken. It must have the same settings and the same tail.
  Accumulator& operator+=(const Accumulator& other);

  /// Its contents as plain numbers, to store or to send to another machine, and `+=` for those.
  std::vector<double> pack() const;
  void merge(std::span<const double> packed);

  /// The rows taken so far.
  std::size_t rows() const;

  /// Throws unless all scenarios have come.
  Allocation result(const Execution& execution = {}) const;
  /// For another measure, which reaches no further down than the accumulator's own.
  Allocation result(const Measure& measure, const Execution& execution = {}) const;

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace riskalloc

#pragma once

// Facts about a table's columns, from which Python judges whether each is a unit. They are found
// here so that a clean table pays next to nothing for being checked.

#include <vector>

#include "core/runner.hpp"
#include "core/sum.hpp"
#include "riskalloc/core/matrix.hpp"
#include "riskalloc/core/table_view.hpp"

namespace riskalloc::detail {

/// One end of a column's finite values.
struct Extreme {
  double value;
  /// The next value inward. Infinite if there is none.
  double inner;
  double count = 0;
};

struct ColumnSurvey {
  Extreme lowest = {kInfinity, kInfinity};
  Extreme highest = {-kInfinity, -kInfinity};
  bool is_finite = true;
  bool is_whole = true;
  /// Whether it rises or falls and is not constant. The last of six or more rows, which may be a
  /// total, does not count.
  bool is_in_order = false;
};

std::vector<ColumnSurvey> survey_columns(const TableView& table, Runner& runner);

/// For each row of `cells`, how far it is from the sum of all the others, as a share of its size.
std::vector<double> gaps_to_the_rest(const Matrix& cells);

/// For each row of `cells`, whether it lies within `tolerance` of its length of the span of the
/// rows before it.
std::vector<bool> dependent_rows(Matrix cells, double tolerance);

}  // namespace riskalloc::detail

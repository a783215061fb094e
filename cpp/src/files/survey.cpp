#include "files/survey.hpp"

#include <cmath>
#include <cstddef>
#include <functional>
#include <utility>

#include "core/lanes.hpp"

namespace riskalloc::detail {
namespace {

template <class Beyond>
void update_extreme(Extreme& extreme, double value, Beyond beyond) {
  if (value == extreme.value) {
    ++extreme.count;
  } else if (beyond(value, extreme.value)) {
    extreme = {value, extreme.value, 1};
  } else if (beyond(value, extreme.inner)) {
    extreme.inner = value;
  }
}

template <class T>
ColumnSurvey survey_column(const T* cells, std::ptrdiff_t stride, std::size_t rows) {
  const auto at = [=](std::size_t row) -> double {
    return cells[static_cast<std::ptrdiff_t>(row) * stride];
  };
  ColumnSurvey survey;
  for (std::size_t row = 0; row < rows; ++row) {
    const double value = at(row);
    if (value > survey.lowest.inner && value < survey.highest.inner) continue;
    if (!std::isfinite(value)) {
      survey.is_finite = false;
      continue;
    }
    update_extreme(survey.lowest, value, std::less());
    update_extreme(survey.highest, value, std::greater());
  }
  for (std::size_t row = 0; row < rows && survey.is_whole; ++row) {
    survey.is_whole = !(std::nearbyint(at(row)) < at(row) || std::nearbyint(at(row)) > at(row));
  }
  bool rises = false;
  bool falls = false;
  for (std::size_t row = 1; row + (rows > 5 ? 1 : 0) < rows && !(rises && falls); ++row) {
    rises = rises || !(at(row) <= at(row - 1));
    falls = falls || !(at(row) >= at(row - 1));
  }
  survey.is_in_order = rises != falls;
  return survey;
}

}  // namespace

std::vector<ColumnSurvey> survey_columns(const TableView& table, Runner& runner) {
  std::vector<std::pair<const Panel*, std::ptrdiff_t>> starts;
  for (const Panel& panel : panels_of(table)) {
    for (std::size_t j = 0; j < panel.columns; ++j) {
      starts.emplace_back(&panel, static_cast<std::ptrdiff_t>(j) * panel.column_stride);
    }
  }
  const std::size_t rows = table.rows();
  std::vector<ColumnSurvey> surveys(starts.size());
  const std::size_t step = divide_up(1 << 16, rows + 1);
  runner.run_ranges(starts.size(), step, starts.size() * rows, [&](auto begin, auto end) {
    for (std::size_t j = begin; j < end; ++j) {
      const Panel& panel = *starts[j].first;
      const auto survey = [&](const auto* cells) {
        return survey_column(cells + starts[j].second, panel.row_stride, rows);
      };
      surveys[j] = panel.is_float ? survey(static_cast<const float*>(panel.data))
                                  : survey(static_cast<const double*>(panel.data));
    }
  });
  return surveys;
}

std::vector<double> gaps_to_the_rest(const Matrix& cells) {
  std::vector<double> sums(cells.columns());
  for (std::size_t j = 0; j < cells.rows(); ++j) {
    for (std::size_t k = 0; k < sums.size(); ++k) sums[k] += cells(j, k);
  }
  std::vector<double> gaps(cells.rows());
  for (std::size_t j = 0; j < cells.rows(); ++j) {
    double gap = 0;
    double size = 0;
    for (std::size_t k = 0; k < sums.size(); ++k) {
      gap += std::abs(2 * cells(j, k) - sums[k]);
      size += std::abs(cells(j, k));
    }
    gaps[j] = size > 0 ? gap / size : kInfinity;
  }
  return gaps;
}

// Gram and Schmidt's process, on the rows that bring something new.
std::vector<bool> dependent_rows(Matrix cells, double tolerance) {
  const std::size_t length = cells.columns();
  std::vector<bool> dependent(cells.rows());
  std::vector<double> squares(cells.rows());
  for (std::size_t j = 0; j < cells.rows(); ++j) {
    double* own = cells.row(j).data();
    const double whole = math().dot(length, own, own);
    for (std::size_t i = 0; i < j; ++i) {
      if (dependent[i]) continue;
      const double* earlier = cells.row(i).data();
      add_multiple(length, -math().dot(length, own, earlier) / squares[i], earlier, own);
    }
    squares[j] = math().dot(length, own, own);
    dependent[j] = !(squares[j] > square(tolerance) * whole);
  }
  return dependent;
}

}  // namespace riskalloc::detail

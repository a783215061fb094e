// Windows with the same exposures share their totals. And as a window moves on, the rows that enter
// and leave seldom reach its tail, so its result usually stands.

#include <algorithm>
#include <string>

#include "estimators/series/item.hpp"
#include "estimators/series/series.hpp"
#include "estimators/series/short_tail.hpp"
#include "scenarios/table_passes.hpp"
#include "scenarios/table_sample.hpp"
#include "scenarios/totals_sample.hpp"

namespace riskalloc {
namespace detail {
namespace {

/// Some rows of a sparse table. `numbers` holds what the view needs beside the table.
TableView sparse_window(const TableView& table, std::size_t first, std::size_t count,
                        std::vector<std::int64_t>& numbers) {
  SparseRows cells = *sparse_rows_of(table);
  std::size_t place = first;
  cells.listed = count;
  if (cells.numbered) {
    const std::span<const std::int64_t> all(cells.row_numbers, sparse_rows_of(table)->listed);
    const auto begin = std::ranges::lower_bound(all, static_cast<std::int64_t>(first));
    numbers.assign(begin, std::ranges::lower_bound(all, static_cast<std::int64_t>(first + count)));
    for (std::int64_t& number : numbers) number -= static_cast<std::int64_t>(first);
    place = begin - all.begin();
    cells.row_numbers = numbers.data();
    cells.listed = numbers.size();
  }
  cells.row_starts =
      static_cast<const char*>(cells.row_starts) + place * (cells.has_long_starts ? 8 : 4);
  return with_sparse_rows(table, count, cells);
}

/// Allocates consecutive windows on one thread.
class WindowRun {
 public:
  WindowRun(const Scenarios& scenarios, const Measure& measure, const Windows& windows,
            const Options& options, Runner& runner)
      : scenarios_(scenarios),
        table_(scenarios.values),
        measure_(measure),
        windows_(windows),
        options_(options),
        may_repeat_(is_one_sum(measure, options) && scenarios.probabilities.empty()),
        runner_(runner) {
    if (may_repeat_) short_tail_ = ShortTail::of(measure, options, windows.rows, runner);
  }

  Allocations run(std::size_t first, std::size_t last) && {
    results_.places.reserve(last - first);
    for (std::size_t end = first; first < last; first = end) {
      const std::vector<double> exposures = exposures_of(first);
      for (++end; end < last && shares_totals_with_previous(end);) ++end;
      if (sparse_rows_of(table_) != nullptr) {
        for (std::size_t k = first; k < end; ++k) run_sparse(k, exposures);
      } else {
        run_dense(first, end, loss_scales(exposures, table_.columns(), scenarios_.kind));
      }
    }
    return std::move(results_);
  }

 private:
  std::size_t start(std::size_t window) const { return window * windows_.step; }

  std::vector<double> exposures_of(std::size_t window) const {
    if (windows_.exposures.empty()) return options_.exposures;
    return exposure_row(windows_.exposures, table_.columns(), window);
  }

  bool shares_totals_with_previous(std::size_t window) const {
    if (windows_.step >= windows_.rows) return false;
    if (windows_.exposures.empty()) return true;
    const double* own = &windows_.exposures[window * table_.columns()];
    return std::equal(own - table_.columns(), own, own);
  }

  std::span<const double> probabilities_of(std::size_t window) const {
    if (scenarios_.probabilities.empty()) return {};
    const auto own = scenarios_.probabilities.subspan(start(window), windows_.rows);
    if (std::ranges::max(own) < 1e-290)
      fail("its probabilities are zero, or too small to keep their digits");
    return own;
  }

  template <class Work>
  void add_result(std::size_t window, Work work) {
    const auto name = [&] { return "in the window from row " + std::to_string(start(window)); };
    results_.places.push_back(results_.distinct.size());
    blaming_item(name, start(window), [&] { results_.distinct.push_back(work()); });
    if (results_.distinct.size() % 16 == 0) runner_.checkpoint();
  }

  void run_sparse(std::size_t window, const std::vector<double>& exposures) {
    std::vector<std::int64_t> numbers;
    const TableView rows = sparse_window(table_, start(window), windows_.rows, numbers);
    add_result(window, [&] {
      TableSample sample(rows, exposures, scenarios_.kind, probabilities_of(window), runner_);
      return allocate_item(sample, measure_, options_);
    });
  }

  void run_dense(std::size_t first, std::size_t last, const std::vector<double>& scales) {
    const std::size_t rows = windows_.rows;
    const double slack = add_up_rows(start(first), start(last - 1 - first) + rows, scales);
    double lowest_read = -kInfinity;
    for (std::size_t window = first; window < last; ++window) {
      const std::size_t top = start(window - first);
      const auto is_below_the_tail = [&](std::size_t end) {
        return std::all_of(&totals_[end - windows_.step], totals_.data() + end,
                           [=](double total) { return total < lowest_read; });
      };
      if (may_repeat_ && window > first && is_below_the_tail(top) &&
          is_below_the_tail(top + rows)) {
        results_.places.push_back(results_.places.back());
        continue;
      }
      add_result(window, [&] {
        const KnownTotals known{{&totals_[top], rows}, {&roundings_[top], rows}, slack};
        if (short_tail_) {
          if (auto estimate = short_tail_->estimate(table_, start(window), known, selection_)) {
            lowest_read = short_tail_->lowest_read();
            return finish(*std::move(estimate), scales, scenarios_.kind, "Empirical");
          }
        }
        const TableView cells = row_range(table_, start(window), rows);
        SummedTable sample(cells, scales, scenarios_.kind, known,
                           table_masses(rows, scales.size(), probabilities_of(window)), selection_,
                           runner_);
        Allocation result = allocate_item(sample, measure_, options_);
        lowest_read = sample.lowest_read();
        return result;
      });
    }
  }

  /// Returns the largest rounding.
  double add_up_rows(std::size_t first, std::size_t count, std::span<const double> scales) {
    totals_.resize(count);
    roundings_.resize(count);
    all_row_totals(table_, scales, first, totals_, roundings_, runner_);
    affine(count, 0, rounding_share(scales.size()), roundings_.data(), roundings_.data());
    return std::ranges::max(roundings_);
  }

  const Scenarios& scenarios_;
  const TableView& table_;
  const Measure& measure_;
  const Windows& windows_;
  const Options& options_;
  bool may_repeat_;
  Runner& runner_;
  Buffer<double> totals_;
  Buffer<double> roundings_;
  Selection selection_;
  std::optional<ShortTail> short_tail_;
  Allocations results_;
};

}  // namespace

std::size_t checked_window_count(const Scenarios& scenarios, const Windows& windows,
                                 const Options& options) {
  const TableView& table = scenarios.values;
  table_masses(table.rows(), table.columns(), scenarios.probabilities);
  if (sparse_rows_of(table) != nullptr) SparsePasses{table};  // It checks the order of the rows.
  check(windows.rows >= 1 && windows.rows <= table.rows(), "window",
        "between 1 and the table's " + std::to_string(table.rows()) + " rows",
        static_cast<double>(windows.rows));
  check(windows.step >= 1, "step", "at least 1", 0);
  const std::size_t count = (table.rows() - windows.rows) / windows.step + 1;
  check_memory("the results of " + std::to_string(count) + " windows",
               24 * static_cast<double>(count) * static_cast<double>(table.columns()));
  if (!windows.exposures.empty()) {
    check_size("the rows of exposures",
               checked_exposure_rows(windows.exposures, table.columns(), options), count, "window");
  }
  return count;
}

void roll_into(const ResultSink& sink, const Scenarios& scenarios, const Measure& measure,
               const Windows& windows, const Options& options) {
  const std::size_t count = checked_window_count(scenarios, windows, options);
  // Each task adds up its first window anew, which should be the smaller part of its totals.
  const std::size_t overlapping = divide_up(windows.rows, windows.step);
  const std::size_t tasks = std::clamp<std::size_t>(
      count / overlapping / 2, std::min<std::size_t>(divide_up(count, 64), 4), 256);
  const std::size_t step = divide_up(count, tasks);
  const std::size_t work = count * windows.rows * (1 + scenarios.values.columns() / 16);
  Runner runner(options.execution);
  runner.begin_stage(count, 1);
  run_items(count, step, work, options, runner, [&](auto first, auto last, Runner& own) {
    sink(first, WindowRun(scenarios, measure, windows, options, own).run(first, last));
  });
}

}  // namespace detail

Allocations rolling(const Scenarios& scenarios, const Measure& measure, const Windows& windows,
                    const Options& options) {
  return detail::gathered([&](const detail::ResultSink& sink) {
    detail::roll_into(sink, scenarios, measure, windows, options);
  });
}

}  // namespace riskalloc

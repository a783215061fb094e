#include "riskalloc/scenarios/events.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <string>

#include "scenarios/entry.hpp"

namespace riskalloc {
namespace detail {
namespace {

constexpr std::size_t kRecordsPerTask = 1 << 16;

struct Record {
  std::int64_t event;
  std::int32_t unit;
  double loss;
};

void check_records(const EventLosses& records, Basis basis, Runner& runner) {
  const std::size_t count = records.loss.size();
  check_size("scenario", records.scenario.size(), count, "loss");
  check_size("unit", records.unit.size(), count, "loss");
  if (basis == Basis::occurrence) check_size("event", records.event.size(), count, "loss");
  check(records.scenarios <= kMostRows, "scenarios", "at most 2^48",
        static_cast<double>(records.scenarios));
  runner.run_ranges(count, kRecordsPerTask, 3 * count, [&](std::size_t begin, std::size_t end) {
    for (std::size_t k = begin; k < end; ++k) {
      const auto row = static_cast<std::size_t>(records.scenario[k]);
      const auto column = static_cast<std::size_t>(records.unit[k]);
      if (row >= records.scenarios || column >= records.units) {
        fail("record " + std::to_string(k) + " has scenario " +
             std::to_string(records.scenario[k]) + " and unit " + std::to_string(records.unit[k]) +
             ", but they must count from 0 and stay below " + std::to_string(records.scenarios) +
             " and " + std::to_string(records.units));
      }
      if (!std::isfinite(records.loss[k])) throw BadCell(row, column, records.loss[k]);
    }
  });
}

/// The records in the order of their scenarios. Most files are in that order already.
class ByScenario {
 public:
  ByScenario(std::span<const std::int64_t> scenario, Runner& runner) : scenario_(scenario) {
    if (std::ranges::is_sorted(scenario)) return;
    order_.resize(scenario.size());
    for (std::size_t k = 0; k < scenario.size(); ++k) {
      order_[k] = {-static_cast<double>(scenario[k]), k};
    }
    sort_falling(order_, runner);
  }

  std::size_t record(std::size_t place) const { return order_.empty() ? place : order_[place].tag; }
  std::int64_t scenario(std::size_t place) const {
    return order_.empty() ? scenario_[place] : static_cast<std::int64_t>(-order_[place].total);
  }

 private:
  std::span<const std::int64_t> scenario_;
  Buffer<Entry> order_;
};

/// Calls `visit` on each run of records that agree in `key`, after sorting by it.
template <class Key, class Visit>
void for_each_run(std::vector<Record>& records, Key key, Visit visit) {
  if (!std::ranges::is_sorted(records, {}, key)) std::ranges::sort(records, {}, key);
  for (std::size_t first = 0, last = 0; first < records.size(); first = last) {
    while (last < records.size() && records[last].*key == records[first].*key) ++last;
    visit(std::span(records).subspan(first, last - first));
  }
}

double sum_of_losses(std::span<const Record> records) {
  Sum sum;
  for (const Record& record : records) sum += record.loss;
  return sum.value();
}

void keep_worst_event(std::vector<Record>& records, Kind kind) {
  const auto bounds = [=](std::span<const Record> event) {
    double magnitude = 0;
    for (const Record& record : event) magnitude += std::abs(record.loss);
    if (!std::isfinite(magnitude)) fail("the total of an event overflows double precision");
    const double total = kind == Kind::loss ? sum_of_losses(event) : -sum_of_losses(event);
    const double rounding = rounding_share(event.size()) * magnitude;
    return std::pair(total - rounding, total + rounding);
  };
  double floor = -kInfinity;
  for_each_run(records, &Record::event,
               [&](auto event) { floor = std::max(floor, bounds(event).first); });
  double ties = 0;
  for_each_run(records, &Record::event, [&](auto event) {
    if (bounds(event).second >= floor) {
      ++ties;
    } else {
      for (Record& record : event) record.loss = 0;
    }
  });
  std::erase_if(records, [](const Record& record) { return record.loss == 0; });
  for (Record& record : records) record.loss /= ties;
}

void add_row(std::int64_t row, std::vector<Record>& records, SparseTable& table) {
  for_each_run(records, &Record::unit, [&](auto cell) {
    const double value = sum_of_losses(cell);
    if (!std::isfinite(value)) fail("the losses of a scenario overflow double precision");
    if (value == 0) return;
    table.values.push_back(value);
    table.column_indices.push_back(cell.front().unit);
  });
  if (std::ssize(table.values) == table.row_starts.back()) return;
  table.row_starts.push_back(std::ssize(table.values));
  table.row_numbers.push_back(row);
}

void join(std::vector<SparseTable>& parts, SparseTable& table) {
  std::size_t cells = 0;
  for (const SparseTable& part : parts) cells += part.values.size();
  table.values.reserve(cells);
  table.column_indices.reserve(cells);
  const auto extend = [](auto& whole, const auto& part) {
    whole.insert(whole.end(), part.begin(), part.end());
  };
  for (SparseTable& part : parts) {
    for (std::size_t k = 1; k < part.row_starts.size(); ++k) {
      table.row_starts.push_back(std::ssize(table.values) + part.row_starts[k]);
    }
    extend(table.values, part.values);
    extend(table.column_indices, part.column_indices);
    extend(table.row_numbers, part.row_numbers);
    part = {};
  }
}

}  // namespace
}  // namespace detail

SparseTable tabulate(const EventLosses& records, Basis basis, const Execution& execution) {
  using namespace detail;
  Runner runner(execution);
  check_records(records, basis, runner);
  const ByScenario order(records.scenario, runner);
  const std::size_t count = records.loss.size();
  std::vector<SparseTable> parts(divide_up(count, kRecordsPerTask));
  // A task takes the scenarios that start in its range.
  runner.run_ranges(count, kRecordsPerTask, 20 * count, [&](std::size_t begin, std::size_t end) {
    std::size_t place = begin;
    while (place > 0 && place < end && order.scenario(place) == order.scenario(place - 1)) ++place;
    SparseTable& part = parts[begin / kRecordsPerTask];
    part.values.reserve(end - begin + 256);
    part.column_indices.reserve(end - begin + 256);
    std::vector<Record> own;
    while (place < end) {
      const std::int64_t row = order.scenario(place);
      for (own.clear(); place < count && order.scenario(place) == row; ++place) {
        const std::size_t k = order.record(place);
        own.push_back(
            {basis == Basis::occurrence ? records.event[k] : 0, records.unit[k], records.loss[k]});
      }
      if (basis == Basis::occurrence) keep_worst_event(own, records.kind);
      add_row(row, own, part);
    }
  });
  SparseTable table{records.scenarios, records.units};
  join(parts, table);
  return table;
}

}  // namespace riskalloc

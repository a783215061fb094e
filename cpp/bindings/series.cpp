#include "estimators/series/series.hpp"

#include <map>
#include <mutex>

#include "estimators/factors/by_factor.hpp"
#include "table.hpp"

namespace riskalloc::bindings {
namespace {

bool have_same_details(const Allocation& a, const Allocation& b) {
  return !a.errors && !b.errors && a.diagnostics == b.diagnostics && a.notes == b.notes &&
         a.warnings == b.warnings;
}

/// Gathers results into arrays, from any thread.
class ResultArrays {
 public:
  ResultArrays(std::size_t count, std::size_t units)
      : units_(units),
        totals_(count),
        contributions_({count, units}),
        amounts_(contributions_.mutable_data()) {}

  detail::ResultSink sink() {
    return [this](std::size_t first, Allocations results) {
      for (std::size_t k = 0; k < results.size(); ++k) {
        totals_[first + k] = results[k].total;
        std::ranges::copy(results[k].contributions, amounts_ + (first + k) * units_);
      }
      for (Allocation& result : results.distinct) result.contributions = std::vector<double>();
      const std::scoped_lock lock(mutex_);
      parts_[first] = std::move(results);
    };
  }

  /// Totals, contributions and places for each result; marginals and details for each distinct one.
  py::tuple to_python() && {
    std::vector<std::size_t> places;
    places.reserve(totals_.size());
    std::size_t distinct = 0;
    for (const auto& [first, part] : parts_) {
      for (const std::size_t place : part.places) places.push_back(distinct + place);
      distinct += part.distinct.size();
    }
    Array marginal({distinct, units_});
    double* slopes = marginal.mutable_data();
    py::list details;
    py::dict shared;
    const Allocation* previous = nullptr;
    for (const auto& [first, part] : parts_) {
      for (const Allocation& result : part.distinct) {
        slopes = std::ranges::copy(result.marginal, slopes).out;
        if (previous == nullptr || !have_same_details(result, *previous))
          shared = details_of(result);
        details.append(shared);
        previous = &result;
      }
    }
    return py::make_tuple(adopt(std::move(totals_)), contributions_, adopt(std::move(places)),
                          marginal, details);
  }

 private:
  std::size_t units_;
  std::vector<double> totals_;
  Array contributions_;
  double* amounts_;
  std::mutex mutex_;
  std::map<std::size_t, Allocations> parts_;
};

py::tuple rolling_table(const Table& table, const Measure& measure, std::size_t window,
                        std::size_t step, const std::optional<Array>& exposures,
                        const Options& options) {
  const Scenarios scenarios = table.scenarios();
  const Windows windows{window, step, span_or_none(exposures)};
  ResultArrays arrays(detail::checked_window_count(scenarios, windows, options),
                      scenarios.values.columns());
  unlocked([&] { detail::roll_into(arrays.sink(), scenarios, measure, windows, options); });
  return std::move(arrays).to_python();
}

py::tuple allocate_portfolios(const Table& table, const Measure& measure, const Array& exposures,
                              const Options& options) {
  const Scenarios scenarios = table.scenarios();
  ResultArrays arrays(exposures.shape(0), scenarios.values.columns());
  detail::check_size("each row of exposures", exposures.shape(1), scenarios.values.columns(),
                     "unit");
  unlocked([&] {
    detail::allocate_many_into(arrays.sink(), scenarios, measure, span_of(exposures), options);
  });
  return std::move(arrays).to_python();
}

py::tuple table_by_factor(const Table& table, const py::list& factors,
                          const std::vector<std::string>& names, const Measure& measure,
                          const Options& options) {
  const TableView view = to_table(factors);
  const FactorAllocation result = table.with_sample(options, [&](Sample& sample) {
    return detail::sample_by_factor(sample, view, measure, options, names);
  });
  return py::make_tuple(to_dict(result.allocation), result.loadings, result.intercept,
                        result.r_squared);
}

}  // namespace

void register_series(py::module_& module) {
  module.def("rolling", &rolling_table);
  module.def("allocate_many", &allocate_portfolios);
  module.def("by_factor", &table_by_factor);
}

}  // namespace riskalloc::bindings

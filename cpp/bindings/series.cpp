#include "riskalloc/scenarios/series.hpp"

#include "estimators/factors/by_factor.hpp"
#include "table.hpp"

namespace riskalloc::bindings {
namespace {

bool have_same_details(const Allocation& a, const Allocation& b) {
  return !a.errors && !b.errors && a.diagnostics == b.diagnostics && a.notes == b.notes &&
         a.warnings == b.warnings;
}

/// Totals, contributions and places for each result; marginals and details for each distinct one.
py::tuple to_arrays(const Allocations& results, const Options& options) {
  const std::size_t units = results[0].marginal.size();
  Array totals(static_cast<py::ssize_t>(results.size()));
  Array contributions({results.size(), units});
  Array marginal({results.distinct.size(), units});
  unlocked([&, total = totals.mutable_data(), amounts = contributions.mutable_data(),
            slopes = marginal.mutable_data()] {
    const std::size_t count = results.size();
    detail::Runner(options.execution)
        .run_ranges(count, detail::divide_up(count, 8), count * units, [&](auto first, auto last) {
          for (std::size_t k = first; k < last; ++k) {
            total[k] = results[k].total;
            std::ranges::copy(results[k].contributions, amounts + k * units);
            if (k == 0 || results.places[k] != results.places[k - 1])
              std::ranges::copy(results[k].marginal, slopes + results.places[k] * units);
          }
        });
  });
  py::list details;
  py::dict last;
  for (std::size_t k = 0; k < results.distinct.size(); ++k) {
    if (k == 0 || !have_same_details(results.distinct[k], results.distinct[k - 1]))
      last = details_of(results.distinct[k]);
    details.append(last);
  }
  return py::make_tuple(totals, contributions, copy_or_none<std::size_t>(results.places), marginal,
                        details);
}

py::tuple rolling_table(const Table& table, const Measure& measure, std::size_t window,
                        std::size_t step, const std::optional<Array>& exposures,
                        const Options& options) {
  const Scenarios scenarios = table.scenarios();
  const Windows windows{window, step, span_or_none(exposures)};
  return to_arrays(unlocked([&] { return rolling(scenarios, measure, windows, options); }),
                   options);
}

py::tuple allocate_portfolios(const Table& table, const Measure& measure, const Array& exposures,
                              const Options& options) {
  const Scenarios scenarios = table.scenarios();
  return to_arrays(
      unlocked([&] { return allocate_many(scenarios, measure, span_of(exposures), options); }),
      options);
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

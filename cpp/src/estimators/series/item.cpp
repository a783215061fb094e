#include "estimators/series/item.hpp"

#include <cmath>
#include <stdexcept>

#include "estimators/tables/row_estimator.hpp"

namespace riskalloc::detail {

std::size_t checked_exposure_rows(std::span<const double> exposures, std::size_t units,
                                  const Options& options) {
  if (!options.exposures.empty())
    fail("exposures are given twice; leave those of the options empty");
  if (exposures.empty() || exposures.size() % units != 0) {
    fail("exposures must be rows of " + std::to_string(units) + " values, one per unit, got " +
         std::to_string(exposures.size()) + " values");
  }
  if (!std::isfinite(math().dot(exposures.size(), exposures.data(), exposures.data()))) {
    for (std::size_t k = 0; k < exposures.size() / units; ++k)
      check_finite("exposures[" + std::to_string(k) + "]", exposures.subspan(k * units, units));
  }
  return exposures.size() / units;
}

std::vector<double> exposure_row(std::span<const double> exposures, std::size_t units,
                                 std::size_t k) {
  const std::span<const double> row = exposures.subspan(k * units, units);
  return {row.begin(), row.end()};
}

void run_items(std::size_t items, std::size_t step, std::size_t work, const Options& options,
               Runner& runner, const std::function<void(std::size_t, std::size_t, Runner&)>& task) {
  const Execution within{.threads = 1, .cancelled = [&] {
                           runner.checkpoint();
                           return false;
                         }};
  runner.run_ranges(items, step, work, [&](std::size_t first, std::size_t last) {
    Runner own(within);
    task(first, last, options.standard_errors ? own : runner);
    runner.advance(last - first);
  });
}

void blaming_item(const std::function<std::string()>& item, std::size_t first_row,
                  const std::function<void()>& work) {
  try {
    work();
  } catch (const BadCell& cell) {
    throw BadCell(first_row + cell.row(), cell.column(), cell.value());
  } catch (const std::invalid_argument& error) {
    fail(item() + ": " + error.what());
  }
}

bool is_one_sum(const Measure& measure, const Options& options) {
  const EstimatorPtr estimator = estimator_for(options.method);
  return core_of(measure).uncentered() == nullptr && !options.standard_errors &&
         (!estimator || dynamic_cast<const RowEstimator*>(estimator.get()) != nullptr);
}

}  // namespace riskalloc::detail

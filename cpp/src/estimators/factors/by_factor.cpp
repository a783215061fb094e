// The factors and the residual are the units of a new table. It keeps the portfolio's own totals
// and roundings, and so its ties.

#include "estimators/factors/by_factor.hpp"

#include <algorithm>
#include <numeric>
#include <stdexcept>

#include "estimators/factors/factor_fit.hpp"
#include "estimators/on_tables.hpp"
#include "estimators/tables/row_estimator.hpp"
#include "scenarios/table_passes.hpp"
#include "scenarios/table_sample.hpp"
#include "scenarios/totals_sample.hpp"

namespace riskalloc {
namespace detail {
namespace {

/// A sample's totals in the order of its rows. Those without probability have 0.
struct TotalsByRow {
  explicit TotalsByRow(Sample& sample) : totals(sample.rows()), roundings(sample.rows()) {
    sample.keep_rows_apart();
    const Ranking& ranking = sample.ranked(1);
    masses = ranking.masses();
    for (std::size_t k = 0; k < ranking.size(); ++k) {
      totals[ranking[k].row()] = ranking[k].total;
      roundings[ranking[k].row()] = ranking[k].rounding();
    }
  }
  KnownTotals known() const { return {totals, roundings, std::ranges::max(roundings)}; }

  std::vector<double> totals;
  std::vector<double> roundings;
  RowMasses masses;
};

/// Reads a sample whose last unit stands for the residual and whose others are the factors.
class FactorEstimator final : public Estimator {
 public:
  FactorEstimator(const Measure& measure, const Options& options,
                  std::span<const std::string> names)
      : measure_(measure), options_(options), names_(names) {
    options_.standard_errors = false;
  }

  const char* name() const override { return "by_factor"; }

  FactorAllocation split(Sample& sample) const {
    const TotalsByRow own(sample);
    const std::size_t factors = sample.units() - 1;
    const double sign = sample.kind() == Kind::pnl ? -1 : 1;
    std::vector<std::size_t> rows(sample.rows());
    std::iota(rows.begin(), rows.end(), 0);
    Matrix values = sample.gather(rows, 0, factors + 1);
    double* residual = values.row(factors).data();
    affine(rows.size(), 0, sign, own.totals.data(), residual);
    FactorFit fit =
        fit_factors(values, row_probabilities(own.masses).weights, names_, sample.runner());
    for (std::size_t j = 0; j < factors; ++j)
      add_multiple(rows.size(), -fit.loadings[j], values.row(j).data(), residual);

    std::vector<double> exposures = fit.loadings;
    exposures.push_back(1);
    const TableView parts =
        TableView::column_major(values.values().data(), rows.size(), factors + 1);
    Selection selection;
    SummedTable table(parts, loss_scales(exposures, factors + 1, sample.kind()), sample.kind(),
                      own.known(), own.masses, selection, sample.runner());
    Allocation result = std::move(allocate_sample(table, {&measure_, 1}, options_).front());
    std::ranges::move(fit.warnings, std::back_inserter(result.warnings));
    return {std::move(result), std::move(fit.loadings), fit.intercept, fit.r_squared};
  }

  /// For the bootstrap: the values per unit are the contributions.
  Estimate on_table(Sample& sample, const MeasureCore& /*measure*/, Rule /*rule*/,
                    bool /*with_errors*/) const override {
    try {
      Allocation result = split(sample).allocation;
      return {.total = result.total, .per_unit = std::move(result.contributions)};
    } catch (const std::invalid_argument& error) {
      fail(std::string("standard errors need resamples of the rows, and in one of them ") +
           error.what());
    }
  }

 private:
  const Measure& measure_;
  Options options_;
  std::span<const std::string> names_;
};

}  // namespace

FactorAllocation sample_by_factor(Sample& portfolio, const TableView& factors,
                                  const Measure& measure, const Options& options,
                                  std::span<const std::string> names) {
  Runner& runner = portfolio.runner();
  const std::size_t count = factors.columns();
  if (sparse_rows_of(factors) != nullptr) fail("the factors must be a dense table");
  if (count == 0) fail("there are no factors");
  check_size("each factor", factors.rows(), portfolio.rows(), "row of the table");
  if (!names.empty()) check_size("names", names.size(), count, "factor");
  const EstimatorPtr method = estimator_for(options.method);
  if (method && dynamic_cast<const RowEstimator*>(method.get()) == nullptr)
    fail(method->name() +
         std::string(" gives no scenario weights, which an allocation to factors needs"));
  check_memory("the factors",
               8 * static_cast<double>(factors.rows()) * static_cast<double>(count + 12));
  scan_totals(factors, std::vector<double>(count), kInfinity,
              runner);  // It only looks for bad cells.

  const TotalsByRow own(portfolio);
  TableView cells = factors;
  cells.append(TableView::column_major(own.totals.data(), factors.rows(), 1));
  Selection selection;
  const std::vector<double> ones(count + 1, 1.0);
  SummedTable sample(cells, ones, portfolio.kind(), own.known(), own.masses, selection, runner);
  const FactorEstimator estimator(measure, options, names);
  FactorAllocation result = estimator.split(sample);
  if (!options.standard_errors) return result;

  Allocation& allocation = result.allocation;
  Estimate spread{.per_unit = allocation.contributions, .diagnostics = allocation.diagnostics};
  use_replicates(bootstrap_replicates(sample, core_of(measure), estimator, options, {}), spread);
  warn_of_thin_tail(spread);
  Allocation errors = finish(std::move(spread), ones, Kind::loss, allocation.method.c_str());
  allocation.errors = std::move(errors.errors);
  allocation.diagnostics = std::move(errors.diagnostics);
  std::ranges::move(errors.warnings, std::back_inserter(allocation.warnings));
  return result;
}

}  // namespace detail

FactorAllocation by_factor(const Scenarios& scenarios, const TableView& factors,
                           const Measure& measure, const Options& options,
                           std::span<const std::string> names) {
  detail::Runner runner(options.execution);
  detail::TableSample sample(scenarios.values, options.exposures, scenarios.kind,
                             scenarios.probabilities, runner);
  return detail::sample_by_factor(sample, factors, measure, options, names);
}

}  // namespace riskalloc

// One matrix product gives the totals of a wave of portfolios, but not their roundings, which
// decide the ties. So it only screens the rows: those in a tail, or near a tie, are added up again
// just as `allocate` does.

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>
#include <string>

#include "estimators/series/item.hpp"
#include "estimators/series/products.hpp"
#include "estimators/tables/row_estimator.hpp"
#include "scenarios/table_passes.hpp"
#include "scenarios/table_sample.hpp"
#include "scenarios/totals_sample.hpp"

namespace riskalloc {
namespace detail {
namespace {

/// Its known totals are within the slack of those that `row_totals` gives, and so are their
/// roundings.
class ScreenedTable final : public SummedTable {
 public:
  using SummedTable::SummedTable;

 private:
  Entry entry_of(std::size_t row) override {
    double total = 0;
    double magnitude = 0;
    row_totals(table(), scales(), row, 1, &total, &magnitude, runner());
    return Entry::make(total, rounding_share(units()) * magnitude, row);
  }

  Ranking rank_above(double threshold) override {
    if (threshold > -kInfinity) return SummedTable::rank_above(threshold);
    const std::span<const double> totals = known().totals;
    Buffer<Entry> entries(totals.size());
    for (std::size_t row = 0; row < totals.size(); ++row)
      entries[row] = Entry::make(totals[row], 3 * known().slack, row);
    Ranking rough(entries, threshold, masses(), runner());
    bool any_ties = false;
    for (std::size_t k = 0; k < rough.size(); ++k) {
      const std::size_t row = rough[k].row();
      const bool may_tie = rough[k].ties_with_previous() ||
                           (k + 1 < rough.size() && rough[k + 1].ties_with_previous());
      entries[row] = may_tie ? entry_of(row) : Entry::make(totals[row], 0, row);
      any_ties = any_ties || may_tie;
    }
    if (!any_ties) return rough;
    return {std::move(entries), threshold, masses(), runner()};
  }
};

class PortfolioRun {
 public:
  PortfolioRun(const Scenarios& scenarios, const Measure& measure,
               std::span<const double> exposures, const Options& options)
      : scenarios_(scenarios),
        table_(scenarios.values),
        measure_(measure),
        exposures_(exposures),
        options_(options),
        masses_(table_masses(table_.rows(), table_.columns(), scenarios.probabilities)),
        count_(checked_exposure_rows(exposures, units(), options)),
        runner_(options.execution),
        results_(count_) {}

  std::vector<Allocation> run() && {
    constexpr std::size_t kFewest = 8;
    constexpr std::size_t kWaveCells = 1 << 20;
    constexpr std::size_t kRight = BatchKernels::kRight;
    runner_.begin_stage(count_, 1);
    // The totals of the smallest wave should not outgrow a large table.
    const bool is_narrow = units() < kRight && rows() > kWaveCells / kRight;
    if (sparse_rows_of(table_) != nullptr || count_ < kFewest || is_narrow || !find_slacks()) {
      run_one_by_one();
      return std::move(results_);
    }
    bring_rows_together();
    const std::size_t tiles =
        std::max<std::size_t>(1, kWaveCells / kRight / std::max(rows(), units()));
    const std::size_t wave = kRight * std::min(tiles, divide_up(count_, kRight));
    totals_.resize(wave * stride_for(rows()));
    for (std::size_t first = 0; first < count_; first += wave)
      run_wave(first, std::min(wave, count_ - first));
    return std::move(results_);
  }

 private:
  std::size_t rows() const { return table_.rows(); }
  std::size_t units() const { return table_.columns(); }

  template <class Work>
  void for_portfolios(std::size_t first, std::size_t count, std::size_t cost, Work work) {
    run_items(count, divide_up(count, 64), count * cost, options_, runner_,
              [&](std::size_t begin, std::size_t end, Runner& own) {
                Selection selection;
                for (std::size_t k = first + begin; k < first + end; ++k) {
                  blaming_item(
                      [=] { return "in row " + std::to_string(k) + " of the exposures"; }, 0,
                      [&] { work(k, exposure_row(exposures_, units(), k), selection, own); });
                  own.checkpoint();
                }
              });
  }

  void run_one_by_one() {
    for_portfolios(
        0, count_, 4 * rows(), [&](auto k, const auto& exposures, Selection&, Runner& own) {
          TableSample sample(table_, exposures, scenarios_.kind, scenarios_.probabilities, own);
          results_[k] = allocate_item(sample, measure_, options_);
        });
  }

  /// Bounds each portfolio's roundings, and checks the cells. False if a total might overflow.
  bool find_slacks() {
    slacks_.resize(count_);
    std::vector<double> shares(units());
    Buffer<double> sizes(units());
    for (std::size_t k = 0; k < count_; ++k) {
      each(units(), [size = sizes.data(), row = &exposures_[k * units()]](std::size_t j) {
        size[j] = std::abs(row[j]);
      });
      slacks_[k] = std::numeric_limits<double>::min();
      in_blocks(units(), [&](auto first, auto n) { slacks_[k] += sum_of(n, &sizes[first]); });
      each(units(), [share = shares.data(), size = sizes.data(), per = 1 / slacks_[k]](
                        std::size_t j) { share[j] = larger(share[j], size[j] * per); });
    }
    if (!std::isfinite(std::ranges::max(slacks_))) return false;
    for (double& share : shares) share /= static_cast<double>(2 * units());  // No sum can overflow.
    Buffer<double> totals(rows());
    Buffer<double> magnitudes(rows());
    all_row_totals(table_, shares, 0, totals, magnitudes, runner_);
    const double largest = static_cast<double>(2 * units()) * std::ranges::max(magnitudes);
    if (!std::isfinite(2 * largest * std::ranges::max(slacks_))) return false;
    for (double& slack : slacks_)
      slack =
          2.5 * rounding_share(units()) * (slack * largest) + std::numeric_limits<double>::min();
    return true;
  }

  /// Every portfolio reads its tail row by row, so a small table in another layout is worth a copy.
  void bring_rows_together() {
    constexpr std::size_t kMostCopied = 1 << 25;
    if (has_contiguous_rows(table_) || rows() * units() > kMostCopied) return;
    const std::size_t stride = stride_for(units() + Arrays::kArrayStep);
    copy_.resize(rows() * stride);
    runner_.run_ranges(rows(), 64, rows() * units(), [&](std::size_t begin, std::size_t end) {
      read_rows(table_, begin, 0, {&copy_[begin * stride], end - begin, units(), stride});
    });
    table_ =
        TableView::strided(copy_.data(), rows(), units(), static_cast<std::ptrdiff_t>(stride), 1);
  }

  void run_wave(std::size_t first, std::size_t count) {
    const Arrays totals{totals_.data(), count, rows(), stride_for(rows())};
    multiply_vectors(
        [&](auto row, auto column, const Arrays& out) { read_rows(table_, row, column, out); },
        [&](std::size_t k) { return &exposures_[(first + k) * units()]; }, units(), totals,
        runner_);
    // Where most rows have weight, a second product does all the weighted sums.
    const bool defers = is_one_sum(measure_, options_) && options_.rule == Rule::linear &&
                        core_of(measure_).depth() > 0.25 && !options_.n && !options_.rtol;
    std::vector<Estimate> estimates(defers ? count : 0);
    const auto work = [&](std::size_t k, const auto& exposures, Selection& selection, Runner& own) {
      const std::span<double> values(totals.first + (k - first) * totals.stride, rows());
      if (scenarios_.kind == Kind::pnl) affine(rows(), 0, -1, values.data(), values.data());
      ScreenedTable sample(table_, loss_scales(exposures, units(), scenarios_.kind),
                           scenarios_.kind, {values, {}, slacks_[k]}, masses_, selection, own);
      if (defers) {
        estimates[k - first] = weigh(sample, values, results_[k].method);
      } else {
        results_[k] = allocate_item(sample, measure_, options_);
      }
    };
    for_portfolios(first, count, rows() * (4 + units() / 16), work);
    if (defers) add_weighted_rows(first, totals, estimates);
  }

  /// Writes the weights over the totals.
  Estimate weigh(Sample& sample, std::span<double> values, std::string& method) const {
    const EstimatorPtr estimator = table_estimator(options_.method, core_of(measure_), sample);
    Plan plan =
        dynamic_cast<const RowEstimator&>(*estimator).plan(sample, core_of(measure_), false);
    plan.weights.by_row().write_by_row(values);
    method = estimator->name();
    plan.estimate.n = rows();
    return std::move(plan.estimate);
  }

  void add_weighted_rows(std::size_t first, const Arrays& weights, std::span<Estimate> estimates) {
    sums_.resize(totals_.size() / weights.stride * stride_for(units()));
    const Arrays sums{sums_.data(), weights.count, units(), stride_for(units())};
    multiply_vectors([&](auto column, auto row,
                         const Arrays& out) { read_columns(table_, row, column, {}, out); },
                     [&](std::size_t k) { return weights.first + k * weights.stride; }, rows(),
                     sums, runner_);
    for (std::size_t k = 0; k < sums.count; ++k) {
      Allocation& result = results_[first + k];
      estimates[k].per_unit.assign(sums.first + k * sums.stride,
                                   sums.first + k * sums.stride + units());
      result = finish(
          std::move(estimates[k]),
          loss_scales(exposure_row(exposures_, units(), first + k), units(), scenarios_.kind),
          scenarios_.kind, result.method.c_str());
    }
  }

  const Scenarios& scenarios_;
  TableView table_;
  const Measure& measure_;
  std::span<const double> exposures_;
  const Options& options_;
  RowMasses masses_;
  std::size_t count_;
  Runner runner_;
  std::vector<Allocation> results_;
  std::vector<double> slacks_;
  Buffer<double> copy_;
  Buffer<double> totals_;
  Buffer<double> sums_;
};

}  // namespace
}  // namespace detail

Allocations allocate_many(const Scenarios& scenarios, const Measure& measure,
                          std::span<const double> exposures, const Options& options) {
  Allocations results{detail::PortfolioRun(scenarios, measure, exposures, options).run(), {}};
  results.places.resize(results.distinct.size());
  std::iota(results.places.begin(), results.places.end(), 0);
  return results;
}

}  // namespace riskalloc

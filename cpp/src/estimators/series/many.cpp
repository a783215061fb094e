// One matrix product gives the totals of a wave of portfolios, but not their roundings, which
// decide the ties. So it only screens the rows: those in a tail, or near a tie, are added up again
// just as `allocate` does.

#include <algorithm>
#include <cmath>
#include <limits>
#include <string>

#include "estimators/series/item.hpp"
#include "estimators/series/products.hpp"
#include "estimators/series/series.hpp"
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
  Buffer<Entry> entries_of(std::span<const std::size_t> rows) override {
    return listed_entries(table(), scales(), rows);
  }

  Ranking rank_above(double threshold) override {
    if (threshold > -kInfinity) return SummedTable::rank_above(threshold);
    const std::span<const double> totals = known().totals;
    Buffer<Entry> entries(totals.size());
    for (std::size_t row = 0; row < totals.size(); ++row)
      entries[row] = Entry::make(totals[row], 3 * known().slack, row);
    Ranking rough(entries, threshold, masses(), runner());
    std::vector<std::size_t> near_ties;
    for (std::size_t k = 0; k < rough.size(); ++k) {
      if (rough[k].ties_with_previous() ||
          (k + 1 < rough.size() && rough[k + 1].ties_with_previous()))
        near_ties.push_back(rough[k].row());
    }
    if (near_ties.empty()) return rough;
    std::ranges::sort(near_ties);
    for (Entry& entry : entries) entry = Entry::make(entry.total, 0, entry.row());
    for (const Entry& exact : entries_of(near_ties)) entries[exact.row()] = exact;
    return {std::move(entries), threshold, masses(), runner()};
  }
};

class PortfolioRun {
 public:
  PortfolioRun(const ResultSink& sink, const Scenarios& scenarios, const Measure& measure,
               std::span<const double> exposures, const Options& options)
      : sink_(sink),
        scenarios_(scenarios),
        table_(scenarios.values),
        measure_(measure),
        exposures_(exposures),
        options_(options),
        masses_(table_masses(table_.rows(), table_.columns(), scenarios.probabilities)),
        count_(checked_exposure_rows(exposures, units(), options)),
        runner_(options.execution) {}

  void run() {
    constexpr std::size_t kFewest = 8;
    constexpr std::size_t kWaveCells = 1 << 20;
    constexpr std::size_t kRight = BatchKernels::kRight;
    runner_.begin_stage(count_, 1);
    // The totals of the smallest wave should not outgrow a large table.
    const bool is_narrow = units() < kRight && rows() > kWaveCells / kRight;
    if (sparse_rows_of(table_) != nullptr || count_ < kFewest || is_narrow || !find_slacks()) {
      deliver(0, count_, 4 * rows(), [&](std::size_t k, Selection& /*selection*/, Runner& own) {
        TableSample sample(table_, exposure_row(exposures_, units(), k), scenarios_.kind,
                           scenarios_.probabilities, own);
        return allocate_item(sample, measure_, options_);
      });
      return;
    }
    bring_rows_together();
    const std::size_t tiles =
        std::max<std::size_t>(1, kWaveCells / kRight / std::max(rows(), units()));
    const std::size_t wave = kRight * std::min(tiles, divide_up(count_, kRight));
    totals_.resize(wave * stride_for(rows()));
    for (std::size_t first = 0; first < count_; first += wave)
      run_wave(first, std::min(wave, count_ - first));
  }

 private:
  std::size_t rows() const { return table_.rows(); }
  std::size_t units() const { return table_.columns(); }
  std::vector<double> scales_of(std::size_t k) const {
    return loss_scales(exposure_row(exposures_, units(), k), units(), scenarios_.kind);
  }
  static void blaming(std::size_t k, const std::function<void()>& work) {
    blaming_item([=] { return "in row " + std::to_string(k) + " of the exposures"; }, 0, work);
  }

  /// Hands on what `work` gives for each of some portfolios.
  template <class Work>
  void deliver(std::size_t first, std::size_t count, std::size_t cost, Work work) {
    run_items(count, divide_up(count, 32), count * cost, options_, runner_,
              [&](std::size_t begin, std::size_t end, Runner& own) {
                Selection selection;
                Allocations part;
                for (std::size_t k = first + begin; k < first + end; ++k) {
                  part.places.push_back(part.distinct.size());
                  blaming(k, [&] { part.distinct.push_back(work(k, selection, own)); });
                  own.checkpoint();
                }
                sink_(first + begin, std::move(part));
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
        table_, Along::rows, [&](std::size_t k) { return &exposures_[(first + k) * units()]; },
        totals, runner_);
    const auto values_of = [&](std::size_t k) {
      return std::span(totals.first + (k - first) * totals.stride, rows());
    };
    const auto sample_of = [&](std::size_t k, Selection& selection, Runner& own) {
      const std::span<double> values = values_of(k);
      if (scenarios_.kind == Kind::pnl) affine(rows(), 0, -1, values.data(), values.data());
      return ScreenedTable(table_, scales_of(k), scenarios_.kind, {values, {}, slacks_[k]}, masses_,
                           selection, own);
    };
    const MeasureCore& measure = core_of(measure_);
    if (!is_one_sum(measure_, options_) || options_.rule == Rule::directional ||
        measure.depth() < 0.25) {
      deliver(first, count, rows() * (4 + units() / 16),
              [&](auto k, Selection& selection, Runner& own) {
                ScreenedTable sample = sample_of(k, selection, own);
                return allocate_item(sample, measure_, options_);
              });
      return;
    }

    // Most rows have weight, so the weights replace the totals, for a second product.
    check_table_options(options_);
    std::vector<Estimate> estimates(count);
    runner_.run(count, 30 * count * rows(), [&](std::size_t k) {
      Selection selection;
      ScreenedTable sample = sample_of(first + k, selection, runner_);
      const EstimatorPtr estimator = table_estimator(options_.method, measure, sample);
      blaming(first + k, [&] {
        Plan plan = dynamic_cast<const RowEstimator&>(*estimator).plan(sample, measure, false);
        plan.weights.by_row().write_by_row(values_of(first + k));
        estimates[k] = std::move(plan.estimate);
      });
    });
    sums_.resize(totals_.size() / totals.stride * stride_for(units()));
    const Arrays sums{sums_.data(), count, units(), stride_for(units())};
    multiply_vectors(
        table_, Along::columns, [&](auto k) { return values_of(first + k).data(); }, sums, runner_);
    const std::string method =
        estimator_for(options_.method) ? name_of(options_.method) : "Empirical";
    deliver(first, count, 8 * units(),
            [&](std::size_t k, Selection& /*selection*/, Runner& /*own*/) {
              Estimate& estimate = estimates[k - first];
              const double* own = sums.first + (k - first) * sums.stride;
              estimate.per_unit.assign(own, own + units());
              estimate.n = rows();
              return finish(std::move(estimate), scales_of(k), scenarios_.kind, method.c_str());
            });
  }

  const ResultSink& sink_;
  const Scenarios& scenarios_;
  TableView table_;
  const Measure& measure_;
  std::span<const double> exposures_;
  const Options& options_;
  RowMasses masses_;
  std::size_t count_;
  Runner runner_;
  std::vector<double> slacks_;
  Buffer<double> copy_;
  Buffer<double> totals_;
  Buffer<double> sums_;
};

}  // namespace

void allocate_many_into(const ResultSink& sink, const Scenarios& scenarios, const Measure& measure,
                        std::span<const double> exposures, const Options& options) {
  PortfolioRun(sink, scenarios, measure, exposures, options).run();
}

}  // namespace detail

Allocations allocate_many(const Scenarios& scenarios, const Measure& measure,
                          std::span<const double> exposures, const Options& options) {
  return detail::gathered([&](const detail::ResultSink& sink) {
    detail::allocate_many_into(sink, scenarios, measure, exposures, options);
  });
}

}  // namespace riskalloc

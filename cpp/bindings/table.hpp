#pragma once

#include <optional>

#include "convert.hpp"
#include "scenarios/table_sample.hpp"

namespace riskalloc::bindings {

using detail::Sample;
using Probabilities = std::optional<Array>;

inline std::span<const double> span_or_none(const Probabilities& array) {
  return array ? span_of(*array) : std::span<const double>();
}

template <class T>
py::object copy_or_none(std::span<const T> values) {
  if (values.empty()) return py::none();
  return py::array_t<T>(static_cast<py::ssize_t>(values.size()), values.data());
}

using OptionalRows = std::optional<py::array_t<std::size_t, py::array::c_style>>;

inline detail::RowWeights to_row_weights(const OptionalRows& rows, const Array& weights) {
  detail::RowWeights set{{}, {weights.data(), weights.data() + weights.size()}};
  if (rows) set.rows.assign(rows->data(), rows->data() + rows->size());
  return set;
}

/// A table that lives in chunks elsewhere, behind a Python object that computes its totals and
/// sums.
class ChunkedSample final : public Sample {
 public:
  ChunkedSample(const py::object& table, std::size_t rows, const std::vector<double>& scales,
                Kind kind, std::span<const double> probabilities, detail::Runner& runner)
      : Sample(rows, scales, kind, runner),
        table_(table),
        masses_(detail::table_masses(rows, scales.size(), probabilities)) {}

  std::vector<Matrix> combine(std::span<const detail::RowWeights* const> sets) override {
    const py::gil_scoped_acquire lock;
    py::list described;
    for (const detail::RowWeights* set : sets) {
      described.append(py::make_tuple(copy_or_none<std::size_t>(set->rows), to_array(set->weights),
                                      copy_or_none<std::uint32_t>(set->outputs),
                                      set->output_count));
    }
    std::vector<Matrix> sums;
    for (const py::handle sum : table_.attr("combine")(described)) {
      sums.push_back(to_matrix(sum.cast<Array>()));
    }
    return sums;
  }

  Matrix gather(std::span<const std::size_t> rows, std::size_t first_column,
                std::size_t count) override {
    const py::gil_scoped_acquire lock;
    return to_matrix(table_.attr("gather")(copy_or_none(rows), first_column, count).cast<Array>());
  }

 private:
  // The totals travel whole in any case, so one ranking of them all serves every measure.
  double threshold_for(double /*depth*/) override { return -detail::kInfinity; }

  detail::Ranking rank_above(double threshold) override {
    detail::check_memory("ranking " + std::to_string(rows()) + " rows",
                         48 * static_cast<double>(rows()));
    detail::Buffer<detail::Entry> entries(rows());
    {
      const py::gil_scoped_acquire lock;
      const auto sums = table_.attr("totals")(to_array(scales())).cast<Array>();
      detail::check_size("the totals and their sizes", span_of(sums).size(), 2 * rows(),
                         "row, twice");
      const double* total = sums.data();
      const double* magnitude = total + rows();
      for (std::size_t row = 0; row < rows(); ++row) {
        entries[row] =
            detail::Entry::make(total[row], detail::rounding_share(units()) * magnitude[row], row);
      }
    }
    return {std::move(entries), threshold, masses_, runner()};
  }

  const py::object& table_;
  detail::RowMasses masses_;
};

/// A table's cells, in memory or in chunks, with how to read them.
struct Table {
  py::object cells;
  Kind kind;
  Probabilities probabilities;

  /// Only for cells in memory.
  Scenarios scenarios() const { return {to_table(cells), kind, span_or_none(probabilities)}; }

  /// Calls `use(sample_at, runner)` without the lock. `sample_at` gives the table under any
  /// exposures.
  template <class Use>
  auto with_samples(const Options& options, Use use) const {
    detail::Runner runner(options.execution);
    const std::span<const double> masses = span_or_none(probabilities);
    std::optional<TableView> view;
    std::pair<std::size_t, std::size_t> shape;
    if (is_in_memory(cells)) {
      view = to_table(cells);
    } else {
      shape = cells.attr("shape").cast<std::pair<std::size_t, std::size_t>>();
    }
    const auto sample_at = [&](const std::vector<double>& exposures) -> std::unique_ptr<Sample> {
      if (view)
        return std::make_unique<detail::TableSample>(*view, exposures, kind, masses, runner);
      return std::make_unique<ChunkedSample>(cells, shape.first,
                                             detail::loss_scales(exposures, shape.second, kind),
                                             kind, masses, runner);
    };
    return unlocked([&] { return use(sample_at, runner); });
  }

  template <class Use>
  auto with_sample(const Options& options, Use use) const {
    return with_samples(options, [&](const auto& sample_at, detail::Runner& /*runner*/) {
      return use(*sample_at(options.exposures));
    });
  }
};

}  // namespace riskalloc::bindings

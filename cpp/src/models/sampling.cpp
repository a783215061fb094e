#include "models/sampling.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <string>

#include "scenarios/table_passes.hpp"

namespace riskalloc {
namespace detail {
namespace {

/// The caller's uniforms: a row for each draw, and a column for each driver.
class TableDrivers final : public Drivers {
 public:
  explicit TableDrivers(const TableView& table) : table_(table), block_(table.columns()) {}

  void seek(std::uint64_t first, std::size_t count) override {
    Drivers::seek(first, count);
    read_block(table_, first, count, block_);
  }
  void uniforms(std::size_t dimension, double* u, double* complement) override {
    copy(count(), block_[dimension], u);
    affine(count(), 1, -1, u, complement);
  }

 private:
  const TableView& table_;
  Block block_;
};

void check_uniforms(const TableView& table, Runner& runner) {
  const std::size_t width = table.columns();
  runner.run_ranges(table.rows(), 64 * kLanes, table.rows() * width, [&](auto begin, auto end) {
    Block block(width);
    in_blocks(end - begin, [&](std::size_t first, std::size_t n) {
      read_block(table, begin + first, n, block);
      Lanes strays{};
      for (std::size_t j = 0; j < width; ++j) {
        each(n, [&, u = block[j]](auto i) { strays[i] += either((u[i] > 0) & (u[i] < 1), 0, 1); });
      }
      if (sum_of(n, strays) == 0) return;
      for (std::size_t k = 0; k < n * width; ++k) {
        const double u = block[k % width][k / width];
        if (u > 0 && u < 1) continue;
        fail("uniforms must lie strictly between 0 and 1, got " + text(u) + " at row " +
             std::to_string(begin + first + k / width) + ", column " + std::to_string(k % width) +
             (u == 0 ? "; scramble a Sobol sequence, or skip its first point" : ""));
      }
    });
  });
}

template <Cell T>
void check_range(std::size_t n, std::size_t units, Columns draws) {
  constexpr double kLargest = std::numeric_limits<T>::max();
  for (std::size_t j = 0; j < units; ++j) {
    const double* x = draws[j];
    if (math().dot(n, x, x) <= kLargest) continue;
    if (!std::all_of(x, x + n, [](double value) { return std::abs(value) <= kLargest; })) {
      fail("a draw of unit " + std::to_string(j) + " overflows" +
           (std::same_as<T, float> ? " single precision" : "") + " or is not a number");
    }
  }
}

/// `spare` has room for the block as rows of doubles, if T is float.
template <Cell T>
void write_block(std::size_t n, std::size_t units, Columns draws, const Destination<T>& out,
                 std::size_t first_row, double* spare) {
  T* target = out.cells + static_cast<std::ptrdiff_t>(first_row) * out.row_stride;
  if (out.column_stride != 1 || out.row_stride != static_cast<std::ptrdiff_t>(units)) {
    for (std::size_t j = 0; j < units; ++j) {
      T* column = target + static_cast<std::ptrdiff_t>(j) * out.column_stride;
      each(n, [=, x = draws[j], stride = out.row_stride](std::size_t i) {
        column[static_cast<std::ptrdiff_t>(i) * stride] = static_cast<T>(x[i]);
      });
    }
  } else if constexpr (std::same_as<T, double>) {
    math().write_rows(n, units, Block::kStride, draws[0], target);
  } else {
    math().write_rows(n, units, Block::kStride, draws[0], spare);
    each(n * units, [=](std::size_t k) { target[k] = static_cast<float>(spare[k]); });
  }
}

template <Cell T, class MakeDrivers>
void fill_with_draws(const ModelCore& model, MakeDrivers make_drivers, const Destination<T>& out,
                     Runner& runner) {
  const std::size_t d = model.units();
  // A task fills whole huge pages, so that two threads do not queue for the same one.
  const std::size_t most = std::max<std::size_t>(16, (1 << 19) / (d * kLanes));
  const std::size_t step = kLanes * std::clamp<std::size_t>(out.rows / (32 * kLanes), 4, most);
  runner.run_ranges(out.rows, step, 5 * out.rows * d, [&](std::size_t begin, std::size_t end) {
    auto drivers = make_drivers();
    Block draws = model.make_block();
    Buffer<double> spare(std::same_as<T, float> ? kLanes * d : 0);
    in_blocks(end - begin, [&](std::size_t first, std::size_t n) {
      drivers.seek(begin + first, n);
      model.draw(drivers, draws);
      check_range<T>(n, d, draws);
      write_block(n, d, draws, out, begin + first, spare.data());
      runner.advance(n);
    });
  });
}

template <Cell T>
Destination<T> rows_of(std::span<T> out, std::size_t units) {
  check(out.size() % units == 0, "the size of the output", "a multiple of the number of units",
        static_cast<double>(out.size()));
  return {out.data(), out.size() / units, static_cast<std::ptrdiff_t>(units), 1};
}

/// The source is serial, so it fills a batch that the threads then turn into draws.
template <Cell T>
void draw_from_source(const ModelCore& model, const std::function<void(std::span<double>)>& source,
                      const Destination<T>& out, const Execution& execution) {
  const std::size_t width = model.drivers();
  const std::size_t batch = kLanes * divide_up(1 << 18, kLanes * width);
  Buffer<double> uniforms(std::min(batch, out.rows) * width);
  Runner runner(execution);
  runner.begin_stage(out.rows, 1);
  for (std::size_t first = 0; first < out.rows; first += batch) {
    Destination<T> part = out;
    part.cells += first * model.units();
    part.rows = std::min(batch, out.rows - first);
    source({uniforms.data(), part.rows * width});
    const TableView table = TableView::row_major(uniforms.data(), part.rows, width);
    fill_with_draws(model, [&] { return TableDrivers(table); }, part, runner);
  }
}

}  // namespace

template <Cell T>
void draw_from_seed(const ModelCore& model, std::uint64_t seed, const Destination<T>& out,
                    const Execution& execution) {
  Runner runner(execution);
  runner.begin_stage(out.rows, 1);
  fill_with_draws(model, [&] { return PhiloxDrivers(seed, kMainStream); }, out, runner);
}

template <Cell T>
void draw_from_uniforms(const ModelCore& model, const TableView& uniforms,
                        const Destination<T>& out, const Execution& execution) {
  if (sparse_rows_of(uniforms) != nullptr) fail("uniforms must be a dense table");
  if (uniforms.columns() != model.drivers()) {
    fail("uniforms must have " + std::to_string(model.drivers()) +
         " columns, the model's dimension, got " + std::to_string(uniforms.columns()));
  }
  if (out.rows != uniforms.rows()) {
    fail("the output has room for " + std::to_string(out.rows) + " draws, but there are " +
         std::to_string(uniforms.rows()) + " rows of uniforms");
  }
  Runner runner(execution);
  check_uniforms(uniforms, runner);
  runner.begin_stage(out.rows, 1);
  fill_with_draws(model, [&] { return TableDrivers(uniforms); }, out, runner);
}

template void draw_from_seed(const ModelCore&, std::uint64_t, const Destination<float>&,
                             const Execution&);
template void draw_from_seed(const ModelCore&, std::uint64_t, const Destination<double>&,
                             const Execution&);
template void draw_from_uniforms(const ModelCore&, const TableView&, const Destination<float>&,
                                 const Execution&);
template void draw_from_uniforms(const ModelCore&, const TableView&, const Destination<double>&,
                                 const Execution&);

}  // namespace detail

void Model::sample(std::span<double> out, std::uint64_t seed, const Execution& execution) const {
  detail::draw_from_seed(*core_, seed, detail::rows_of(out, units()), execution);
}

void Model::sample(std::span<float> out, std::uint64_t seed, const Execution& execution) const {
  detail::draw_from_seed(*core_, seed, detail::rows_of(out, units()), execution);
}

void Model::sample_from(std::span<double> out, const UniformSource& source,
                        const Execution& execution) const {
  detail::draw_from_source(*core_, source, detail::rows_of(out, units()), execution);
}

void Model::sample_from(std::span<float> out, const UniformSource& source,
                        const Execution& execution) const {
  detail::draw_from_source(*core_, source, detail::rows_of(out, units()), execution);
}

void Model::from_uniforms(const TableView& uniforms, std::span<double> out,
                          const Execution& execution) const {
  detail::draw_from_uniforms(*core_, uniforms, detail::rows_of(out, units()), execution);
}

void Model::from_uniforms(const TableView& uniforms, std::span<float> out,
                          const Execution& execution) const {
  detail::draw_from_uniforms(*core_, uniforms, detail::rows_of(out, units()), execution);
}

}  // namespace riskalloc

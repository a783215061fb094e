// Both passes copy a tile of the table into the cache, column by column, whatever its layout.

#include "estimators/tree/tree_table.hpp"

#include <algorithm>
#include <string>

namespace riskalloc::detail {
namespace {

bool any_slot(std::span<const std::uint32_t> slots) {
  return std::ranges::any_of(slots, [](auto slot) { return slot != ExactSums::kNoSlot; });
}

}  // namespace

GroupSums::GroupSums(std::size_t slots, std::size_t length) : slots_(slots), length_(length) {
  check_memory("the losses of a group in " + std::to_string(length) + " scenarios",
               24 * static_cast<double>(slots + 3) * static_cast<double>(length));
  values_.assign(3 * slots * stride_for(length), 0.0);
}

ExactSums GroupSums::at(std::size_t slot, std::size_t row) {
  const std::size_t stride = stride_for(length_);
  double* high = &values_[3 * slot * stride + row];
  return {high, high + stride, high + 2 * stride, 3 * stride};
}

// Tasks take bands of rows, so each sum has its terms in the order of the columns.
void DenseTreeTable::add_to_groups(std::span<const std::uint32_t> slots, GroupSums& sums) {
  constexpr std::size_t kTileCells = 4096;
  const std::size_t rows = table_.rows();
  const std::size_t height =
      has_contiguous_rows(table_) ? 16 : std::clamp<std::size_t>(divide_up(rows, 32) * 8, 64, 512);
  const std::size_t width = kTileCells / height / 8 * 8;
  const std::size_t band = height * divide_up(1 << 18, height * table_.columns());
  runner_.run_ranges(rows, band, rows * table_.columns(), [&](std::size_t begin, std::size_t end) {
    Buffer<double> cells(width * stride_for(height));
    for (std::size_t top = begin; top < end; top += height) {
      for (std::size_t left = 0; left < table_.columns(); left += width) {
        const Arrays tile{cells.data(), std::min(width, table_.columns() - left),
                          std::min(height, end - top), stride_for(height)};
        if (!any_slot(slots.subspan(left, tile.count))) continue;
        read_columns(table_, top, left, scales_, tile);
        kernels().batch.add_to_slots(tile, &slots[left], sums.at(0, top));
        if (left % (256 * width) == 0) runner_.checkpoint();
      }
    }
  });
}

void DenseTreeTable::find_figures(const UnitJob& job, std::span<NodeFigures> figures) {
  constexpr std::size_t kTileCells = 1 << 15;
  const std::size_t rows = table_.rows();
  const std::size_t units = table_.columns();
  // A row's cells come by the cache line, so its neighbours are worth keeping.
  const std::size_t narrowest =
      has_contiguous_rows(table_) ? std::min<std::size_t>(8, divide_up(units, 8)) : 1;
  const std::size_t width = std::clamp<std::size_t>(kTileCells / rows / 8 * 8, narrowest, 128);
  const std::size_t step = width * divide_up(units, 64 * width);
  runner_.run_ranges(units, step, job.risk.cost() * rows * units, [&](auto begin, auto end) {
    Buffer<double> cells(width * stride_for(rows));
    NodeRisk::Scratch scratch;
    for (std::size_t left = begin; left < end; left += width) {
      const Arrays tile{cells.data(), std::min(width, end - left), rows, stride_for(rows)};
      if (!any_slot(job.slots.subspan(left, tile.count))) continue;
      read_columns(table_, 0, left, scales_, tile);
      for (std::size_t j = 0; j < tile.count; ++j) {
        if (const std::uint32_t slot = job.slots[left + j]; slot != ExactSums::kNoSlot) {
          figures[left + j] = job.risk.figures(tile.first + j * tile.stride, nullptr, job.whole,
                                               job.parent_weights[slot], scratch);
        }
      }
      runner_.checkpoint();
    }
  });
}

double DenseTreeTable::bytes() const {
  double row = 0;
  for (const Panel& panel : panels_of(table_))
    row += static_cast<double>(panel.columns * (panel.is_float ? 4 : 8));
  return row * static_cast<double>(table_.rows());
}

}  // namespace riskalloc::detail

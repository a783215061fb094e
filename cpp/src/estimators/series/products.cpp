// A matrix product whose left side is read from a table in any layout. Eigen's is compiled for the
// oldest instruction set only, and would need a copy of the table.

#include "estimators/series/products.hpp"

#include <algorithm>

#include "scenarios/table_passes.hpp"

namespace riskalloc::detail {

namespace {

/// Part of some rows or columns: where they lie if the kernel can read them there, and else in
/// `room`.
Arrays left_tile(const TableView& table, Along along, std::size_t first, std::size_t offset,
                 Arrays room) {
  const Panel& panel = panels_of(table).front();
  if (along == Along::columns) {
    read_columns(table, offset, first, {}, room);
  } else if (has_contiguous_rows(table) && !panel.is_float && panel.row_stride > 0 &&
             room.count == BatchKernels::kLeft) {
    room.stride = static_cast<std::size_t>(panel.row_stride);
    room.first = static_cast<double*>(const_cast<void*>(panel.data)) + first * room.stride + offset;
  } else {
    read_rows(table, first, offset, room);
  }
  return room;
}

}  // namespace

void multiply_vectors(const TableView& table, Along along,
                      const std::function<const double*(std::size_t)>& right, const Arrays& out,
                      Runner& runner) {
  const std::size_t length = along == Along::rows ? table.columns() : table.rows();
  constexpr std::size_t kLeft = BatchKernels::kLeft;
  constexpr std::size_t kRight = BatchKernels::kRight;
  // A piece of kLeft vectors stays in the first cache, and of a task's right vectors in the second.
  constexpr std::size_t kLongestPiece = 256;
  constexpr std::size_t kMostTiles = 8;
  const std::size_t piece = divide_up(length, divide_up(length, kLongestPiece));
  const std::size_t tiles = divide_up(out.count, kRight);
  const std::size_t tile_step = divide_up(tiles, divide_up(tiles, kMostTiles));
  const std::size_t band =
      kLeft * std::clamp<std::size_t>(divide_up(out.length, 4 * kLeft), 1, 128);
  const std::size_t bands = divide_up(out.length, band);
  const std::size_t work = out.count * out.length * length / 8;
  runner.run(bands * divide_up(tiles, tile_step), work, [&](std::size_t task) {
    const std::size_t first = task / bands * tile_step * kRight;
    const std::size_t count = std::min(tile_step * kRight, out.count - first);
    const std::size_t top = task % bands * band;
    Buffer<double> interleaved(tile_step * kRight * piece, 0.0);
    Buffer<double> cells(kLeft * stride_for(piece + Arrays::kArrayStep), 0.0);
    for (std::size_t offset = 0; offset < length; offset += piece) {
      const std::size_t n = std::min(piece, length - offset);
      for (std::size_t r = 0; r < count; ++r) {
        const double* from = right(first + r) + offset;
        double* to = &interleaved[r / kRight * kRight * piece + r % kRight];
        for (std::size_t j = 0; j < n; ++j) to[j * kRight] = from[j];
      }
      for (std::size_t l = top; l < std::min(top + band, out.length); l += kLeft) {
        const Arrays room{cells.data(), std::min(kLeft, out.length - l), n, cells.size() / kLeft};
        const Arrays tile = left_tile(table, along, l, offset, room);
        for (std::size_t r = 0; r < count; r += kRight) {
          kernels().batch.multiply_tile(tile, &interleaved[r * piece], offset > 0,
                                        out.first + (first + r) * out.stride + l, out.stride);
        }
      }
      runner.checkpoint();
    }
  });
}

}  // namespace riskalloc::detail

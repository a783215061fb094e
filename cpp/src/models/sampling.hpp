#pragma once

// A model's draws, written into the caller's memory.

#include <cstddef>
#include <cstdint>

#include "models/model_core.hpp"

namespace riskalloc::detail {

/// Rows of a model's units. Strides count cells.
template <Cell T>
struct Destination {
  T* cells;
  std::size_t rows;
  std::ptrdiff_t row_stride;
  std::ptrdiff_t column_stride;
};

template <Cell T>
void draw_from_seed(const ModelCore& model, std::uint64_t seed, const Destination<T>& out,
                    const Execution& execution);

template <Cell T>
void draw_from_uniforms(const ModelCore& model, const TableView& uniforms,
                        const Destination<T>& out, const Execution& execution);

}  // namespace riskalloc::detail

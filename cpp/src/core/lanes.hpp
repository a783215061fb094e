#pragma once

// Arithmetic on blocks of draws. Each step is a short loop over arrays that stay in the first-level
// cache, so it runs at full vector width and virtual calls are paid per block.

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <span>

#include "core/buffer.hpp"
#include "kernels/kernels.hpp"
#include "riskalloc/core/matrix.hpp"

namespace riskalloc::detail {

/// Scratch for one value per draw, left unset.
struct alignas(64) Lanes {
  // NOLINTBEGIN(google-explicit-constructor): it stands in for a plain array
  operator double*() { return values; }
  operator const double*() const { return values; }
  // NOLINTEND(google-explicit-constructor)
  double& operator[](std::size_t i) { return values[i]; }
  double operator[](std::size_t i) const { return values[i]; }
  double values[kLanes];
};

/// A view of several values per draw: columns[j][i] is value j of draw i.
struct Columns {
  /// One cache line more than a power of two, so that columns do not share cache sets.
  static constexpr std::size_t kStride = kLanes + 8;

  double* operator[](std::size_t j) const { return first + j * kStride; }
  Columns from(std::size_t j) const { return {(*this)[j]}; }

  double* first = nullptr;
};

/// Columns that own their memory.
class Block {
 public:
  static constexpr std::size_t kStride = Columns::kStride;

  explicit Block(std::size_t width = 0) : width_(width), values_(width * kStride, 0.0) {}

  operator Columns() { return {values_.data()}; }  // NOLINT(google-explicit-constructor)
  std::size_t width() const { return width_; }
  double* operator[](std::size_t j) { return values_.data() + j * kStride; }
  const double* operator[](std::size_t j) const { return values_.data() + j * kStride; }

 private:
  std::size_t width_;
  Buffer<double> values_;
};

namespace lane_loops {

template <class Body>
[[gnu::flatten]] void baseline(std::size_t n, Body body) {
#pragma omp simd
  for (std::size_t i = 0; i < n; ++i) body(i);
}

#ifdef __x86_64__
template <class Body>
[[gnu::flatten, gnu::target("avx2")]] void avx2(std::size_t n, Body body) {
#pragma omp simd
  for (std::size_t i = 0; i < n; ++i) body(i);
}

template <class Body>
[[gnu::flatten, gnu::target("avx512f,avx512dq,avx512vl")]] void avx512(std::size_t n, Body body) {
#pragma omp simd simdlen(8)
  for (std::size_t i = 0; i < n; ++i) body(i);
}
#endif

}  // namespace lane_loops

/// Calls `body(i)` for each i below n, compiled for each instruction set. Iterations must be
/// independent, and the body should call no library function but sqrt, abs, min and max.
template <class Body>
void each(std::size_t n, Body body) {
#ifdef __x86_64__
  const Isa isa = kernels().isa;
  if (isa == Isa::avx512) {
    lane_loops::avx512(n, body);
    return;
  }
  if (isa == Isa::avx2) {
    lane_loops::avx2(n, body);
    return;
  }
#endif
  lane_loops::baseline(n, body);
}

/// By value, unlike std::min and std::max, whose references keep loops from vectorising.
constexpr double smaller(double a, double b) { return a < b ? a : b; }
constexpr double larger(double a, double b) { return a > b ? a : b; }
constexpr double either(bool condition, double yes, double no) { return condition ? yes : no; }

inline const MathKernels& math() { return kernels().math; }

/// The places of n draws in a block: 0, 1, 2 and so on.
std::span<const std::uint16_t> all_places(std::size_t n);

void fill(std::size_t n, double value, double* out);
inline void copy(std::size_t n, const double* in, double* out) {
  if (in != out) std::copy_n(in, n, out);
}

/// out = offset + slope * x
void affine(std::size_t n, double offset, double slope, const double* x, double* out);
/// out += factor * x
void add_multiple(std::size_t n, double factor, const double* x, double* out);
double sum_of(std::size_t n, const double* x);
/// out = the sum over `width` columns of a * b, draw by draw.
void sum_of_products(std::size_t n, std::size_t width, Columns a, Columns b, double* out);
/// Each column of `out` is the sum of all other columns of `in`. Built from both ends, since
/// subtracting from the whole would cancel when one column dominates.
void sums_of_others(std::size_t n, std::size_t width, Columns in, Columns out);

/// Takes from each draw its component along a unit vector.
void remove_component(std::size_t n, std::span<const double> direction, Columns draws);

/// out = matrix * in, draw by draw.
inline void multiply(const Matrix& matrix, bool lower_triangular, std::size_t n, const double* in,
                     double* out) {
  math().multiply(matrix.values().data(), matrix.rows(), lower_triangular, n, Block::kStride, in,
                  out);
}

/// Calls `body(first, count)` on consecutive runs of at most kLanes of `items` items.
template <class Body>
void in_blocks(std::size_t items, Body body) {
  for (std::size_t first = 0; first < items; first += kLanes) {
    body(first, std::min(kLanes, items - first));
  }
}

}  // namespace riskalloc::detail

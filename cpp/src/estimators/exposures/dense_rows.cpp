#include "estimators/exposures/dense_rows.hpp"

#include <algorithm>
#include <cmath>

#include "scenarios/table_passes.hpp"

namespace riskalloc::detail::solver {
namespace {

constexpr std::size_t kStrip = BatchKernels::kLeft;
/// Rows for one call of the kernel, which then finds its strip in the first cache.
constexpr std::size_t kRowsAtOnce = 96;

}  // namespace

DenseRows::DenseRows(std::size_t width, std::size_t count)
    : width_(width), stride_(stride_for(width)) {
  if (count > 0) append(count);
}

std::span<double> DenseRows::append(std::size_t count) {
  // The kernel writes whole strips, so there is room for one more.
  const std::size_t cells = (count_ + count + kStrip) * stride_;
  if (cells > cells_.capacity() && cells > (1 << 22)) {
    check_memory("choosing among so many units", 32 * static_cast<double>(cells));
  }
  cells_.resize(cells, 0.0);
  count_ += count;
  return (*this)[count_ - count];
}

void DenseRows::set_to_zero() { std::ranges::fill(cells_, 0.0); }

Arrays DenseRows::arrays(std::size_t first, std::size_t count) const {
  return {const_cast<double*>(&cells_[first * stride_]), count, width_, stride_};
}

void DenseRows::multiply(const double* vector, double* out, Runner& runner) const {
  const auto dot = math().dot;
  runner.run_ranges(count_, 256, count_ * width_ / 4, [&](std::size_t first, std::size_t last) {
    for (std::size_t i = first; i < last; ++i) out[i] = dot(width_, &cells_[i * stride_], vector);
  });
}

void DenseRows::add_weighted(const double* weights, double* sums, Runner& runner) const {
  runner.run_ranges(width_, 256, count_ * width_ / 4, [&](std::size_t left, std::size_t right) {
    for (std::size_t first = 0; first < count_; first += kChunkRows) {
      const Panel panel{&cells_[first * stride_ + left], false, right - left,
                        static_cast<std::ptrdiff_t>(stride_), 1};
      const Terms terms{std::min(kChunkRows, count_ - first), weights + first, nullptr, nullptr};
      kernels().table.add_weighted_rows(panel, terms, sums + left, width_);
    }
  });
}

void DenseRows::add_outer_products(const double* weights, DenseRows& square, Runner& runner) const {
  const auto add = kernels().batch.add_outer_products;
  const std::size_t step = width_ > 256 ? 8 * kStrip : 4 * kStrip;
  runner.run_ranges(width_, step, count_ * width_ * width_ / 64, [&](auto top, auto bottom) {
    for (std::size_t first = 0; first < count_; first += kRowsAtOnce) {
      const Arrays some = arrays(first, std::min(kRowsAtOnce, count_ - first));
      for (std::size_t i = top; i < bottom; i += kStrip)
        add(some, weights + first, i, square[i].data(), square.stride_);
    }
  });
}

// The diagonal is stored as its inverse, which is 0 for a direction that is left out.
void DenseRows::factorise() {
  constexpr double kLostInRounding = 4 * kEpsilon;
  const std::vector<double> minus_one(kRowsAtOnce, -1.0);
  std::vector<double> diagonal(width_);
  for (std::size_t i = 0; i < width_; ++i) diagonal[i] = (*this)[i][i];
  for (std::size_t top = 0; top < width_; top += kStrip) {
    for (std::size_t first = 0; first < top; first += kRowsAtOnce) {
      kernels().batch.add_outer_products(arrays(first, std::min(kRowsAtOnce, top - first)),
                                         minus_one.data(), top, (*this)[top].data(), stride_);
    }
    const std::size_t length = divide_up(width_, kStrip) * kStrip - top;
    for (std::size_t i = top; i < std::min(top + kStrip, width_); ++i) {
      double* row = &cells_[i * stride_];
      for (std::size_t k = top; k < i; ++k)
        add_multiple(length, -(*this)[k][i], &(*this)[k][top], row + top);
      const double inverse = row[i] > kLostInRounding * diagonal[i] ? 1 / std::sqrt(row[i]) : 0;
      affine(length, 0, inverse, row + top, row + top);
      std::fill(row + top, row + i, 0.0);
      row[i] = inverse;
    }
  }
}

void DenseRows::solve(double* vector) const {
  for (std::size_t i = 0; i < width_; ++i) {
    const double* row = &cells_[i * stride_];
    vector[i] *= row[i];
    add_multiple(width_ - i - 1, -vector[i], row + i + 1, vector + i + 1);
  }
  for (std::size_t i = width_; i-- > 0;) {
    const double* row = &cells_[i * stride_];
    vector[i] = (vector[i] - math().dot(width_ - i - 1, row + i + 1, vector + i + 1)) * row[i];
  }
}

double sum_of_sizes(std::span<const double> values) {
  double sum = 0;
  for (const double value : values) sum += std::abs(value);
  return sum;
}

double largest_size(std::span<const double> values) {
  double largest = 0;
  for (const double value : values) largest = std::max(largest, std::abs(value));
  return largest;
}

}  // namespace riskalloc::detail::solver

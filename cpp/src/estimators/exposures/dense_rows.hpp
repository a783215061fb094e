#pragma once

// The linear algebra of the solver. Eigen's is compiled for the oldest instruction set only.

#include <cstddef>
#include <span>
#include <vector>

#include "core/buffer.hpp"
#include "core/runner.hpp"
#include "kernels/kernels.hpp"

namespace riskalloc::detail::solver {

/// A matrix that can grow by rows, padded with zeros as the kernels need it.
class DenseRows {
 public:
  explicit DenseRows(std::size_t width = 0, std::size_t count = 0);

  std::size_t size() const { return count_; }
  std::size_t width() const { return width_; }
  std::size_t stride() const { return stride_; }
  std::span<double> operator[](std::size_t i) { return {&cells_[i * stride_], width_}; }
  std::span<const double> operator[](std::size_t i) const { return {&cells_[i * stride_], width_}; }

  /// Adds rows of zeros, and returns the first.
  std::span<double> append(std::size_t count = 1);
  void set_to_zero();

  /// out[i] = row i . vector
  void multiply(const double* vector, double* out, Runner& runner) const;
  /// Adds weights[i] * row i to `sums`.
  void add_weighted(const double* weights, double* sums, Runner& runner) const;
  /// Adds weights[i] * row i * its transpose to the upper triangle of a square matrix.
  void add_outer_products(const double* weights, DenseRows& square, Runner& runner) const;

  /// Replaces the upper triangle of a semi-definite matrix by its Cholesky factor. A direction
  /// without curvature is left out, so that `solve` does not move along it.
  void factorise();
  /// For a factorised matrix, in place.
  void solve(double* vector) const;

 private:
  Arrays arrays(std::size_t first, std::size_t count) const;

  std::size_t width_;
  std::size_t stride_;
  std::size_t count_ = 0;
  Buffer<double> cells_;
};

double sum_of_sizes(std::span<const double> values);
double largest_size(std::span<const double> values);

}  // namespace riskalloc::detail::solver

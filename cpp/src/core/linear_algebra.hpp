#pragma once

#include <optional>
#include <span>
#include <string_view>
#include <vector>

#include "riskalloc/core/matrix.hpp"

namespace riskalloc::detail {

/// A checked positive semi-definite matrix, with what sampling and densities need of it.
struct Dispersion {
  Matrix matrix;
  /// root * root' = matrix. Lower triangular unless the matrix is singular.
  Matrix root;
  bool singular = false;
  /// The inverse of `root`, and the log of its determinant. Unset for a singular matrix.
  Matrix whitener;
  double log_root_determinant = 0;
};

/// Throws, naming `name`, unless the matrix is square, finite, symmetric and not indefinite.
Dispersion checked_dispersion(std::string_view name, const Matrix& matrix);
/// Also requires a unit diagonal.
Dispersion checked_correlation(std::string_view name, const Matrix& matrix);

/// The inverse of a matrix that is not singular.
Matrix precision_of(const Dispersion& dispersion);

/// A matrix with the same product of transpose and itself, and no more rows than columns.
Matrix compressed_factor(Matrix factor);

std::vector<double> multiply(const Matrix& matrix, std::span<const double> vector);

}  // namespace riskalloc::detail

#include "core/linear_algebra.hpp"

#include <Eigen/Cholesky>
#include <Eigen/Eigenvalues>
#include <Eigen/QR>
#include <algorithm>
#include <cmath>
#include <string>

#include "core/estimate.hpp"

namespace riskalloc::detail {
namespace {

/// On the scale of correlations, differences below this are rounding.
constexpr double kRounding = 1e-10;

using RowMajor = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

Eigen::MatrixXd to_eigen(const Matrix& matrix) {
  return Eigen::Map<const RowMajor>(matrix.values().data(),
                                    static_cast<Eigen::Index>(matrix.rows()),
                                    static_cast<Eigen::Index>(matrix.columns()));
}

Matrix from_eigen(const Eigen::MatrixXd& source) {
  Matrix matrix(source.rows(), source.cols());
  Eigen::Map<RowMajor>(matrix.values().data(), source.rows(), source.cols()) = source;
  return matrix;
}

std::string cell(std::string_view name, std::size_t i, std::size_t j) {
  return std::string(name) + "[" + std::to_string(i) + ", " + std::to_string(j) + "]";
}

void check_symmetric(std::string_view name, const Matrix& matrix) {
  if (matrix.empty() || matrix.rows() != matrix.columns()) {
    fail(std::string(name) + " must be a square matrix, got " + std::to_string(matrix.rows()) +
         " x " + std::to_string(matrix.columns()));
  }
  for (std::size_t i = 0; i < matrix.rows(); ++i) {
    for (std::size_t j = 0; j < matrix.rows(); ++j) {
      if (!std::isfinite(matrix(i, j))) check_finite(cell(name, i, j), matrix(i, j));
    }
  }
  for (std::size_t i = 0; i < matrix.rows(); ++i) {
    for (std::size_t j = 0; j < i; ++j) {
      const double scale = std::sqrt(std::abs(matrix(i, i))) * std::sqrt(std::abs(matrix(j, j)));
      if (std::abs(matrix(i, j) - matrix(j, i)) > kRounding * scale) {
        fail(std::string(name) + " is not symmetric: " + cell(name, j, i) + " is " +
             text(matrix(j, i)) + " but " + cell(name, i, j) + " is " + text(matrix(i, j)));
      }
    }
  }
}

}  // namespace

Dispersion checked_dispersion(std::string_view name, const Matrix& matrix) {
  check_symmetric(name, matrix);
  const Eigen::MatrixXd given = to_eigen(matrix);
  const Eigen::MatrixXd symmetric = 0.5 * given + 0.5 * given.transpose();
  // Judged as correlations, so that a unit of tiny scale is not mistaken for a singularity.
  const Eigen::VectorXd deviation = symmetric.diagonal().cwiseAbs().cwiseSqrt();
  const Eigen::VectorXd inverse = deviation.unaryExpr([](double s) { return s > 0 ? 1 / s : 1.0; });
  const Eigen::MatrixXd unit = inverse.asDiagonal() * symmetric * inverse.asDiagonal();

  Dispersion result;
  result.matrix = from_eigen(symmetric);
  const Eigen::LLT<Eigen::MatrixXd> cholesky(unit);
  if (cholesky.info() == Eigen::Success &&
      square(cholesky.matrixLLT().diagonal().minCoeff()) > kRounding) {
    const Eigen::MatrixXd root = deviation.asDiagonal() * Eigen::MatrixXd(cholesky.matrixL());
    result.root = from_eigen(root);
    result.whitener = from_eigen(root.triangularView<Eigen::Lower>().solve(
        Eigen::MatrixXd::Identity(root.rows(), root.rows())));
    result.log_root_determinant = root.diagonal().array().log().sum();
    return result;
  }

  const Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd> solver(unit);
  const double largest = std::max(1.0, solver.eigenvalues().maxCoeff());
  if (solver.eigenvalues()(0) < -kRounding * largest) {
    const Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd> original(symmetric);
    fail(std::string(name) +
         " is indefinite, not positive semi-definite: its smallest eigenvalue is " +
         rounded(original.eigenvalues()(0), 6));
  }
  const Eigen::VectorXd spread = solver.eigenvalues().unaryExpr(
      [&](double value) { return value > 64 * kEpsilon * largest ? std::sqrt(value) : 0.0; });
  const Eigen::MatrixXd directions = solver.eigenvectors() * spread.asDiagonal();
  result.root = from_eigen(deviation.asDiagonal() * directions);
  result.singular = true;
  return result;
}

Dispersion checked_correlation(std::string_view name, const Matrix& matrix) {
  check_symmetric(name, matrix);
  for (std::size_t i = 0; i < matrix.rows(); ++i) {
    for (std::size_t j = 0; j <= i; ++j) {
      const double excess = i == j ? std::abs(matrix(i, j) - 1) : std::abs(matrix(i, j)) - 1;
      if (excess > kRounding) {
        fail(std::string(name) + " is not a correlation matrix: " + cell(name, i, j) + " is " +
             text(matrix(i, j)) +
             (i == j ? ", but the diagonal must be 1" : ", which is outside [-1, 1]"));
      }
    }
  }
  return checked_dispersion(name, matrix);
}

Matrix precision_of(const Dispersion& dispersion) {
  const Eigen::MatrixXd whitener = to_eigen(dispersion.whitener);
  const Eigen::MatrixXd transposed = whitener.transpose();
  return from_eigen(transposed * whitener);
}

Matrix compressed_factor(Matrix factor) {
  if (factor.rows() <= factor.columns()) return factor;
  Eigen::MatrixXd scaled = to_eigen(factor);
  const double largest = std::max(scaled.cwiseAbs().maxCoeff(), std::numeric_limits<double>::min());
  scaled /= largest;
  const Eigen::HouseholderQR<Eigen::MatrixXd> qr(scaled);
  const Eigen::MatrixXd upper = qr.matrixQR().topRows(scaled.cols()).triangularView<Eigen::Upper>();
  return from_eigen(upper * largest);
}

std::vector<double> multiply(const Matrix& matrix, std::span<const double> vector) {
  std::vector<double> product(matrix.rows());
  for (std::size_t i = 0; i < product.size(); ++i) product[i] = dot(matrix.row(i), vector);
  return product;
}

}  // namespace riskalloc::detail

#include "scenarios/bandwidth.hpp"

#include <algorithm>
#include <cmath>
#include <vector>

#include "core/estimate.hpp"
#include "core/lanes.hpp"

namespace riskalloc::detail {
namespace {

Matrix normal_scale(const Cloud& cloud) {
  const std::size_t d = cloud.points.rows();
  const double count = 1 / dot(cloud.weights, cloud.weights);
  if (count <= 1) fail("a bandwidth rule needs at least two rows");
  const std::vector<double> mean = multiply(cloud.points, cloud.weights);
  const auto dimension = static_cast<double>(d);
  const double factor =
      std::pow(4 / (count * (dimension + 4)), 2 / (dimension + 6)) * count / (count - 1);
  Matrix bandwidth(d, d);
  for (std::size_t i = 0; i < d; ++i) {
    for (std::size_t j = 0; j <= i; ++j) {
      double covariance = 0;
      for (std::size_t k = 0; k < cloud.weights.size(); ++k) {
        covariance +=
            cloud.weights[k] * (cloud.points(i, k) - mean[i]) * (cloud.points(j, k) - mean[j]);
      }
      bandwidth(i, j) = bandwidth(j, i) = factor * covariance;
    }
  }
  return bandwidth;
}

Dispersion regular_bandwidth(Matrix matrix, bool diagonal) {
  for (std::size_t i = 0; diagonal && i < matrix.rows(); ++i) {
    for (std::size_t j = 0; j < i; ++j) matrix(i, j) = matrix(j, i) = 0;
  }
  Dispersion bandwidth = checked_dispersion("bandwidth", matrix);
  if (bandwidth.singular) {
    fail(
        "cross-validation gives a singular bandwidth: a column is constant, takes few values or "
        "is a combination of others; use the normal-scale rule or give a matrix");
  }
  return bandwidth;
}

/// The leave-one-out likelihood rises with each such step: it is the EM algorithm.
Matrix refit(const Cloud& cloud, const Dispersion& bandwidth, Runner& runner) {
  constexpr std::size_t kMostHeldOut = 4096;
  const std::size_t d = cloud.points.rows();
  const std::size_t count = cloud.weights.size();
  const std::size_t step = divide_up(count, kMostHeldOut);
  Matrix scatter(divide_up(count, step), d * d);
  for_kernel_shares(cloud, bandwidth, step, true, runner, [&](std::size_t k, auto shares) {
    Block gaps(d);
    Lanes weighted;
    in_blocks(count, [&](std::size_t first, std::size_t n) {
      for (std::size_t i = 0; i < d; ++i) {
        affine(n, -cloud.points(i, k), 1, &cloud.points.row(i)[first], gaps[i]);
        const double* gap = gaps[i];
        each(n, [&](std::size_t m) { weighted[m] = gap[m] * shares[first + m]; });
        for (std::size_t j = 0; j <= i; ++j) {
          scatter(k / step, i * d + j) += math().dot(n, weighted, gaps[j]);
        }
      }
    });
  });
  Matrix next(d, d);
  double mass = 0;
  for (std::size_t r = 0; r < scatter.rows(); ++r) mass += cloud.weights[r * step];
  for (std::size_t r = 0; r < scatter.rows(); ++r) {
    add_multiple(d * d, cloud.weights[r * step] / mass, scatter.row(r).data(),
                 next.values().data());
  }
  for (std::size_t i = 0; i < d; ++i) {
    for (std::size_t j = 0; j < i; ++j) next(j, i) = next(i, j);
  }
  return next;
}

}  // namespace

Dispersion choose_bandwidth(const Cloud& cloud, const Bandwidth& bandwidth, Runner& runner) {
  if (const auto* given = std::get_if<Matrix>(&bandwidth)) {
    check_size("bandwidth", given->rows(), cloud.points.rows(), "unit in each direction");
    return checked_dispersion("bandwidth", *given);
  }
  const BandwidthRule rule = std::get<BandwidthRule>(bandwidth);
  if (rule == BandwidthRule::normal_scale)
    return checked_dispersion("bandwidth", normal_scale(cloud));

  const bool diagonal = rule == BandwidthRule::cross_validated_diagonal;
  Dispersion current = regular_bandwidth(normal_scale(cloud), diagonal);
  for (int round = 0; round < 200; ++round) {
    Dispersion next = regular_bandwidth(refit(cloud, current, runner), diagonal);
    double change = 0;
    for (std::size_t i = 0; i < next.root.rows(); ++i) {
      change = std::max(change, std::abs(next.root(i, i) / current.root(i, i) - 1));
    }
    current = std::move(next);
    if (change < 2e-4) break;
  }
  return current;
}

void for_kernel_shares(const Cloud& cloud, const Dispersion& bandwidth, std::size_t step,
                       bool leave_out, Runner& runner,
                       const std::function<void(std::size_t, std::span<const double>)>& visit) {
  const std::size_t d = cloud.points.rows();
  const std::size_t count = cloud.weights.size();
  Matrix white(d, count);
  for (std::size_t i = 0; i < d; ++i) {
    for (std::size_t j = 0; j <= i; ++j) {
      add_multiple(count, bandwidth.whitener(i, j), cloud.points.row(j).data(),
                   white.row(i).data());
    }
  }
  const std::size_t visits = divide_up(count, step);
  runner.run_ranges(visits, 16, visits * count * d, [&](std::size_t first, std::size_t last) {
    Buffer<double> buffer(count);
    double* shares = buffer.data();
    for (std::size_t k = first * step; k < last * step; k += step) {
      fill(count, 0, shares);
      for (std::size_t i = 0; i < d; ++i) {
        const double* y = white.row(i).data();
        each(count, [=, own = y[k]](std::size_t m) { shares[m] -= 0.5 * square(y[m] - own); });
      }
      double nearest = 0;
      if (leave_out) {
        each(count,
             [=](std::size_t m) { shares[m] = either(shares[m] == 0, -kInfinity, shares[m]); });
        nearest = *std::max_element(shares, shares + count);
      }
      affine(count, -nearest, 1, shares, shares);
      math().exp(count, shares, shares);
      const double* weights = cloud.weights.data();
      const double scale = 1 / math().dot(count, shares, weights);
      each(count, [=](std::size_t m) { shares[m] *= weights[m] * scale; });
      visit(k, buffer);
    }
  });
}

}  // namespace riskalloc::detail

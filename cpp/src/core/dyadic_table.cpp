#include "core/dyadic_table.hpp"

#include <array>
#include <bit>
#include <cmath>
#include <limits>
#include <numbers>
#include <utility>
#include <vector>

namespace riskalloc::detail {
namespace {

constexpr std::size_t kPoints = PolynomialPieces::kCoefficients;
/// The nodes and one edge. Interpolation is worst at the edges, so pieces are checked there.
constexpr std::size_t kSamples = kPoints + 1;

using Polynomial = std::array<double, kPoints>;

Polynomial chebyshev_nodes() {
  Polynomial nodes{};
  for (std::size_t k = 0; k < kPoints; ++k) {
    nodes[k] = -std::cos(std::numbers::pi * (static_cast<double>(k) + 0.5) / kPoints);
  }
  return nodes;
}

/// Newton's divided differences, multiplied out into powers.
Polynomial interpolate(const Polynomial& nodes, const double* values) {
  Polynomial c{};
  std::copy_n(values, kPoints, c.begin());
  for (std::size_t order = 1; order < kPoints; ++order) {
    for (std::size_t k = kPoints - 1; k >= order; --k) {
      c[k] = (c[k] - c[k - 1]) / (nodes[k] - nodes[k - order]);
    }
  }
  for (std::size_t order = kPoints - 1; order-- > 0;) {
    for (std::size_t k = order; k + 1 < kPoints; ++k) c[k] -= nodes[order] * c[k + 1];
  }
  return c;
}

double evaluate(const Polynomial& c, double t) {
  double value = 0;
  for (std::size_t k = kPoints; k-- > 0;) value = value * t + c[k];
  return value;
}

}  // namespace

DyadicTable::DyadicTable(BlockFunction function, const Shape& shape)
    : function_(std::move(function)) {
  pieces_.bits_per_octave = shape.bits_per_octave;
  pieces_.first_key = static_cast<std::uint64_t>(1023 + shape.lowest) << shape.bits_per_octave;
  pieces_.pieces = static_cast<std::uint64_t>(shape.highest - shape.lowest)
                   << shape.bits_per_octave;
  coefficients_.assign((shape.two_sided ? 2 : 1) * (pieces_.pieces + 1) * kPoints,
                       std::numeric_limits<double>::quiet_NaN());
  fit_side(shape, false);
  if (shape.two_sided) fit_side(shape, true);
}

void DyadicTable::fit_side(const Shape& shape, bool upper) {
  const Polynomial nodes = chebyshev_nodes();
  const auto edge = [&](std::size_t piece) {
    return std::bit_cast<double>((pieces_.first_key + piece) << (52 - shape.bits_per_octave));
  };
  std::vector<double> points;
  for (std::size_t piece = 0; piece < pieces_.pieces; ++piece) {
    points.push_back(edge(piece));
    for (const double t : nodes) {
      points.push_back(edge(piece) + (edge(piece + 1) - edge(piece)) * (1 + t) / 2);
    }
  }
  points.push_back(edge(pieces_.pieces));

  std::vector<double> values(points.size());
  in_blocks(points.size(), [&](std::size_t first, std::size_t n) {
    const double* x = &points[first];
    Lanes rest;
    affine(n, 1, -1, x, rest);
    const double* other = shape.two_sided ? rest.values : nullptr;
    function_(n, upper ? other : x, upper ? x : other, &values[first]);
  });

  for (std::size_t piece = 0; piece < pieces_.pieces; ++piece) {
    const double* sampled = &values[piece * kSamples];
    const Polynomial c = interpolate(nodes, sampled + 1);
    const double allowed = shape.tolerance * std::max({std::abs(sampled[0]),
                                                       std::abs(sampled[kSamples]), shape.floor});
    if (std::abs(evaluate(c, -1) - sampled[0]) <= allowed &&
        std::abs(evaluate(c, 1) - sampled[kSamples]) <= allowed && std::isfinite(allowed)) {
      const std::size_t slot = piece + (upper ? pieces_.pieces + 1 : 0);
      std::copy(c.begin(), c.end(), &coefficients_[slot * kPoints]);
    }
  }
}

void DyadicTable::operator()(std::size_t n, const double* x, const double* other,
                             double* out) const {
  PolynomialPieces pieces = pieces_;
  pieces.coefficients = coefficients_.data();
  if (!math().look_up(pieces, n, x, other, out)) return;

  Lanes missed_x;
  Lanes missed_other;
  Lanes exact;
  std::size_t missed = 0;
  for (std::size_t i = 0; i < n; ++i) {
    if (!std::isnan(out[i])) continue;
    missed_x[missed] = x[i];
    missed_other[missed++] = other != nullptr ? other[i] : 0;
  }
  function_(missed, missed_x, other != nullptr ? missed_other.values : nullptr, exact);
  for (std::size_t i = 0, k = 0; i < n; ++i) {
    if (std::isnan(out[i])) out[i] = exact[k++];
  }
}

}  // namespace riskalloc::detail

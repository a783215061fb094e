#include "core/dyadic_table.hpp"

#include <bit>
#include <cmath>
#include <limits>
#include <utility>
#include <vector>

#include "core/interpolant.hpp"

namespace riskalloc::detail {
namespace {

constexpr std::size_t kPoints = Interpolant::kPoints;
constexpr std::size_t kSamples = Interpolant::kSamples;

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
  const Interpolant::Numbers nodes = Interpolant::nodes();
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
    const Interpolant c(nodes, sampled + 1);
    const double allowed = shape.tolerance * std::max({std::abs(sampled[0]),
                                                       std::abs(sampled[kSamples]), shape.floor});
    if (std::abs(c(-1) - sampled[0]) <= allowed && std::abs(c(1) - sampled[kSamples]) <= allowed &&
        std::isfinite(allowed)) {
      const std::size_t slot = piece + (upper ? pieces_.pieces + 1 : 0);
      std::ranges::copy(c.coefficients(), &coefficients_[slot * kPoints]);
    }
  }
}

void DyadicTable::drop_pieces_failed_by(const DyadicTable& other) {
  for (std::size_t k = 0; k < coefficients_.size(); ++k) {
    if (std::isnan(other.coefficients_[k])) coefficients_[k] = other.coefficients_[k];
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

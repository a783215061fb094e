// Weighted V@R from a density m over confidence levels:
//   g(s) = integral of m over levels above 1 - s  +  s * integral of m / (1 - level) over those
//   below.
// Both integrals are tabulated once, against the logit of the level, so that a density may be
// unbounded at either end and the user's function is never called again.

#include <algorithm>
#include <cmath>
#include <queue>

#include "core/chebyshev.hpp"
#include "core/sum.hpp"
#include "measures/distortion_measure.hpp"
#include "riskalloc/core/checks.hpp"

namespace riskalloc {
namespace detail {
namespace {

constexpr double kLowestLogit = -80;
constexpr double kHighestLogit = 36;  // the last level that differs from 1

struct Piece {
  double low;
  double high;
  Chebyshev mass;
  Chebyshev slope;
  double error;
  double mass_above = 0;
  double slope_below = 0;

  bool operator<(const Piece& other) const { return error < other.error; }
};

Piece fit_piece(const std::function<double(double)>& density, double low, double high) {
  Chebyshev::Samples mass{};
  Chebyshev::Samples slope{};
  const double half = (high - low) / 2;
  for (std::size_t k = 0; k < mass.size(); ++k) {
    const double logit = low + half * (1 + Chebyshev::node(k));
    const double tail = 1 / (1 + std::exp(logit));
    const double level = logit > 0 ? 1 - tail : 1 / (1 + std::exp(-logit));
    const double value = density(level);
    if (!(value >= 0 && std::isfinite(value))) {
      check(false, "density(" + text(level) + ")", "finite and not negative", value);
    }
    slope[k] = half * value * level;
    mass[k] = slope[k] * tail;
  }
  const Chebyshev fitted(mass);
  return {low, high, fitted.antiderivative(), Chebyshev(slope).antiderivative(),
          fitted.roughness()};
}

class DensityMixture final : public Distortion {
 public:
  explicit DensityMixture(const std::function<double(double)>& density) {
    std::priority_queue<Piece> queue;
    for (double low = kLowestLogit; low < kHighestLogit;) {
      const double high = low + (std::abs(low + 0.125) < 12 ? 0.25 : 2);
      queue.push(fit_piece(density, low, high));
      low = high;
    }
    while (queue.top().error > 1e-15 && queue.size() < 2000) {
      const Piece worst = queue.top();
      queue.pop();
      queue.push(fit_piece(density, worst.low, (worst.low + worst.high) / 2));
      queue.push(fit_piece(density, (worst.low + worst.high) / 2, worst.high));
    }
    for (; !queue.empty(); queue.pop()) pieces_.push_back(queue.top());
    std::ranges::sort(pieces_, {}, &Piece::low);

    for (std::size_t k = 1; k < pieces_.size(); ++k) {
      pieces_[k].slope_below = pieces_[k - 1].slope_below + pieces_[k - 1].slope(1);
    }
    for (auto piece = pieces_.rbegin(); piece != pieces_.rend(); ++piece) {
      piece->mass_above = mass_;
      mass_ += piece->mass(1);
    }
    check(std::abs(mass_ - 1) <= 1e-6, "the integral of density over levels in (0, 1)", "1", mass_);
  }

  void values(std::span<const double> s, std::span<double> g) const override {
    for (std::size_t i = 0; i < s.size(); ++i) g[i] = s[i] <= 0 || s[i] >= 1 ? s[i] : inner(s[i]);
  }
  bool is_concave() const override { return true; }

 private:
  double inner(double s) const {
    const double logit = std::clamp(std::log((1 - s) / s), kLowestLogit, kHighestLogit);
    const Piece& piece = *std::ranges::lower_bound(pieces_, logit, {}, &Piece::high);
    const double t = 2 * (logit - piece.low) / (piece.high - piece.low) - 1;
    const double mass = piece.mass_above + (t < 1 ? piece.mass(1) - piece.mass(t) : 0);
    return std::min(1.0, (mass + s * (piece.slope_below + piece.slope(t))) / mass_);
  }

  std::vector<Piece> pieces_;
  double mass_ = 0;
};

}  // namespace
}  // namespace detail

Measure measures::weighted_var_from_density(const std::function<double(double)>& density) {
  return detail::make_distortion_measure<detail::DensityMixture>(density);
}

}  // namespace riskalloc

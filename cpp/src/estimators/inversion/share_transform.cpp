#include "estimators/inversion/share_transform.hpp"

#include <array>
#include <cmath>

namespace riskalloc::detail {
namespace {

/// E T_n(2 X - 1) for a beta(a, b) law, by a recurrence that integration by parts gives.
std::vector<double> chebyshev_moments(double a, double b, std::size_t count) {
  std::vector<double> moments(count + 1, 1.0);
  moments[1] = (a - b) / (a + b);
  for (std::size_t n = 1; n < count; ++n) {
    const auto degree = static_cast<double>(n);
    moments[n + 1] =
        (2 * (a - b) * moments[n] + (degree - a - b) * moments[n - 1]) / (a + b + degree);
  }
  return moments;
}

/// Complex numbers, one for each node of a block.
struct ComplexLanes {
  Lanes re{};
  Lanes im{};

  Complex at(std::size_t k) const { return {re[k], im[k]}; }
  /// One step of Horner's rule.
  void add_and_multiply(std::size_t k, double term, double by_re, double by_im) {
    const double sum = re[k] + term;
    re[k] = sum * by_re - im[k] * by_im;
    im[k] = sum * by_im + im[k] * by_re;
  }
};

/// exp(w y) is the sum of 2 I_n(w) T_n(y), with the first term halved. The Bessel functions come as
/// ratios from Miller's backward recurrence, which holds for any size of w and any beta law.
void beta_transform(LossShare share, double loss, std::span<const Complex> nodes, Complex* excess,
                    Complex* slope) {
  // With X or 1 - X, whichever gives w a positive real part, the normalising sum does not cancel.
  const bool mirrored = loss * nodes.front().real() <= 0;
  const double half = mirrored ? -loss / 2 : loss / 2;
  const auto steps = [&](Complex node) {
    return static_cast<std::size_t>(share_transform_steps(share, std::abs(loss * node)));
  };
  const auto moments_of = [&](double a, double b) {
    return chebyshev_moments(mirrored ? b : a, mirrored ? a : b, steps(nodes.back()));
  };
  const std::vector<double> plain = moments_of(share.a, share.b);
  const std::vector<double> size_biased = moments_of(share.a + 1, share.b);

  in_blocks(nodes.size(), [&](std::size_t first, std::size_t count) {
    ComplexLanes two_over_w;
    for (std::size_t k = 0; k < count; ++k) {
      const Complex value = 2.0 / (half * nodes[first + k]);
      two_over_w.re[k] = value.real();
      two_over_w.im[k] = value.imag();
    }
    ComplexLanes ratio;
    ComplexLanes ones;
    ComplexLanes values;
    ComplexLanes slopes;
    for (std::size_t n = steps(nodes[first + count - 1]); n > 0; --n) {
      each(count, [&, degree = static_cast<double>(n), one = plain[n],
                   other = size_biased[n]](std::size_t k) {
        const double re = degree * two_over_w.re[k] + ratio.re[k];
        const double im = degree * two_over_w.im[k] + ratio.im[k];
        const double scale = 1 / (re * re + im * im + 1e-100);
        ratio.re[k] = re * scale;
        ratio.im[k] = -im * scale;
        ones.add_and_multiply(k, 1, re * scale, -im * scale);
        values.add_and_multiply(k, one, re * scale, -im * scale);
        slopes.add_and_multiply(k, other, re * scale, -im * scale);
      });
    }
    for (std::size_t k = 0; k < count; ++k) {
      const Complex scale = (mirrored ? 1 : std::exp(loss * nodes[first + k])) / (0.5 + ones.at(k));
      excess[first + k] = (0.5 + values.at(k)) * scale - 1.0;
      slope[first + k] = (0.5 + slopes.at(k)) * scale * share.mean();
    }
  });
}

}  // namespace

void share_transform(LossShare share, double loss, std::span<const Complex> nodes, Complex* excess,
                     Complex* slope) {
  if (!share.is_fixed() && !nodes.empty()) {
    beta_transform(share, loss, nodes, excess, slope);
    return;
  }
  for (std::size_t k = 0; k < nodes.size(); ++k) {
    slope[k] = std::exp(loss * nodes[k]);
    excess[k] = slope[k] - 1.0;
  }
}

double share_transform_steps(LossShare share, double size) {
  return share.is_fixed() ? 1 : size / 2 + 11 * std::cbrt(size / 2) + 8;
}

/// Among the laws on [0, 1] with two given moments, one on two points has the largest transform.
double share_transform_bound(LossShare share, double z) {
  if (share.is_fixed()) return std::exp(z);
  const LossShare from_end = z > 0 ? LossShare{share.b, share.a} : share;
  const double distance = from_end.mean_square() / from_end.mean();
  const double away = from_end.mean() / distance;
  return std::exp(std::max(z, 0.0)) *
         (1 - away + kEpsilon + away * std::exp(-std::abs(z) * distance));
}

/// The coefficient of p^m is -(1 - M)^m / m.
void series_coefficients(LossShare share, std::size_t order, double* out) {
  std::array<double, LossSeries::kMostOrder + 1> excess{};
  double term = 1;
  for (std::size_t j = 1; j <= order; ++j) {
    const auto lower = static_cast<double>(j - 1);
    term *= (share.a + lower) / ((share.a + share.b + lower) * (lower + 1));
    excess[j] = term;
  }
  auto power = excess;
  for (std::size_t m = 1; m <= order; ++m) {
    const double factor = (m % 2 == 1 ? 1 : -1) / static_cast<double>(m);
    for (std::size_t j = order; j >= m; --j) {
      out[j * (j - 1) / 2 + m - 1] = factor * power[j];
      power[j] = 0;
      for (std::size_t i = m; i < j; ++i) power[j] += power[i] * excess[j - i];
    }
  }
}

}  // namespace riskalloc::detail

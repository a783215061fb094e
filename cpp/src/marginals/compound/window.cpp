#include "marginals/compound/window.hpp"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <numbers>

namespace riskalloc::detail {
namespace {

/// What wraps around is damped by exp(-this). Undoing that magnifies rounding up to 300 times.
constexpr double kWrapDamping = 17;
constexpr std::size_t kWindowsPerPeriod = 3;
/// The cubic's weights reach a little below the start.
constexpr std::size_t kMargin = 12;

/// 1 - exp(z)
std::complex<double> one_less_exp(std::complex<double> z) {
  if (z.real() < -45) return 1;
  if (std::norm(z) < 1e-4) {
    const std::complex<double> z2 = z * z;
    return -z *
           (1.0 + 0.5 * z + z2 * ((1.0 + 0.25 * z) * (1.0 / 6) + z2 * (6.0 + z) * (1.0 / 720)));
  }
  const double growth = std::expm1(z.real());
  const std::complex<double> half = std::polar(1.0, z.imag() / 2);
  return {2 * square(half.imag()) * (1 + growth) - growth,
          -2 * (1 + growth) * half.imag() * half.real()};
}

std::complex<double> series_at(const std::vector<double>& weights, std::complex<double> z) {
  if (z == 0.0) return weights.empty() ? 0 : weights.front();
  std::complex<double> sum = 0;
  for (std::size_t k = weights.size(); k-- > 0;) sum = sum * z + weights[k];
  return sum;
}

Tails kept_between(Tails p, Tails before, Tails after) {
  return {std::max(std::min(std::max(p.lower, before.lower), after.lower), 0.0),
          std::max(std::max(std::min(p.upper, before.upper), after.upper), 0.0)};
}

/// A peak that is narrower than a step leaves ripples for a few steps around it.
std::vector<Tails> without_ripples(const std::vector<Tails>& tails) {
  constexpr std::size_t kReach = 6;
  std::vector<Tails> calm(tails.size());
  for (std::size_t k = 0; k < tails.size(); ++k)
    calm[k] = kept_between(tails[k], tails[k - std::min(k, kReach)],
                           tails[std::min(k + kReach, tails.size() - 1)]);
  return calm;
}

}  // namespace

Tails RemainderWindow::at(double x) const {
  const double place = (x - first) / step;
  const double cell = std::clamp(std::floor(place), 1.0, static_cast<double>(tails.size() - 3));
  const double t = place - cell;
  const std::array weights = {-t * (t - 1) * (t - 2) / 6, (t + 1) * (t - 1) * (t - 2) / 2,
                              -(t + 1) * t * (t - 2) / 2, (t + 1) * t * (t - 1) / 6};
  const Tails* near = &tails[static_cast<std::size_t>(cell) - 1];
  Tails sum{0, 0};
  for (std::size_t k = 0; k < weights.size(); ++k)
    sum = {sum.lower + weights[k] * near[k].lower, sum.upper + weights[k] * near[k].upper};
  // Beside a step, a cubic would overshoot.
  return kept_between(sum, near[1], near[2]);
}

RemainderTransform::Circle::Circle(std::size_t steps)
    : fourier(kWindowsPerPeriod * steps),
      decay(kWrapDamping / static_cast<double>(fourier.length())) {
  const double turn = 2 * std::numbers::pi / static_cast<double>(fourier.length());
  for (std::size_t k = 0; k < fourier.terms(); ++k)
    differences.push_back(one_less_exp({-decay, -turn * static_cast<double>(k)}));
  for (std::size_t k = 0; k < steps + 2 * kMargin; ++k)
    growth.push_back(std::exp(decay * (static_cast<double>(k) - kMargin)));
}

RemainderTransform::RemainderTransform(const Claims& claims, const ListedOutcomes& listed,
                                       double start)
    : claims_(claims), listed_(listed), start_(start) {
  const double continuous = claims.severity.continuous();
  const Complex log_on_atoms = claims.frequency.log_generating(continuous);
  on_atoms_ = listed.has_all_atoms ? std::exp(log_on_atoms.real())
                                   : series_at(listed.atom_weights, 1 - continuous).real();
  beside_one_ = series_at(listed.beside_weights, 1 - continuous).real();
  mass_ = (listed.has_all_atoms ? -std::expm1(log_on_atoms.real()) : 1 - on_atoms_) -
          beside_one_ * continuous;
}

RemainderTransform::Complex RemainderTransform::gap_at(Complex gap, Complex atoms_gap,
                                                       Complex log_shift) const {
  const Frequency& frequency = claims_.frequency;
  const double continuous = claims_.severity.continuous();
  Complex rest = one_less_exp(frequency.log_generating(gap) + log_shift);
  if (on_atoms_ + beside_one_ < 1e-30) return rest;
  const Complex shift = log_shift == 0.0 ? 1 : std::exp(log_shift);
  const Complex atoms = 1 - continuous - atoms_gap;
  if (atoms != 0.0 && listed_.has_all_atoms) {
    rest -= on_atoms_ - std::exp(frequency.log_generating(continuous + atoms_gap) + log_shift);
  } else if (atoms != 0.0 || log_shift != 0.0) {
    rest -= on_atoms_ - series_at(listed_.atom_weights, atoms) * shift;
  }
  if (listed_.beside_weights.empty()) return rest;
  const Complex others = series_at(listed_.beside_weights, atoms) * shift;
  return rest - (beside_one_ - others) * continuous - others * (gap - atoms_gap);
}

[[gnu::flatten]] RemainderWindow RemainderTransform::window(double width, std::size_t steps) {
  const Circle& circle = circles_.try_emplace(steps, steps).first->second;
  const RealFourier& fourier = circle.fourier;
  const std::size_t length = fourier.length();
  const double step = width / static_cast<double>(steps);
  const double offset = std::floor(start_ / step);

  // A claim beyond the cap puts the total beyond the window, whatever the other claims are.
  const Severity& severity = claims_.severity;
  const double middle = std::max(severity.quantile({0.5, 0.5}), 0.0);
  const double cap = 1.2 * width + (severity.least() < 0 ? middle : std::min(middle, start_));
  std::vector<Pair> terms = severity.on_grid(step, cap, circle.decay, length);
  fourier.forward(terms.data());
  const double turn = 2 * std::numbers::pi / static_cast<double>(length);
  const auto turns = static_cast<std::int64_t>(std::fmod(offset, static_cast<double>(length)));
  for (std::size_t k = 0; k < fourier.terms(); ++k) {
    const Pair real = fourier.real(terms.data(), k);
    const Pair imaginary = fourier.imaginary(terms.data(), k);
    const Complex difference = circle.differences[k];
    const std::int64_t phase =
        turns == 0 ? 0 : turns * static_cast<std::int64_t>(k) % static_cast<std::int64_t>(length);
    const Complex gap = gap_at(difference * Complex(real[0], imaginary[0]),
                               difference * Complex(real[1], imaginary[1]),
                               {offset * circle.decay, turn * static_cast<double>(phase)});
    const Complex beyond = gap * std::conj(difference) * (1 / std::norm(difference));
    fourier.set(terms.data(), k, Pair{mass_ - gap.real(), beyond.real()},
                Pair{-gap.imag(), beyond.imag()});
  }
  fourier.backward(terms.data());

  // The masses sample the density, so a sum of them needs the midpoint rule's correction.
  const auto undamped = [&](std::size_t k) {
    return terms[k < kMargin ? k + length - kMargin : k - kMargin] * circle.growth[k];
  };
  constexpr std::size_t kSkipped = kMargin - 3;
  RemainderWindow window{width, (offset - 2.5) * step, step, {}};
  double below = 0;
  for (std::size_t k = 0; k < steps + kMargin + 4; ++k) {
    below += undamped(k)[0];
    if (k < kSkipped) continue;
    const double correction = (undamped(k + 1)[0] - undamped(k)[0]) / 24;
    const double upper = k < kMargin ? mass_ - below : undamped(k)[1];
    window.tails.push_back({below + correction, upper - correction});
  }
  window.tails = without_ripples(window.tails);
  return window;
}

}  // namespace riskalloc::detail

#include "estimators/inversion/contour.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

namespace riskalloc::detail {
namespace {

/// A node's weight in the density at `total`. It stands for its mirror image too.
Complex density_weight(const Contour& contour, Complex s, double total) {
  return 2 / contour.period * std::exp(s * (s * (square(contour.smoothing) / 2) - total));
}

template <class Weight>
Functional functional_of(const Contour& contour, double of_plain, Weight weight) {
  Functional functional{std::vector<double>(2 * contour.nodes.size()), of_plain};
  for (std::size_t k = 0; k < contour.nodes.size(); ++k) {
    const Complex value = weight(contour.point(contour.nodes[k]));
    functional.of_nodes[2 * k] = value.real();
    functional.of_nodes[2 * k + 1] = -value.imag();
  }
  return functional;
}

}  // namespace

Complex Contour::point(std::size_t node) const {
  return {tilt, (static_cast<double>(node) + 0.5) * 2 * std::numbers::pi / period};
}

std::vector<Complex> Contour::points() const {
  std::vector<Complex> all(nodes.size());
  std::ranges::transform(nodes, all.begin(), [&](std::size_t node) { return point(node); });
  return all;
}

double Contour::reach() const {
  return std::max(rates.back(), nodes.empty() ? 0 : std::abs(point(nodes.back())));
}

double Contour::plain_share() const { return 1 / (1 + std::exp(tilt * period)); }

Contour Contour::coarser() const {
  Contour coarse = *this;
  coarse.smoothing *= kCoarser;
  return coarse;
}

Functional Contour::tail(double total) const {
  return functional_of(*this, 1, [&](Complex s) {
    // exp(s) - 1, without cancellation near 0
    const Complex step = has_atoms() ? 2.0 * std::exp(s / 2.0) * std::sinh(s / 2.0) : s;
    return density_weight(*this, s, total) * std::conj(step) / std::norm(step);
  });
}

Functional Contour::mass(double total) const {
  return functional_of(*this, 0, [&](Complex s) { return density_weight(*this, s, total); });
}

void MixedLaw::add(double weight, const MixedLaw& other) {
  plain += weight * other.plain;
  misplaced += weight * other.misplaced;
  add_multiple(transform.size(), weight, other.transform.data(), transform.data());
  add_multiple(sizes.size(), weight, other.sizes.data(), sizes.data());
}

double MixedLaw::operator()(const Functional& functional) const {
  return functional.of_plain * plain + dot(functional.of_nodes, transform);
}

double MixedLaw::quantile(const Contour& contour, double exceedance) const {
  const auto shortage = [&](double total) { return exceedance - (*this)(contour.tail(total)); };
  double low = contour.low;
  double high = contour.high;
  if (shortage(low) >= 0) return low;
  if (shortage(high) <= 0) return high;
  if (!contour.has_atoms()) return increasing_root(shortage, low, high);
  while (high - low > 1) {
    const double middle = std::floor((low + high) / 2);
    (shortage(middle) >= 0 ? high : low) = middle;
  }
  return high;
}

double MixedLaw::roughness(const Contour& contour, double total) const {
  if (contour.has_atoms()) return 0;
  const Contour coarse = contour.coarser();
  double changes = 0;
  double densities = 0;
  for (const double steps : {-2, -1, 0, 1, 2}) {
    const double at = std::clamp(total + steps * contour.smoothing, contour.low, contour.high);
    const double density = (*this)(contour.mass(at));
    changes += square(density - (*this)(coarse.mass(at)));
    densities += square(density);
  }
  return densities > 0 ? std::min(1.0, 3 * std::sqrt(changes / densities)) : 1;
}

std::vector<double> MixedLaw::node_effects(const Contour& contour, double exceedance) const {
  std::vector<double> effects(sizes.size());
  for (std::size_t k = 0; k < effects.size(); ++k) {
    const Complex s = contour.point(contour.nodes[k]);
    // The density is about the tail's probability over the width of the window.
    const double width = std::max(contour.high - contour.low, 1 / std::abs(s));
    effects[k] =
        sizes[k] *
        std::abs(density_weight(contour, s, contour.tilt > 0 ? contour.low : contour.high)) *
        width / exceedance;
  }
  return effects;
}

}  // namespace riskalloc::detail

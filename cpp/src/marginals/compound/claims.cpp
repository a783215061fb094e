#include "marginals/compound/claims.hpp"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <numbers>
#include <utility>

#include "core/lattice.hpp"

namespace riskalloc::detail {
namespace {

constexpr double kNegligibleOutcome = 1e-19;
constexpr std::size_t kMostListedClaims = 4096;
constexpr std::size_t kMostSums = 1 << 18;
/// Each is a look at the severity, for every point of the total's table.
constexpr std::size_t kMostBesideOne = 48;
constexpr double kMostLatticePoints = 1 << 19;
/// Sums of the same claims in another order differ by less.
constexpr double kSumRounding = 1e-13;

std::vector<Atom> with_one_more(std::span<const Atom> sums, std::span<const Atom> claims) {
  std::vector<Atom> next;
  for (const Atom& sum : sums) {
    for (const Atom& claim : claims) {
      const double total = sum.value + claim.value;
      const bool cancels = std::abs(total) < kSumRounding * std::abs(claim.value);
      if (sum.mass * claim.mass > kNegligibleOutcome)
        next.push_back({cancels ? 0 : total, sum.mass * claim.mass});
    }
  }
  return merged(std::move(next), kSumRounding);
}

void append_scaled(std::span<const Atom> atoms, double weight, std::vector<Atom>& all) {
  for (const Atom& atom : atoms) {
    if (weight * atom.mass > kNegligibleOutcome || atom.value == 0)
      all.push_back({atom.value, weight * atom.mass});
  }
}

/// All atoms of the total, if the severity's lie on a lattice that is short enough.
std::vector<Atom> atoms_on_lattice(const Claims& claims) {
  std::vector<double> values;
  for (const Atom& atom : claims.severity.atoms().atoms()) values.push_back(atom.value);
  const double top = std::max(-values.front(), values.back());
  const double steps = lattice_steps(values, top);
  if (steps == 0 || steps > kMostLatticePoints) return {};
  const double step = top / steps;
  const double mean = claims.frequency.mean();
  const double continuous = claims.severity.continuous();

  // Chernoff's bounds, for the outcomes in which all claims are on atoms.
  const auto reach = [&](double sign) {
    double best = kInfinity;
    for (double t = 8 / top; t * top * (mean + 1) > 1e-6;) {
      double gap = continuous;
      for (const Atom& atom : claims.severity.atoms().atoms())
        gap -= atom.mass * std::expm1(sign * t * atom.value);
      const std::complex<double> log_moment = claims.frequency.log_generating(gap);
      if (log_moment.imag() == 0) best = std::fmin(best, (log_moment.real() + 42) / t);
      t /= 1.5;
    }
    return std::ceil(best / step);
  };
  const double first = values.front() > 0 ? std::max(-reach(-1), 0.0) : -reach(-1);
  const double points = reach(1) - first + 1;
  if (!(points >= 1 && points <= kMostLatticePoints)) return {};

  const RealFourier fourier(static_cast<std::size_t>(points));
  const auto period = static_cast<std::int64_t>(fourier.length());
  std::vector<Pair> terms = claims.severity.on_grid(step, top, 0, fourier.length());
  fourier.forward(terms.data());
  for (std::size_t k = 0; k < fourier.terms(); ++k) {
    const double half = std::numbers::pi * static_cast<double>(k) / static_cast<double>(period);
    const std::complex<double> difference(2 * square(std::sin(half)), std::sin(2 * half));
    const std::complex<double> tails(fourier.real(terms.data(), k)[1],
                                     fourier.imaginary(terms.data(), k)[1]);
    const std::complex<double> term =
        std::exp(claims.frequency.log_generating(continuous + difference * tails));
    fourier.set(terms.data(), k, Pair{term.real()}, Pair{term.imag()});
  }
  fourier.backward(terms.data());
  double noise = 0;
  for (const Pair& term : terms) noise = std::max(noise, -term[0]);
  std::vector<Atom> atoms;
  for (auto k = static_cast<std::int64_t>(first); k < static_cast<std::int64_t>(first + points);
       ++k) {
    const double mass = terms[static_cast<std::size_t>((k % period + period) % period)][0];
    if (mass > 4 * noise + 1e-17) atoms.push_back({static_cast<double>(k) * top / steps, mass});
  }
  return atoms;
}

}  // namespace

Claims::Bound Claims::lower_bound() const {
  constexpr double kDepth = 46;
  Bound best{-kInfinity, 0};
  double t = 20 / std::max(severity.typical(), -severity.least());
  for (int halvings = 0; halvings < 64; ++halvings, t /= 2) {
    const std::complex<double> log_moment = frequency.log_generating(severity.laplace_gap(t));
    const double total = -(log_moment.real() + kDepth) / t;
    if (log_moment.imag() != 0 || !std::isfinite(total)) continue;
    if (total < best.total) break;
    best = {total, t};
  }
  return best;
}

ListedOutcomes::ListedOutcomes(const Claims& claims) {
  const std::span<const Atom> sizes = claims.severity.atoms().atoms();
  const std::vector<double> counts =
      claims.frequency.first_masses(sizes.empty() ? 2 : kMostListedClaims);
  const double on_atoms =
      std::exp(claims.frequency.log_generating(claims.severity.continuous()).real());
  std::vector<Atom> sums = {{0, 1}};
  Sum listed;
  for (std::size_t n = 0, work = 0; n < counts.size() && !sums.empty(); ++n) {
    append_scaled(sums, counts[n], atoms);
    atom_weights.push_back(counts[n]);
    listed += counts[n] * mass_of(sums);
    if (claims.severity.continuous() > 0 && beside_weights.size() == n && n + 1 < counts.size()) {
      std::vector<Atom> more = beside_one;
      append_scaled(sums, static_cast<double>(n + 1) * counts[n + 1], more);
      more = merged(std::move(more), kSumRounding);
      if (more.size() <= kMostBesideOne && n < 2 * kMostBesideOne) {
        beside_one = std::move(more);
        beside_weights.push_back(static_cast<double>(n + 1) * counts[n + 1]);
      }
    }
    work += sums.size() * sizes.size();
    if (work > kMostSums && n > 0) break;
    sums = with_one_more(sums, sizes);
  }
  atoms = merged(std::move(atoms), kSumRounding);
  if (beside_one.empty()) beside_weights.clear();
  has_all_atoms = sizes.empty() || on_atoms - listed.value() < 1e-11 * on_atoms + 1e-17;
  if (has_all_atoms) return;
  std::vector<Atom> all = atoms_on_lattice(claims);
  has_all_atoms = !all.empty();
  if (has_all_atoms) atoms = std::move(all);
}

}  // namespace riskalloc::detail

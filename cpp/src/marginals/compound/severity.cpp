#include "marginals/compound/severity.hpp"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <utility>

namespace riskalloc::detail {
namespace {

/// Enough for a small part of a panel.
constexpr std::array<Atom, 2> kTwoPointRule = {
    {{0.21132486540518712, 0.5}, {0.78867513459481288, 0.5}}};

std::vector<Atom> nonzero_atoms(const Law& law, double nonzero) {
  std::vector<Atom> atoms = law.atoms();
  std::erase_if(atoms, [](const Atom& atom) { return atom.value == 0; });
  for (Atom& atom : atoms) atom.mass /= nonzero;
  return atoms;
}

}  // namespace

AtomTails::AtomTails(std::vector<Atom> atoms)
    : atoms_(std::move(atoms)), below_(atoms_.size() + 1), from_(atoms_.size() + 1) {
  Sum up;
  Sum down;
  for (std::size_t k = 0, back = atoms_.size() - 1; k < atoms_.size(); ++k, --back) {
    below_[k + 1] = (up += atoms_[k].mass).value();
    from_[back] = (down += atoms_[back].mass).value();
  }
}

Tails AtomTails::at(double x) const {
  const auto k = std::ranges::upper_bound(atoms_, x, {}, &Atom::value) - atoms_.begin();
  return {below_[k], from_[k]};
}

Severity::Severity(const Law& law)
    : table_(law),
      beside_zero_{table_.tails_before(0).lower, tails_of(table_, 0).upper},
      nonzero_(std::min(beside_zero_.lower + beside_zero_.upper, 1.0)),
      atoms_(nonzero_atoms(law, nonzero_)),
      continuous_(atoms_.mass() < 1 - 1e-11 ? 1 - atoms_.mass() : 0),
      least_(quantile({1e-14, 1 - 1e-14})) {
  sum_moments();
}

void Severity::sum_moments() {
  const std::span<const double> edges = table_.edges();
  moments_ = {{0, {}}};
  for (std::size_t k = 0; k < edges.size() && edges[k] < 1e90; ++k) {
    Moments next = moments_.back();
    const double from = std::exchange(next.to, edges[k]);
    if (next.to <= from) continue;
    const double on_atoms = atoms_.at(from).upper;
    for (const Atom& node : kLegendreRule) {
      const double y = from + (next.to - from) * node.value;
      const Pair part =
          Pair{table_.tails_in(k, y).upper / nonzero_, on_atoms} * (node.mass * (next.to - from));
      next.sums = {next.sums[0] + part, next.sums[1] + part * y, next.sums[2] + part * y * y};
    }
    moments_.push_back(next);
  }
}

double Severity::quantile(Tails p) const {
  const double lower = p.lower * nonzero_;
  const double upper = p.upper * nonzero_;
  const double zero = 1 - nonzero_;
  return quantile_of(
      table_, lower < beside_zero_.lower ? Tails{lower, upper + zero} : Tails{lower + zero, upper});
}

double Severity::typical() const {
  return std::max({-quantile({0.1, 0.9}), quantile({0.9, 0.1}), 1e-290});
}

void Severity::continuous_tails(std::size_t n, const double* x, double* lower,
                                double* upper) const {
  table_.tails(n, x, lower, upper);
  const double zero = 1 - nonzero_;
  for (std::size_t i = 0; i < n; ++i) {
    const Tails on_atoms = atoms_.at(x[i]);
    lower[i] = lower[i] / nonzero_ - on_atoms.lower;
    upper[i] = upper[i] / nonzero_ - on_atoms.upper;
    if (zero > 0 && x[i] >= 0) lower[i] = continuous_ - upper[i];
    if (zero > 0 && x[i] < 0) upper[i] = continuous_ - lower[i];
  }
}

// By parts, it is the integral of t exp(-t y) against the tail on y's side of 0.
double Severity::laplace_gap(double t) const {
  const std::span<const double> edges = table_.edges();
  const auto part = [&](std::size_t panel, double from, double to) {
    if (!(to > from) || t * from > 700) return 0.0;
    // The nodes are those of the exponential weight, so that a wide panel does no harm.
    const double fall = -std::expm1(-t * (to - from));
    double mean = 0;
    for (const Atom& node : kLegendreRule) {
      const Tails p = table_.tails_in(panel, from - std::log1p(-node.value * fall) / t);
      mean += node.mass * (from < 0 ? -p.lower : p.upper);
    }
    return mean * fall * std::exp(-t * from);
  };
  double gap = part(0, 0, edges.front()) + part(edges.size(), edges.back(), 0);
  for (std::size_t k = 1; k < edges.size(); ++k) {
    gap += part(k, std::max(edges[k - 1], least_), std::min(edges[k], 0.0)) +
           part(k, std::max(edges[k - 1], 0.0), edges[k]);
  }
  return gap / nonzero_;
}

// By parts again: each term is the integral of the tail against a quadratic kernel.
std::vector<Pair> Severity::on_grid(double step, double cap, double decay,
                                    std::size_t length) const {
  const std::span<const double> edges = table_.edges();
  const double last = std::min(cap, std::max(edges.back(), 0.0));
  const double given = 1 / nonzero_;
  const double per_step = 1 / step;
  double from = std::min(least_, 0.0);
  const double first_cell = std::floor(from / step);
  std::vector<Pair> terms(static_cast<std::size_t>(last / step - first_cell) + 4);
  const auto panel_at = [&](double y) {
    return static_cast<std::size_t>(std::ranges::upper_bound(edges, y) - edges.begin());
  };
  const auto add = [&](std::size_t cell, Pair mass, Pair first, Pair second) {
    const Pair before = 0.5 * second - first + mass / 3;
    const Pair after = 0.5 * second - mass / 6;
    terms[cell] += before;
    terms[cell + 1] += mass - before - after;
    terms[cell + 2] += after;
  };
  for (std::size_t cell = 0, panel = panel_at(from); from < last;) {
    const double number = first_cell + static_cast<double>(cell);
    if (from == 0 && step > 1e-90) {
      const auto end = std::ranges::lower_bound(moments_, step, {}, &Moments::to);
      const auto& [to, sums] = *(end - 1);
      add(cell, sums[0] * per_step, sums[1] * square(per_step),
          sums[2] * square(per_step) * per_step);
      panel = panel_at(from = to);
    }
    const double panel_end = panel < edges.size() ? edges[panel] : kInfinity;
    const double to = std::min({(number + 1) * step, panel_end, last});
    const Tails on_atoms = atoms_.atoms().empty() ? Tails{0, 0} : atoms_.at(from);
    const bool is_short = panel > 0 && to - from < 0.1 * (panel_end - edges[panel - 1]);
    std::array<Pair, 3> sums{};
    for (const Atom& node : is_short ? std::span<const Atom>(kTwoPointRule) : kLegendreRule) {
      const double y = from + (to - from) * node.value;
      const Tails p = table_.tails_in(panel, y);
      const Pair tail = number < 0 ? Pair{-p.lower * given, -on_atoms.lower}
                                   : Pair{p.upper * given, on_atoms.upper};
      const Pair part = tail * (node.mass * (to - from) * per_step);
      const double t = y * per_step - number;
      sums = {sums[0] + part, sums[1] + part * t, sums[2] + part * (t * t)};
    }
    add(cell, sums[0], sums[1], sums[2]);
    if (to == panel_end) ++panel;
    if (to == (number + 1) * step) ++cell;
    from = to;
  }
  std::vector<Pair> wrapped(length);
  const auto period = static_cast<std::int64_t>(length);
  in_blocks(terms.size(), [&](std::size_t first, std::size_t n) {
    const std::int64_t start =
        static_cast<std::int64_t>(first_cell) - 1 + static_cast<std::int64_t>(first);
    Lanes damping;
    for (std::size_t i = 0; i < n; ++i)
      damping[i] = -decay * (static_cast<double>(start) + static_cast<double>(i));
    math().exp(n, damping, damping);
    auto place = static_cast<std::size_t>((start % period + period) % period);
    for (std::size_t i = 0; i < n; ++i, place = place + 1 == length ? 0 : place + 1)
      wrapped[place] += terms[first + i] * damping[i];
  });
  return wrapped;
}

}  // namespace riskalloc::detail

#include "marginals/tail_table.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/level.hpp"
#include "core/normal_lanes.hpp"

namespace riskalloc::detail {
namespace {

using Places = std::array<std::size_t, kLanes>;

/// Rises with the probability, and keeps the digits of both tails.
double key_of(Tails p) { return p.lower < p.upper ? p.lower : 1 / p.upper; }

/// How many of the sorted values each x reaches. The searches advance together, without branches.
void count_reached(std::span<const double> sorted, std::size_t n, const double* x,
                   std::size_t* counts) {
  std::fill_n(counts, n, 0);
  for (std::size_t length = sorted.size(); length > 1; length -= length / 2) {
    const std::size_t half = length / 2;
    for (std::size_t i = 0; i < n; ++i)
      counts[i] += sorted[counts[i] + half - 1] <= x[i] ? half : 0;
  }
  for (std::size_t i = 0; i < n; ++i) counts[i] += sorted[counts[i]] <= x[i] ? 1 : 0;
}

/// Where a panel's share is `target`: Newton's method within a bracket.
double place_with_share(const TailTable::Panel& panel, double target) {
  double low = -1;
  double high = 1;
  double u = std::clamp(2 * target - 1, low, high);
  for (int step = 0; step < 60; ++step) {
    const double gap = target - panel.share_at(u);
    low = either(gap > 0, u, low);
    high = either(gap > 0, high, u);
    const double move = gap / panel.slope_at(u);
    if (std::abs(move) < 1e-7) return u + move;
    u = u + move > low && u + move < high ? u + move : (low + high) / 2;
  }
  return u;
}

std::vector<double> seeds_of(const Law& law) {
  constexpr std::size_t kCount = 55;
  Lanes lower;
  Lanes upper;
  Lanes x;
  for (std::size_t k = 0; k < kCount; ++k) x[k] = static_cast<double>(k) / 2 - 13.5;
  normal_tails(kCount, x, lower, upper);
  law.quantiles(kCount, lower, upper, x);
  std::vector<double> seeds = {law.traits().low, law.traits().high};
  for (std::size_t k = 0; k < kCount; ++k) {
    const bool is_near_end = lower[k] < 1e-16 && std::isfinite(law.traits().low);
    if (!is_near_end && x[k] > law.traits().low && x[k] < law.traits().high) seeds.push_back(x[k]);
  }
  return seeds;
}

}  // namespace

double TailTable::Beyond::mass_past(double distance) const {
  if (scale == 0) return 0;
  return mass *
         std::exp(index > 0 ? -std::log1p(index * distance / scale) / index : -distance / scale);
}

double TailTable::Beyond::distance_with(double left) const {
  if (scale == 0 || left >= mass) return 0;
  const double depth = std::log(mass / left);
  return scale * (index > 0 ? std::expm1(index * depth) / index : depth);
}

double TailTable::Beyond::density_at(double distance) const {
  const double left = mass_past(distance);
  return left > 0 ? left / (scale + index * distance) : 0;
}

double TailTable::Beyond::integral_past(double distance) const {
  if (scale == 0 || distance == kInfinity) return 0;
  return index < 1 ? mass_past(distance) * (scale + index * distance) / (1 - index) : kInfinity;
}

TailTable::TailTable(const Law& law)
    : TailTable(law.traits(), [&](auto... arguments) { law.tails(arguments...); }, seeds_of(law),
                law.atoms(),
                {.tolerance = std::max(1e-10, law.traits().error / 10),
                 .lower_floor = law.traits().error}) {}

TailTable::TailTable(const LawTraits& traits, const Function& function, std::vector<double> seeds,
                     std::vector<Atom> atoms, Fit fit)
    : Law(traits), atoms_(std::move(atoms)) {
  std::erase_if(seeds, [](double x) { return !(std::abs(x) < 1e305); });
  for (const Atom& atom : atoms_) seeds.push_back(atom.value);
  std::ranges::sort(seeds);
  seeds.erase(std::unique(seeds.begin(), seeds.end()), seeds.end());
  std::vector<Panel> between(seeds.size() + 1);
  in_blocks(seeds.size(), [&](std::size_t first, std::size_t n) {
    Lanes lower;
    Lanes upper;
    Lanes mass;
    function(n, &seeds[first], lower, upper);
    masses(n, &seeds[first], mass);
    for (std::size_t i = 0; i < n; ++i) {
      Panel& before = between[first + i];
      before.to = between[first + i + 1].from = seeds[first + i];
      between[first + i + 1].start = {lower[i], upper[i]};
      before.end = {std::max(lower[i] - mass[i], 0.0), std::min(upper[i] + mass[i], 1.0)};
      // Taking an atom off again leaves a rounding error where there was no mass.
      if (before.mass() < 4 * kEpsilon * mass[i] && first + i > 0) before.end = before.start;
    }
  });
  panels_ = fit_panels(function, {between.begin() + 1, between.end() - 1}, fit);
  panels_.insert(panels_.begin(), between.front());
  panels_.push_back(between.back());
  for (std::size_t k = 1; k < panels_.size(); ++k) {
    edges_.push_back(panels_[k].from);
    for (const Tails p : {panels_[k - 1].end, panels_[k].start})
      keys_.push_back(std::max(key_of(p), keys_.empty() ? 0 : keys_.back()));
  }
  const auto beyond = [&](double mass, std::size_t panel, double x, double index) {
    const double density = is_inner(panel) ? density_in(panel, x) : 0;
    return Beyond{mass, density > 0 ? mass / density : 0, index};
  };
  if (edges_.front() > traits.low)
    below_ = beyond(panels_.front().end.lower, 1, edges_.front(), traits.lower_index);
  if (edges_.back() < traits.high)
    above_ =
        beyond(panels_.back().start.upper, edges_.size() - 1, edges_.back(), traits.upper_index);
}

Tails TailTable::tails_beyond(bool is_below, double x) const {
  if (is_below) {
    const double lower = x < traits().low ? 0 : below_.mass_past(edges_.front() - x);
    return {lower, 1 - lower};
  }
  const double upper = x >= traits().high ? 0 : above_.mass_past(x - edges_.back());
  return {1 - upper, upper};
}

Tails TailTable::tails_before(double x) const {
  const auto k = static_cast<std::size_t>(std::ranges::lower_bound(edges_, x) - edges_.begin());
  return k < edges_.size() && edges_[k] == x ? panels_[k].end : tails_in(k, x);
}

double TailTable::density_in(std::size_t panel, double x) const {
  if (panel == 0) return x < traits().low ? 0 : below_.density_at(edges_.front() - x);
  if (panel == edges_.size()) return x > traits().high ? 0 : above_.density_at(x - edges_.back());
  const Panel& own = panels_[panel];
  const double slope = std::max(own.slope_at(own.place_of(x)), 0.0);
  return 2 * std::max(own.mass(), 0.0) * slope / (own.to - own.from);
}

void TailTable::tails(std::size_t n, const double* x, double* lower, double* upper) const {
  Places panels;
  count_reached(edges_, n, x, panels.data());
  for (std::size_t i = 0; i < n; ++i) {
    const Tails p = tails_in(panels[i], x[i]);
    lower[i] = p.lower;
    upper[i] = p.upper;
  }
}

void TailTable::densities(std::size_t n, const double* x, double* f) const {
  Places panels;
  count_reached(edges_, n, x, panels.data());
  for (std::size_t i = 0; i < n; ++i) f[i] = density_in(panels[i], x[i]);
}

void TailTable::slopes(std::size_t n, const double* x, double* slope) const {
  Places panels;
  count_reached(edges_, n, x, panels.data());
  for (std::size_t i = 0; i < n; ++i) {
    const Panel& own = panels_[panels[i]];
    if (is_inner(panels[i])) {
      const double u = own.place_of(x[i]);
      double bend = 0;
      for (std::size_t power = kDegree; power > 1; --power)
        bend = bend * u + static_cast<double>(power * (power - 1)) * own.share[power];
      slope[i] = own.slope_at(u) > 0 ? 2 * bend / (own.slope_at(u) * (own.to - own.from)) : 0;
      continue;
    }
    const Beyond& tail = panels[i] == 0 ? below_ : above_;
    const double past = x[i] - (panels[i] == 0 ? edges_.front() : edges_.back());
    const double scale = tail.scale + tail.index * std::abs(past);
    slope[i] = tail.scale > 0 ? -std::copysign((1 + tail.index) / scale, past) : 0;
  }
}

void TailTable::masses(std::size_t n, const double* x, double* mass) const {
  for (std::size_t i = 0; i < n; ++i) {
    const auto found = std::ranges::lower_bound(atoms_, x[i], {}, &Atom::value);
    mass[i] = found != atoms_.end() && found->value == x[i] ? found->mass : 0;
  }
}

void TailTable::quantiles(std::size_t n, const double* lower, const double* upper,
                          double* x) const {
  // A level on a jump, within rounding, gives the lower value.
  const double has_jumps = atoms_.empty() ? 0 : 1;
  for (std::size_t i = 0; i < n; ++i) {
    const double tail = std::min(lower[i], upper[i]);
    const double slack = has_jumps * std::min(level_slack(tail), 1e-9 * tail);
    x[i] = key_of({lower[i] - slack, upper[i] + slack});
  }
  Places passed;
  count_reached(keys_, n, x, passed.data());
  for (std::size_t i = 0; i < n; ++i) {
    const std::size_t panel = passed[i] / 2;
    const Panel& own = panels_[panel];
    if (passed[i] % 2 == 1) {
      x[i] = edges_[panel];
    } else if (panel == 0) {
      x[i] = std::max(edges_.front() - below_.distance_with(lower[i]), traits().low);
    } else if (panel == edges_.size()) {
      x[i] = std::min(edges_.back() + above_.distance_with(upper[i]), traits().high);
    } else {
      const double below =
          lower[i] < upper[i] ? lower[i] - own.start.lower : own.start.upper - upper[i];
      const double target = own.mass() > 0 ? std::clamp(below / own.mass(), 0.0, 1.0) : 0;
      const double u = place_with_share(own, target);
      x[i] = std::clamp(own.from + (own.to - own.from) * (u + 1) / 2, own.from, own.to);
    }
  }
}

double TailTable::integral(double from, double to, bool of_upper) const {
  Sum sum;
  const double first = edges_.front();
  const double last = edges_.back();
  // The part in the own tail beyond the table, and the one where the probability is 1.
  const Beyond& tail = of_upper ? above_ : below_;
  const double near = std::max(of_upper ? from - last : first - to, 0.0);
  const double far = of_upper ? to - last : first - from;
  if (far == kInfinity && tail.integral_past(near) == kInfinity) return kInfinity;
  if (far > near && tail.index < 1) sum += tail.integral_past(near) - tail.integral_past(far);
  sum += std::max(of_upper ? std::min(to, first) - from : to - std::max(from, last), 0.0);
  for (std::size_t k = 1; k < edges_.size(); ++k) {
    const double start = std::max(from, edges_[k - 1]);
    const double width = std::min(to, edges_[k]) - start;
    if (!(width > 0)) continue;
    for (const Atom& node : kLegendreRule) {
      const Tails p = tails_in(k, start + width * node.value);
      sum += width * node.mass * (of_upper ? p.upper : p.lower);
    }
  }
  return sum.value();
}

}  // namespace riskalloc::detail

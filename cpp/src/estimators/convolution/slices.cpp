#include "estimators/convolution/slices.hpp"

#include <algorithm>
#include <cmath>

#include "core/normal_lanes.hpp"

namespace riskalloc::detail {
namespace {

constexpr double kOutermostScore = 8;

double mass_between(Tails from, Tails to) {
  return to.lower < 0.5 ? to.lower - from.lower : from.upper - to.upper;
}

/// Where the grid is coarser than the law, the cuts are quantiles.
std::vector<double> quantile_cuts(const Law& law, double spacing, double finest) {
  std::vector<double> x(static_cast<std::size_t>(2 * kOutermostScore / spacing) + 1);
  in_blocks(x.size(), [&](std::size_t first, std::size_t n) {
    Lanes lower;
    Lanes upper;
    for (std::size_t i = 0; i < n; ++i)
      lower[i] = static_cast<double>(first + i) * spacing - kOutermostScore;
    normal_tails(n, lower, lower, upper);
    law.quantiles(n, lower, upper, &x[first]);
  });
  std::vector<double> cuts;
  for (std::size_t k = 1; k < x.size(); ++k) {
    if (x[k] - x[k - 1] < finest) cuts.push_back(x[k]);
  }
  return cuts;
}

std::vector<double> cuts_of(const GridUnit& unit, double base, const Grid& grid, double spacing,
                            double from, double to) {
  std::vector<double> cuts = {from};
  const auto merge_from = [&](std::size_t sorted) {
    const auto middle = cuts.begin() + static_cast<std::ptrdiff_t>(sorted);
    if (sorted < cuts.size() && *middle > cuts.back()) std::reverse(middle, cuts.end());
    std::inplace_merge(cuts.begin(), middle, cuts.end());
  };
  if (!unit.is_discrete) {
    const double step = unit.scale == 0 ? kInfinity : grid.step / unit.scale;
    for (const double x : quantile_cuts(unit.law, spacing, std::abs(step)))
      if (x > cuts.back() && x < to) cuts.push_back(x);
    const std::size_t sorted = cuts.size();
    for (std::size_t k = 1; k < grid.points; ++k) {
      const double x = base + static_cast<double>(k) * step;
      if (x > from && x < to) cuts.push_back(x);
    }
    merge_from(sorted);
  }
  const std::size_t sorted = cuts.size();
  for (const Atom& atom : unit.atoms)
    if (atom.value > from && atom.value < to) cuts.push_back(atom.value);
  merge_from(sorted);
  cuts.push_back(to);
  cuts.erase(std::unique(cuts.begin(), cuts.end()), cuts.end());
  return cuts;
}

/// The slices of a law between some cuts, with the edges of their probabilities.
struct Cutting {
  void add(Tails end, double value, bool is_atom) {
    const Tails start = edges.back();
    if (!(mass_between(start, end) > 4 * kEpsilon * std::min(end.lower, start.upper))) return;
    edges.push_back(end);
    values.push_back(value);
    are_atoms.push_back(is_atom ? 1 : 0);
  }

  /// A slice's mean comes from Simpson's rule on the distribution function.
  void add_between(const TailTable& law, const std::vector<double>& cuts) {
    in_blocks(cuts.size(), [&](std::size_t first, std::size_t n) {
      Lanes lower;
      Lanes upper;
      Lanes mass;
      Lanes middle;
      Lanes middle_lower;
      Lanes middle_upper;
      const auto before = [&](std::size_t i) {
        return cuts[std::max<std::size_t>(first + i, 1) - 1];
      };
      for (std::size_t i = 0; i < n; ++i) middle[i] = (before(i) + cuts[first + i]) / 2;
      law.tails(n, &cuts[first], lower, upper);
      law.masses(n, &cuts[first], mass);
      law.tails(n, middle, middle_lower, middle_upper);
      for (std::size_t i = 0; i < n; ++i) {
        const double x = cuts[first + i];
        const Tails end = mass[i] > 0 ? law.tails_before(x) : Tails{lower[i], upper[i]};
        const double above =
            mass_between({middle_lower[i], middle_upper[i]}, end) / mass_between(edges.back(), end);
        add(end, before(i) + (x - before(i)) * (1 + 4 * std::clamp(above, 0.0, 1.0)) / 6, false);
        if (mass[i] > 0) add({lower[i], upper[i]}, x, true);
      }
    });
  }

  std::vector<Tails> edges;
  std::vector<double> values = {};
  std::vector<std::uint8_t> are_atoms = {};
};

}  // namespace

Grid::Grid(const GridBook& book, double width, double given_step, bool aligned)
    : step(given_step), is_aligned(aligned), bases(book.size()) {
  Sum least;
  for (const std::size_t j : book.active) {
    const GridUnit& unit = book.units[j];
    bases[j] = unit.floor;
    if (aligned && !unit.atoms.empty()) {
      const double first = unit.atoms.front().value;
      bases[j] = first - std::ceil(unit.excess_of(first) / step) * step / unit.scale;
    }
    least += unit.scale * bases[j];
  }
  origin = least.value();
  points = static_cast<std::size_t>((book.origin - origin + width) / step) + 2;
}

Slices::Slices(const GridBook& book, std::size_t j, const Grid& grid, double spacing) {
  const GridUnit& unit = book.units[j];
  const TailTable& law = unit.law;
  const double base = grid.bases[j];
  const double last = base + static_cast<double>(grid.points) * grid.step / unit.scale;
  double from = unit.scale > 0 ? unit.floor : std::max(last, law.edges().front());
  double to = unit.scale < 0 ? unit.floor : std::min(last, law.edges().back());
  if (unit.scale == 0) {
    from = unit.value_at(1 - 1e-15);
    to = unit.value_at(1e-15);
  }
  const Tails start = law.tails_before(from);
  const Tails end = tails_of(law, to);
  const auto below = [&] { return start.lower > 0 ? law.integral(-kInfinity, from, false) : 0; };
  const auto above = [&] { return end.upper > 0 ? law.integral(to, kInfinity, true) : 0; };

  Cutting cutting{{unit.scale < 0 ? start : Tails{0, 1}}};
  if (unit.scale >= 0)
    cutting.add(start, unit.scale == 0 ? from - below() / start.lower : from, false);
  cutting.add_between(law, cuts_of(unit, base, grid, spacing, from, to));
  if (unit.scale <= 0) cutting.add({1, 0}, unit.scale == 0 ? to + above() / end.upper : to, false);
  if (unit.scale > 0) off_grid = (to - base) * end.upper + above();
  if (unit.scale < 0) off_grid = (from - base) * start.lower - below();

  scores = scores_of(*book.factor, cutting.edges);
  values = std::move(cutting.values);
  are_atoms = std::move(cutting.are_atoms);
  places.resize(size());
  for (std::size_t k = 0; k < size() && unit.scale != 0; ++k) {
    const double place = std::clamp(unit.scale * (values[k] - base) / grid.step, 0.0,
                                    static_cast<double>(grid.points));
    places[k] = grid.is_aligned && are_atoms[k] != 0 ? std::round(place) : place;
  }
}

std::vector<double> scores_of(const CommonFactor& factor, const std::vector<Tails>& edges) {
  std::vector<double> scores(edges.size());
  in_blocks(edges.size(), [&](std::size_t first, std::size_t n) {
    Lanes lower;
    Lanes upper;
    Lanes found;
    for (std::size_t i = 0; i < n; ++i) {
      lower[i] = std::max(edges[first + i].lower, 1e-60);
      upper[i] = std::max(edges[first + i].upper, 1e-60);
    }
    factor.to_scores(n, lower, upper, found);
    copy(n, found, &scores[first]);
  });
  return scores;
}

void masses_given(const CommonFactor& factor, std::size_t unit, const FactorNode& node,
                  std::span<const double> scores, double* masses) {
  Lanes lower;
  Lanes upper;
  for (std::size_t first = 0; first + 1 < scores.size(); first += kLanes - 1) {
    const std::size_t n = std::min(kLanes, scores.size() - first);
    factor.tails(unit, node, n, &scores[first], lower, upper);
    each(n - 1, [&, out = masses + first](std::size_t i) {
      out[i] = either(lower[i + 1] < 0.5, lower[i + 1] - lower[i], upper[i] - upper[i + 1]);
    });
  }
}

}  // namespace riskalloc::detail

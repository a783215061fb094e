#include "estimators/convolution/profile.hpp"

#include <algorithm>
#include <cmath>

namespace riskalloc::detail {
namespace {

std::vector<double> sums_at(const WindowLaw& window, std::size_t point) {
  std::vector<double> sums(window.spread.rows());
  for (std::size_t j = 0; j < sums.size(); ++j) sums[j] = window.spread(j, point);
  return sums;
}

}  // namespace

// Windows meet at a probability, not at a total, so that a peak on the border counts once.
Profile::Profile(const GridBook& book, const std::deque<WindowLaw>& windows) : book_(book) {
  const WindowLaw& widest = windows.back();
  std::vector<double> beyond = widest.beyond;
  if (beyond.back() > (book.is_discrete ? 1e-13 : kLeastGridMass)) {
    const double top = widest.grid().step * static_cast<double>(widest.grid().points);
    double total = widest.grid().origin;
    for (const std::size_t j : book.active) {
      // No measure that is finite weighs an infinite mean.
      if (std::isinf(beyond[j])) beyond[j] = 2 * beyond.back() * top / book.units[j].scale;
      total += book.units[j].scale * beyond[j] / beyond.back();
    }
    limit_ = kInfinity;
    add_row({std::max(total, widest.grid().origin + top - widest.grid().step / 2), &widest},
            beyond.back(), beyond);
  }
  for (std::size_t w = windows.size(); w-- > 0;)
    add_window(windows[w], w > 0 ? windows[w - 1].beyond.back() : kInfinity);
}

void Profile::add_window(const WindowLaw& window, double limit) {
  limit_ = limit;
  const std::size_t d = book_.size();
  const Grid& grid = window.grid();
  std::size_t atoms_left = window.atoms.size();
  // Light points are pooled, so that their rounding errors cancel.
  std::vector<double> pool(d + 1);
  double pool_size = 0;
  double pool_place = 0;
  for (std::size_t k = grid.points; k-- > 0 && above_.value() < limit;) {
    const double mass = window.spread(d, k);
    if (mass > kLeastGridMass) {
      add_point(window, k, atoms_left);
      continue;
    }
    const double bottom = grid.total_at(static_cast<double>(k) - 0.5);
    while (atoms_left > 0 && window.atoms[atoms_left - 1].total > bottom)
      add_atom(window, --atoms_left);
    if (mass == 0) continue;
    for (std::size_t j = 0; j <= d; ++j) pool[j] += window.spread(j, k);
    pool_size += std::abs(mass);
    pool_place += std::abs(mass) * static_cast<double>(k);
    if (pool[d] <= kLeastGridMass) continue;
    add_row({grid.total_at(pool_place / pool_size), &window}, pool[d], pool);
    std::ranges::fill(pool, 0);
    pool_size = pool_place = 0;
  }
}

// A point's mass is split at the atoms in its cell. The density may jump there, so each side
// follows its own neighbour, unless the point is a peak.
void Profile::add_point(const WindowLaw& window, std::size_t point, std::size_t& atoms_left) {
  const Grid& grid = window.grid();
  const auto place = static_cast<double>(point);
  const double bottom = std::max(place - 0.5, 0.0);
  const auto place_of = [&](std::size_t atom) {
    return (window.atoms[atom].total - grid.origin) / grid.step;
  };
  std::size_t first = atoms_left;
  while (first > 0 && place_of(first - 1) > bottom + 1e-6) --first;
  const std::vector<double> own = sums_at(window, point);
  if (first == atoms_left) {
    add_row({grid.total_at(place), &window, kNone, bottom, place + 0.5}, own.back(), own);
  } else {
    std::vector<double> higher = sums_at(window, std::min(point + 1, grid.points - 1));
    std::vector<double> lower = sums_at(window, std::max<std::size_t>(point, 1) - 1);
    if (own.back() > higher.back() + lower.back() || atoms_left > first + 1) higher = lower = own;
    const double cut = std::min(place_of(first), place + 0.5);
    const double weight = std::max(higher.back(), 0.0) * (place + 0.5 - cut) +
                          std::max(lower.back(), 0.0) * (cut - bottom);
    const auto add_piece = [&](double from, double to, const std::vector<double>& sums) {
      if (sums.back() > kLeastGridMass && to > from)
        add_row({grid.total_at((from + to) / 2), &window, kNone, from, to},
                own.back() * sums.back() * (to - from) / weight, sums);
    };
    double to = place + 0.5;
    for (; atoms_left > first; to = std::min(to, place_of(atoms_left))) {
      add_piece(place_of(--atoms_left), to, higher);
      add_atom(window, atoms_left);
    }
    add_piece(bottom, to, lower);
  }
  while (atoms_left > 0 && place_of(atoms_left - 1) > place - 0.5) add_atom(window, --atoms_left);
}

void Profile::add_atom(const WindowLaw& window, std::size_t atom) {
  const std::span<const double> sums = window.atom_sums.row(atom);
  add_row({window.atoms[atom].total, &window, atom}, sums.back(), sums);
}

void Profile::add_row(Row row, double mass, std::span<const double> sums) {
  mass = std::min(mass, limit_ - above_.value());
  if (!(mass > 0)) return;
  above_ += mass;
  rows.push_back(row);
  masses.push_back(mass);
  append_means(row.window->grid(), sums, row.total, cells);
}

// The losses over the bases are scaled to add up to the total.
void Profile::append_means(const Grid& grid, std::span<const double> sums, double total,
                           std::vector<double>& out) const {
  const auto loss_of = [&](std::size_t j) { return std::max(book_.units[j].scale * sums[j], 0.0); };
  double whole = 0;
  for (const std::size_t j : book_.active) whole += loss_of(j);
  for (std::size_t j = 0; j < book_.size(); ++j) {
    const double scale = book_.units[j].scale;
    const double share =
        whole > 0 ? loss_of(j) / whole : 1 / static_cast<double>(book_.active.size());
    const double value =
        scale == 0 ? sums[j] / sums.back() : grid.bases[j] + share * (total - grid.origin) / scale;
    // A unit that loses nothing would otherwise show the rounding of the other losses.
    out.push_back(std::abs(scale * value) < 1e-13 * std::abs(grid.origin) && scale != 0 ? 0
                                                                                        : value);
  }
}

std::vector<double> Profile::values_at(const WindowLaw& window, double place) const {
  const std::size_t point = std::min(static_cast<std::size_t>(place), window.grid().points - 2);
  const double share = std::min(place - static_cast<double>(point), 1.0);
  std::vector<double> sums(book_.size() + 1);
  for (std::size_t j = 0; j < sums.size(); ++j)
    sums[j] = std::lerp(window.spread(j, point), window.spread(j, point + 1), share);
  std::vector<double> values;
  append_means(window.grid(), sums, window.grid().total_at(place), values);
  return values;
}

double Profile::total_of(std::span<const double> values) const {
  double total = 0;
  for (const std::size_t j : book_.active) total += book_.units[j].scale * values[j];
  return total;
}

// Each unit's mean is taken as a line in the sum of the units' own quantiles, which starts at the
// last row that is kept and gives the tail its known mean.
void Profile::extrapolate_beyond(double tail, double stride) {
  const std::size_t d = book_.size();
  std::size_t count = 0;
  double mass = 0;
  std::vector<double> sums(d);
  for (; count + 1 < rows.size() &&
         (mass + masses[count] <= tail || (count == 0 && rows[0].atom == kNone && rows[0].to == 0));
       ++count) {
    mass += masses[count];
    add_multiple(d, masses[count], values_of(count).data(), sums.data());
  }
  if (count == 0) return;
  const auto own_sum = [&](double p) {
    double sum = 0;
    for (const std::size_t j : book_.active)
      sum += book_.units[j].excess_of(book_.units[j].value_at(p));
    return sum;
  };
  const double start = own_sum(mass);
  std::vector<double> far_masses;
  std::vector<double> rises;
  double mean_rise = 0;
  for (double p = mass; p > 1e-200;) {
    const double next = std::min(std::pow(p, 1 + stride), (1 - 10 * stride) * p);
    const double rise = own_sum(std::sqrt(p) * std::sqrt(next)) - start;
    if (!(rise < 1e140)) break;
    far_masses.push_back(p - next);
    rises.push_back(rise);
    mean_rise += (p - next) * rise;
    p = next;
  }
  if (!(mean_rise > 0)) return;

  const std::vector<double> last(values_of(count).begin(), values_of(count).end());
  std::vector<Row> far_rows;
  std::vector<double> far_cells;
  for (std::size_t k = rises.size(); k-- > 0;) {
    for (std::size_t j = 0; j < d; ++j) {
      const GridUnit& unit = book_.units[j];
      const double slope = (sums[j] - mass * last[j]) / mean_rise;
      // A unit whose part falls must not fall without end.
      far_cells.push_back(slope * unit.scale < 0 || unit.scale == 0 ? sums[j] / mass
                                                                    : last[j] + slope * rises[k]);
    }
    far_rows.push_back({total_of(std::span(far_cells).last(d))});
  }
  const auto replace = [count](auto& all, std::size_t width, const auto& first, const auto& end) {
    all.erase(all.begin(), all.begin() + static_cast<std::ptrdiff_t>(count * width));
    all.insert(all.begin(), first, end);
  };
  replace(rows, 1, far_rows.begin(), far_rows.end());
  replace(masses, 1, far_masses.rbegin(), far_masses.rend());
  replace(cells, d, far_cells.begin(), far_cells.end());
}

}  // namespace riskalloc::detail

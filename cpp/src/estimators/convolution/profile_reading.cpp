#include "estimators/convolution/profile_reading.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <map>

#include "estimators/estimator.hpp"
#include "scenarios/table_sample.hpp"

namespace riskalloc::detail {
namespace {

using Weighting = std::function<double(double)>;

struct BentAtom {
  double above;
  double mass;
};

/// Directional less linear, for one unit's law on one atom.
double reordering_gain(std::vector<Atom> law, const BentAtom& atom, bool loss_rises,
                       const Weighting& g) {
  law = merged(std::move(law));
  if (loss_rises) std::ranges::reverse(law);
  const double whole = mass_of(law);
  const double rise = g(atom.above + atom.mass) - g(atom.above);
  double gain = 0;
  double share = 0;
  double before = g(atom.above);
  for (const Atom& part : law) {
    share += part.mass / whole;
    const double now =
        g(atom.above + atom.mass * (&part == &law.back() ? 1 : std::min(share, 1.0)));
    gain += (now - before - rise * part.mass / whole) * part.value;
    before = now;
  }
  return gain;
}

/// The two rules differ only on the atoms over which g bends.
void reorder_on_atoms(const GridBook& book, const Profile& profile, const Weighting& g,
                      std::vector<double>& values) {
  const WindowLaw* window = nullptr;
  std::vector<std::size_t> chosen;
  std::vector<BentAtom> bent;
  const auto finish_window = [&] {
    const auto laws = chosen.empty() ? std::vector<std::vector<Atom>>() : window->laws_on(chosen);
    for (std::size_t k = 0; k < laws.size(); ++k) {
      const std::size_t j = k % book.size();
      const double gain =
          reordering_gain(laws[k], bent[k / book.size()], !std::signbit(book.units[j].scale), g);
      values[j] = std::abs(values[j] + gain) < 1e-12 * std::abs(gain) ? 0 : values[j] + gain;
    }
    chosen.clear();
    bent.clear();
  };
  Sum above;
  for (std::size_t r = 0; r < profile.rows.size(); above += profile.masses[r++]) {
    if (profile.rows[r].atom == Profile::kNone) continue;
    const BentAtom atom{above.value(), std::min(profile.masses[r], 1 - above.value())};
    constexpr double kInside = 0.37;  // no point of symmetry
    const double line = std::lerp(g(atom.above), g(atom.above + atom.mass), kInside);
    if (std::abs(g(atom.above + kInside * atom.mass) - line) < 1e-13) continue;
    if (profile.rows[r].window != window) finish_window();
    window = profile.rows[r].window;
    chosen.push_back(profile.rows[r].atom);
    bent.push_back(atom);
  }
  finish_window();
}

ProfileReading read_var(const GridBook& book, const Profile& profile, double tail, Rule rule,
                        double slack) {
  const auto row_at = [&](double exceedance) {
    std::size_t row = 0;
    Sum above;
    while (row + 1 < profile.rows.size() && above.value() + profile.masses[row] <= exceedance)
      above += profile.masses[row++];
    return std::pair(row, above.value());
  };
  const auto is_atom = [&](std::size_t row) { return profile.rows[row].atom != Profile::kNone; };
  const double reach = tail + slack * std::min(tail, 1 - tail);
  const std::size_t plain = row_at(tail).first;
  const auto [row, above] = row_at(is_atom(plain) || is_atom(row_at(reach).first) ? reach : tail);
  const Profile::Row& found = profile.rows[row];
  ProfileReading reading{{.total = found.total}, is_atom(row), above / tail};
  if (is_atom(row) || is_atom(plain))
    reading.clearance =
        std::min(std::abs(tail - above), std::abs(above + profile.masses[row] - tail)) / tail;
  Estimate& estimate = reading.estimate;
  estimate.per_unit.assign(profile.values_of(row).begin(), profile.values_of(row).end());
  if (is_atom(row) && rule == Rule::directional) {
    reorder_on_atoms(
        book, profile, [=](double s) { return s > reach ? 1.0 : 0.0; }, estimate.per_unit);
  } else if (found.to > found.from) {
    const double place =
        std::lerp(found.to, found.from, std::clamp((tail - above) / profile.masses[row], 0.0, 1.0));
    estimate.total = found.window->grid().total_at(place);
    estimate.per_unit = profile.values_at(*found.window, place);
  }
  return reading;
}

}  // namespace

ProfileReading read_profile(const GridBook& book, const Profile& profile,
                            const MeasureCore& measure, Rule rule, double slack) {
  if (measure.is_var()) return read_var(book, profile, 1 - measure.level(), rule, slack);
  std::vector<double> scales(book.size());
  for (std::size_t j = 0; j < book.size(); ++j) scales[j] = book.units[j].scale;
  const TableView table =
      TableView::row_major(profile.cells.data(), profile.rows.size(), book.size());
  TableSample sample(table, scales, Kind::loss, profile.masses, book.runner);
  const Distortion* g = measure.distortion();
  Estimate found = estimator_of(methods::Empirical{})
                       ->on_table(sample, measure, g != nullptr ? Rule::linear : rule, false);
  if (g != nullptr && rule == Rule::directional)
    reorder_on_atoms(book, profile, [g](double s) { return (*g)(s); }, found.per_unit);
  // What a distortion says of the rows is about the table, and not about the model.
  if (!measure.assets()) return {{.total = found.total, .per_unit = std::move(found.per_unit)}};
  return {std::move(found)};
}

}  // namespace riskalloc::detail

#include "estimators/inversion/sketch.hpp"

#include <algorithm>
#include <cmath>
#include <tuple>

namespace riskalloc::detail {
namespace {

struct SketchEntry {
  /// Its main factor, and the signs of that loading and of its loss.
  std::uint32_t group;
  std::uint32_t obligor;
  double pd;
  double weight;
};

std::vector<SketchEntry> sketch_entries(const BookLosses& losses) {
  const ObligorRows rows = losses.model.rows();
  std::vector<SketchEntry> entries;
  for (const std::uint32_t i : losses.members) {
    if (losses.largest[i] == 0) continue;
    std::uint32_t group = losses.largest[i] < 0 ? 1 : 0;
    if (rows.starts[i] < rows.starts[i + 1]) {
      const double* main = std::ranges::max_element(
          rows.loadings + rows.starts[i], rows.loadings + rows.starts[i + 1], {},
          [](double loading) { return std::abs(loading); });
      group += 4 * rows.columns[main - rows.loadings] + (*main < 0 ? 2 : 0);
    }
    // In the tail, the chance of default is roughly the root of its usual value.
    const double pd = losses.model.pd(i);
    const double mean_loss = std::abs(losses.largest[i]) * losses.model.share(i).mean();
    entries.push_back({group, i, pd, mean_loss * std::sqrt(pd)});
  }
  return entries;
}

/// The weight from which an obligor is surely taken, if `size` are taken in proportion to weight.
double sure_weight(std::span<const SketchEntry> entries, std::size_t size) {
  if (entries.size() <= size) return 0;
  double bar = kInfinity;
  for (int round = 0; round < 20; ++round) {
    double rest = 0;
    std::size_t places = size;
    for (const SketchEntry& entry : entries) {
      if (entry.weight < bar) rest += entry.weight;
      if (entry.weight >= bar && places > 1) --places;
    }
    const double next = rest / static_cast<double>(places);
    if (next > 0.95 * bar || next == 0) break;
    bar = next;
  }
  return bar;
}

}  // namespace

BookSketch::BookSketch(const BookLosses& losses, std::size_t size) {
  std::vector<SketchEntry> entries = sketch_entries(losses);
  const double bar = sure_weight(entries, size);
  std::ranges::sort(entries, {}, [](const SketchEntry& entry) {
    return std::tuple(entry.group, entry.pd, entry.obligor);
  });
  double due = 0.5;
  for (const SketchEntry& entry : entries) {
    const double chance = entry.weight >= bar ? 1 : entry.weight / bar;
    due += chance;
    if (due < 1) continue;
    due -= 1;
    members.push_back(entry.obligor);
    counts.push_back(1 / chance);
  }
}

void BookSketch::moments(const BookLosses& losses, Drivers& drivers, double* mean,
                         double* variance) const {
  const CreditModel& model = losses.model;
  const std::size_t n = drivers.count();
  Block state(model.scratch_width());
  model.draw_state(drivers, state);
  fill(n, 0, mean);
  fill(n, 0, variance);
  const double* count = counts.data();
  model.for_tiles(members, n, state, [&](const DefaultTile& tile, auto few) {
    for (std::size_t j = 0; j < few.size(); ++j, ++count) {
      const LossShare share = model.share(few[j]);
      const double loss = losses.largest[few[j]];
      const double first = *count * loss * share.mean();
      const double second = *count * square(loss) * share.mean_square();
      const double first_squared = first * loss * share.mean();
      each(n, [=, p = Columns{tile.p}[j]](std::size_t i) {
        mean[i] += first * p[i];
        variance[i] += larger(0, second - first_squared * p[i]) * p[i];
      });
    }
  });
}

std::vector<double> probabilities_at(const CreditModel& model,
                                     std::span<const std::uint32_t> members, const Point& point) {
  GivenDrivers drivers(point.size());
  for (std::size_t j = 0; j < point.size(); ++j) drivers.scores[j][0] = point[j];
  drivers.seek(0, 1);
  Block state(model.scratch_width());
  model.draw_state(drivers, state);
  std::vector<double> probabilities;
  probabilities.reserve(members.size());
  model.for_tiles(members, 1, state, [&](const DefaultTile& tile, auto few) {
    for (std::size_t j = 0; j < few.size(); ++j) probabilities.push_back(Columns{tile.p}[j][0]);
  });
  return probabilities;
}

}  // namespace riskalloc::detail

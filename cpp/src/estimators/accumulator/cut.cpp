#include "estimators/accumulator/cut.hpp"

#include <algorithm>
#include <cmath>
#include <vector>

#include "core/lanes.hpp"
#include "core/scatter.hpp"

namespace riskalloc::detail {
namespace {

/// Later rows could bridge a gap of a few roundings with a chain of ties, but hardly this many.
constexpr double kRoundingsOfMargin = 1024;

}  // namespace

void Cut::raise_to(const Cut& other) {
  threshold = std::max(threshold, other.threshold);
  reach = std::max(reach, other.reach);
}

void Cut::apply(Buffer<Entry>& entries) {
  std::size_t kept = 0;
  double highest = reach;
  for (const Entry entry : entries) {
    const bool stays = entry.total >= threshold;
    highest = larger(highest, either(stays, highest, entry.total + entry.rounding()));
    entries[kept] = entry;
    kept += stays ? 1 : 0;
  }
  entries.resize(kept);
  reach = highest;
}

std::optional<double> threshold_after(std::span<const Entry> falling,
                                      std::span<const double> counts, double wanted) {
  double rows = 0;
  double rounding = 0;
  double last_wanted = falling.empty() ? 0 : falling.front().total;
  for (std::size_t k = 0; k + 1 < falling.size(); ++k) {
    const Entry& own = falling[k];
    const Entry& next = falling[k + 1];
    if (rows < wanted) {
      last_wanted = own.total;
      rounding = 0;
    }
    rows += counts.empty() ? 1 : counts[own.row()];
    rounding = std::max({rounding, own.rounding(), next.rounding()});
    const double middle = own.total / 2 + next.total / 2;
    const bool parts = own.total - own.rounding() > middle && middle > next.total + next.rounding();
    if (rows >= wanted && parts && last_wanted - middle > kRoundingsOfMargin * rounding)
      return middle;
  }
  return {};
}

Band band_around(std::span<const Entry> entries, double wanted) {
  constexpr std::size_t kFewest = 2048;
  const double share = wanted / static_cast<double>(entries.size());
  if (entries.size() < kFewest || share >= 1) return {};
  std::vector<double> totals(std::clamp<std::size_t>(entries.size() / 32, 256, 1 << 14));
  for (std::size_t k = 0; k < totals.size(); ++k)
    totals[k] = entries[scattered(k) % entries.size()].total;
  const auto size = static_cast<double>(totals.size());
  const auto total_at = [&](double rank) {
    const auto place = totals.begin() + static_cast<std::ptrdiff_t>(rank);
    std::ranges::nth_element(totals, place, std::greater());
    return *place;
  };
  const double width = 3 * std::sqrt(size * share * (1 - share)) + 2;
  Band band;
  if (share * size >= width) band.high = total_at(share * size - width);
  if (share * size + width < size) band.low = total_at(share * size + width);
  return band;
}

BandEntries take_band(Buffer<Entry>& entries, Band band, Runner& runner) {
  BandEntries found;
  std::size_t left = 0;
  std::size_t above = 0;
  for (const Entry entry : entries) {
    const bool is_above = entry.total > band.high;
    above += is_above ? 1 : 0;
    if (!is_above & (entry.total >= band.low)) {
      found.falling.push_back(entry);
    } else {
      entries[left++] = entry;
    }
  }
  entries.resize(left);
  found.above = static_cast<double>(above);
  sort_falling(found.falling, runner);
  return found;
}

}  // namespace riskalloc::detail

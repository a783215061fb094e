#include "estimators/accumulator/cut.hpp"

#include <algorithm>
#include <cmath>
#include <vector>

#include "core/scatter.hpp"

namespace riskalloc::detail {
namespace {

/// Later rows could bridge a gap of a few roundings with a chain of ties, but hardly this many.
constexpr double kRoundingsOfMargin = 1024;

std::vector<double> some_totals(std::span<const Entry> entries, std::size_t count) {
  std::vector<double> totals(count);
  for (std::size_t k = 0; k < count; ++k) totals[k] = entries[scattered(k) % entries.size()].total;
  std::erase_if(totals, [](double total) { return !std::isfinite(total); });
  return totals;
}

}  // namespace

void Cut::raise_to(const Cut& other) {
  threshold = std::max(threshold, other.threshold);
  reach = std::max(reach, other.reach);
}

std::optional<double> threshold_after(std::span<const Entry> falling,
                                      const std::function<double(const Entry&)>& count_of,
                                      double wanted) {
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
    rows += count_of(own);
    rounding = std::max({rounding, own.rounding(), next.rounding()});
    const double middle = own.total / 2 + next.total / 2;
    const bool parts = own.total - own.rounding() > middle && middle > next.total + next.rounding();
    if (rows >= wanted && parts && last_wanted - middle > kRoundingsOfMargin * rounding)
      return middle;
  }
  return {};
}

Band band_around(std::span<const Entry> entries, double count, double wanted) {
  constexpr std::size_t kFewest = 2048;
  const double share = wanted / count;
  if (entries.size() < kFewest || share >= 1) return {};
  std::vector<double> totals =
      some_totals(entries, std::clamp<std::size_t>(entries.size() / 64, 256, 1 << 13));
  const auto size = static_cast<double>(totals.size());
  const auto total_at = [&](double rank) {
    const auto place = totals.begin() + static_cast<std::ptrdiff_t>(rank);
    std::ranges::nth_element(totals, place, std::greater());
    return *place;
  };
  const double safe = share * size + 2.5 * std::sqrt(size * share * (1 - share)) + 1;
  if (safe + 4 >= size) return {};
  Band band;
  band.high = total_at(safe);
  band.low = total_at(safe + 3);
  return band;
}

bool has_many_ties(std::span<const Entry> entries) {
  std::vector<double> totals;
  for (const Entry& entry : entries.first(std::min<std::size_t>(entries.size(), 1024))) {
    if (std::isfinite(entry.total)) totals.push_back(entry.total);
  }
  std::ranges::sort(totals);
  return 8 * std::ranges::unique(totals).size() > totals.size();
}

}  // namespace riskalloc::detail

// A sample sort cuts the entries into buckets that fit the cache; each bucket is then sorted by
// interpolation, which takes linear time because a density is nearly flat over so short a range.

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <limits>
#include <numeric>
#include <utility>
#include <vector>

#include "core/lanes.hpp"
#include "scenarios/entry.hpp"
#include "scenarios/splitters.hpp"

namespace riskalloc::detail {
namespace {

constexpr std::size_t kBucketSize = 8192;
constexpr std::size_t kMostBuckets = 1024;
constexpr std::size_t kShortRun = 24;

bool falls(const Entry& a, const Entry& b) { return a.total > b.total; }

void insertion_sort(Entry* entries, std::size_t n) {
  for (std::size_t i = 1; i < n; ++i) {
    const Entry entry = entries[i];
    std::size_t j = i;
    for (; j > 0 && falls(entry, entries[j - 1]); --j) entries[j] = entries[j - 1];
    entries[j] = entry;
  }
}

/// The least and the largest total. Four of each are kept, so that no step waits for the last.
std::pair<double, double> range_of_totals(const Entry* entries, std::size_t n) {
  std::array<double, 4> low{};
  low.fill(entries[0].total);
  std::array<double, 4> high = low;
  for (std::size_t next = 0; next < n; next += 4) {
    const Entry* four = entries + std::min(next, n - 4);
    for (std::size_t i = 0; i < 4; ++i) {
      low[i] = smaller(low[i], four[i].total);
      high[i] = larger(high[i], four[i].total);
    }
  }
  return {std::ranges::min(low), std::ranges::max(high)};
}

/// A stable radix sort by a cell number of two digits, each of so many bits.
template <class CellOf>
void sort_by_cell(Entry* entries, std::size_t n, int digit_bits, CellOf cell_of) {
  const std::uint32_t digits = 1U << digit_bits;
  std::vector<std::uint32_t> places(std::size_t{2} * digits);
  std::uint32_t* by_low = places.data();
  std::uint32_t* by_high = by_low + digits;
  for (std::size_t i = 0; i < n; ++i) {
    const std::uint32_t cell = cell_of(entries[i]);
    ++by_low[cell & (digits - 1)];
    ++by_high[cell >> digit_bits];
  }
  std::exclusive_scan(by_low, by_high, by_low, 0U);
  std::exclusive_scan(by_high, by_high + digits, by_high, 0U);
  Buffer<Entry> spread(n);
  for (std::size_t i = 0; i < n; ++i)
    spread[by_low[cell_of(entries[i]) & (digits - 1)]++] = entries[i];
  for (const Entry& entry : spread) entries[by_high[cell_of(entry) >> digit_bits]++] = entry;
}

void interpolation_sort(Entry* entries, std::size_t n, int depth = 0) {
  if (n <= kShortRun) {
    insertion_sort(entries, n);
    return;
  }
  if (std::is_sorted(entries, entries + n, falls)) return;
  // With many cells for each entry, few share one, and the branches below are well predicted.
  const int digit_bits = std::min(static_cast<int>(std::bit_width(n) + 4) / 2, 10);
  const auto [low, high] = range_of_totals(entries, n);
  const double scale = ((1 << 2 * digit_bits) - 1) / (high - low);
  if (depth > 3 || !std::isfinite(scale) || scale == 0 || n > UINT32_MAX) {
    std::stable_sort(entries, entries + n, falls);
    return;
  }
  const auto cell_of = [scale, top = high](const Entry& entry) {
    return static_cast<std::uint32_t>((top - entry.total) * scale);
  };
  sort_by_cell(entries, n, digit_bits, cell_of);

  Entry* const end = entries + n;
  for (Entry* last = entries;;) {
    last = std::is_sorted_until(last, end, falls);
    if (last == end) return;
    const std::uint32_t cell = cell_of(*last);
    Entry* first = last - 1;
    while (first != entries && cell_of(first[-1]) == cell) --first;
    while (last != end && cell_of(*last) == cell) ++last;
    interpolation_sort(first, last - first, depth + 1);
  }
}

/// About the quantiles of the totals, for at most so many buckets.
Splitters splitters_of(const Buffer<Entry>& entries, std::size_t buckets) {
  constexpr std::size_t kOversampling = 8;
  constexpr double kLargest = std::numeric_limits<double>::max();
  Buffer<Entry> sample(buckets * kOversampling);
  const std::size_t step = entries.size() / sample.size();
  for (std::size_t i = 0; i < sample.size(); ++i) {
    sample[i] = entries[i * step + (i * 0x9E3779B97F4A7C15 >> 40) % step];
  }
  interpolation_sort(sample.data(), sample.size());
  std::vector<double> falling;
  falling.reserve(buckets);
  for (std::size_t b = 1; b < buckets; ++b) {
    // A repeated splitter gives its value a bucket of its own, which needs no sorting.
    const double value = sample[b * kOversampling].total;
    const bool repeats = b > 1 && value == sample[(b - 1) * kOversampling].total;
    const double splitter =
        std::clamp(repeats ? std::nextafter(value, -kInfinity) : value, -kLargest, kLargest);
    if (falling.empty() || splitter < falling.back()) falling.push_back(splitter);
  }
  return Splitters(std::move(falling));
}

}  // namespace

void sort_falling(Buffer<Entry>& entries, Runner& runner) {
  const std::size_t n = entries.size();
  if (n <= 2 * kBucketSize) {
    interpolation_sort(entries.data(), n);
    return;
  }
  if (std::is_sorted(entries.begin(), entries.end(), falls)) return;

  const Splitters splitters =
      splitters_of(entries, std::min(kMostBuckets, std::bit_ceil(n / kBucketSize)));
  const std::size_t buckets = splitters.buckets();
  const std::size_t step = std::max(2 * kBucketSize, divide_up(n, 64));
  const std::size_t chunks = divide_up(n, step);
  Buffer<std::uint16_t> bucket_of(n);
  std::vector<std::size_t> next(chunks * buckets);
  runner.run_ranges(n, step, 10 * n, [&](std::size_t first, std::size_t last) {
    std::size_t* counts = &next[first / step * buckets];
    in_blocks(last - first, [&](std::size_t offset, std::size_t count) {
      Lanes totals;
      for (std::size_t i = 0; i < count; ++i) totals[i] = entries[first + offset + i].total;
      splitters.classify(count, totals, &bucket_of[first + offset]);
    });
    for (std::size_t i = first; i < last; ++i) ++counts[bucket_of[i]];
  });

  std::vector<std::size_t> starts(buckets + 1);
  for (std::size_t b = 0, start = 0; b < buckets; ++b) {
    for (std::size_t c = 0; c < chunks; ++c) start += std::exchange(next[c * buckets + b], start);
    starts[b + 1] = start;
  }
  Buffer<Entry> sorted(n);
  runner.run_ranges(n, step, 10 * n, [&](std::size_t first, std::size_t last) {
    std::size_t* places = &next[first / step * buckets];
    for (std::size_t i = first; i < last; ++i) {
      const std::size_t place = places[bucket_of[i]]++;
      sorted[place] = entries[i];
      __builtin_prefetch(&sorted[std::min(place + 4, n - 1)], 1, 2);
    }
  });
  entries = std::move(sorted);
  runner.run(buckets, 20 * n, [&](std::size_t b) {
    interpolation_sort(entries.data() + starts[b], starts[b + 1] - starts[b]);
  });
}

}  // namespace riskalloc::detail

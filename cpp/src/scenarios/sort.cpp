// A sample sort cuts the entries into buckets that fit the cache; each bucket is then sorted by
// interpolation, which takes linear time because a density is nearly flat over so short a range.

#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

#include "scenarios/entry.hpp"

namespace riskalloc::detail {
namespace {

constexpr std::size_t kBucketSize = 8192;
constexpr std::size_t kMostBuckets = 1024;
constexpr std::size_t kShortRun = 24;

bool falls(const Entry& a, const Entry& b) { return a.total > b.total; }

void insertion_sort(const Entry* in, std::size_t n, Entry* out) {
  for (std::size_t i = 0; i < n; ++i) {
    const Entry entry = in[i];
    std::size_t j = i;
    for (; j > 0 && falls(entry, out[j - 1]); --j) out[j] = out[j - 1];
    out[j] = entry;
  }
}

void interpolation_sort(Entry* entries, std::size_t n, int depth = 0) {
  if (n <= kShortRun) {
    insertion_sort(entries, n, entries);
    return;
  }
  if (std::is_sorted(entries, entries + n, falls)) return;
  double high = entries[0].total;
  double low = high;
  for (std::size_t i = 1; i < n; ++i) {
    high = std::max(high, entries[i].total);
    low = std::min(low, entries[i].total);
  }
  const std::size_t cells = std::min(2 * n, 8 * kBucketSize);
  const double scale = static_cast<double>(cells - 1) / (high - low);
  if (depth > 3 || !std::isfinite(scale) || scale == 0 || n > UINT32_MAX) {
    std::stable_sort(entries, entries + n, falls);
    return;
  }
  const auto cell_of = [=](const Entry& entry) {
    return static_cast<std::int32_t>((high - entry.total) * scale);
  };

  std::vector<std::uint32_t> next(cells);
  for (std::size_t i = 0; i < n; ++i) ++next[cell_of(entries[i])];
  std::uint32_t start = 0;
  std::uint32_t fullest = 0;
  for (std::uint32_t& count : next) {
    fullest = std::max(fullest, count);
    start += std::exchange(count, start);
  }
  Buffer<Entry> spread(n);
  for (std::size_t i = 0; i < n; ++i) spread[next[cell_of(entries[i])]++] = entries[i];
  if (fullest <= kShortRun) {
    insertion_sort(spread.data(), n, entries);
    return;
  }
  std::copy_n(spread.data(), n, entries);
  spread = Buffer<Entry>();
  start = 0;
  for (const std::uint32_t end : next) {
    if (end - start > 1) interpolation_sort(entries + start, end - start, depth + 1);
    start = end;
  }
}

/// A search tree of splitters, laid out like a heap so that the descent needs no branch.
class Splitters {
 public:
  Splitters(const Buffer<Entry>& entries, std::size_t buckets) : tree_(buckets) {
    constexpr std::size_t kOversampling = 8;
    Buffer<Entry> sample(buckets * kOversampling);
    const std::size_t step = entries.size() / sample.size();
    for (std::size_t i = 0; i < sample.size(); ++i) {
      sample[i] = entries[i * step + (i * 0x9E3779B97F4A7C15 >> 40) % step];
    }
    interpolation_sort(sample.data(), sample.size());
    std::vector<double> falling(buckets);
    for (std::size_t b = 1; b < buckets; ++b) {
      // A repeated splitter gives its value a bucket of its own, which needs no sorting.
      const double value = sample[b * kOversampling].total;
      const bool repeats = b > 1 && value == sample[(b - 1) * kOversampling].total;
      falling[b] = repeats ? std::nextafter(value, -kInfinity) : value;
    }
    for (std::size_t node = 1; node < buckets; ++node) {
      const std::size_t level = std::bit_floor(node);
      tree_[node] = falling[(2 * (node - level) + 1) * (buckets / level) / 2];
    }
  }

  /// Several descents run side by side to hide the latency of each.
  template <std::size_t Count>
  void classify(const Entry* entries, std::uint16_t* bucket_of, std::size_t* counts) const {
    const std::size_t buckets = tree_.size();
    std::array<std::size_t, Count> nodes{};
    nodes.fill(1);
    for (std::size_t level = 1; level < buckets; level *= 2) {
#pragma GCC unroll 8
      for (std::size_t i = 0; i < Count; ++i) {
        nodes[i] = 2 * nodes[i] + static_cast<std::size_t>(tree_[nodes[i]] >= entries[i].total);
      }
    }
    for (std::size_t i = 0; i < Count; ++i) {
      bucket_of[i] = static_cast<std::uint16_t>(nodes[i] - buckets);
      ++counts[nodes[i] - buckets];
    }
  }

 private:
  std::vector<double> tree_;
};

}  // namespace

void sort_falling(Buffer<Entry>& entries, Runner& runner) {
  const std::size_t n = entries.size();
  if (n <= 2 * kBucketSize) {
    interpolation_sort(entries.data(), n);
    return;
  }
  if (std::is_sorted(entries.begin(), entries.end(), falls)) return;

  const std::size_t buckets = std::min(kMostBuckets, std::bit_ceil(n / kBucketSize));
  const Splitters splitters(entries, buckets);
  const std::size_t step = std::max(2 * kBucketSize, divide_up(n, 64));
  const std::size_t chunks = divide_up(n, step);
  Buffer<std::uint16_t> bucket_of(n);
  std::vector<std::size_t> next(chunks * buckets);
  runner.run_ranges(n, step, 10 * n, [&](std::size_t first, std::size_t last) {
    std::size_t* counts = &next[first / step * buckets];
    std::size_t i = first;
    for (; i + 8 <= last; i += 8) splitters.classify<8>(&entries[i], &bucket_of[i], counts);
    for (; i < last; ++i) splitters.classify<1>(&entries[i], &bucket_of[i], counts);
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

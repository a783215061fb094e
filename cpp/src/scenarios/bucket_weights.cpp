#include "scenarios/bucket_weights.hpp"

#include <algorithm>
#include <array>
#include <atomic>
#include <cstdint>
#include <numeric>
#include <utility>
#include <vector>

#include "scenarios/rank_weights.hpp"
#include "scenarios/splitters.hpp"
#include "scenarios/table_passes.hpp"

namespace riskalloc::detail {
namespace {

/// A row's place in its band fits 16 bits. At a power of two, a bucket's pieces would compete for
/// the same cache sets.
constexpr std::size_t kBandRows = 65'000;
constexpr std::size_t kTrialRowsPerBucket = 16;
/// In times the mean size. It bounds the memory that a thread needs.
constexpr std::size_t kFullestBucket = 8;

std::size_t buckets_for(std::size_t rows) { return std::min<std::size_t>(rows / 6144, 2048); }

/// Splitters in the gaps between the trial's groups of ties. None if a group is too large.
std::vector<double> splitters_in_gaps(const Ranking& trial) {
  // Rounded amounts lie on a lattice, which a simple fraction of a gap would often hit.
  constexpr double kShare = 0.3819660112501051;
  std::vector<double> falling;
  falling.reserve(trial.size() / kTrialRowsPerBucket);
  for (std::size_t start = 0, end = 0; start < trial.size(); start = end) {
    end = trial.group_end(std::min(start + kTrialRowsPerBucket, trial.size()) - 1);
    if (2 * (end - start) > kFullestBucket * kTrialRowsPerBucket) return {};
    if (end == trial.size()) break;
    const double splitter = kShare * trial[end - 1].total + (1 - kShare) * trial[end].total;
    if (falling.empty() || splitter < falling.back()) falling.push_back(splitter);
  }
  return falling;
}

/// A table's totals in bands of neighbouring rows, each band in the order of its buckets. A bucket
/// thus has a piece in every band, and its rows keep their order.
class BandedTotals {
 public:
  BandedTotals(const TableView& table, std::span<const double> scales, const Splitters& splitters,
               Runner& runner)
      : values_(table.rows()),
        tags_(table.rows()),
        bands_(divide_up(table.rows(), kBandRows)),
        starts_(bands_ * (splitters.buckets() + 1)),
        rows_above_(splitters.buckets() + 1) {
    runner.run(bands_, table.rows() * (table.columns() + 10),
               [&](std::size_t band) { read_band(table, scales, splitters, band, runner); });
    for (std::size_t bucket = 0; bucket < rows_above_.size(); ++bucket) {
      for (std::size_t band = 0; band < bands_; ++band) rows_above_[bucket] += start(bucket, band);
    }
  }

  std::size_t rows_above(std::size_t bucket) const { return rows_above_[bucket]; }
  std::size_t size(std::size_t bucket) const { return rows_above(bucket + 1) - rows_above(bucket); }

  /// The bucket's rows, numbered from 0.
  Buffer<Entry> entries(std::size_t bucket) const {
    Buffer<Entry> entries(size(bucket));
    std::size_t row = 0;
    for (std::size_t band = 0; band < bands_; ++band) {
      if (band + kBandsAhead < bands_) prefetch(piece(bucket, band + kBandsAhead));
      const auto [first, last] = piece(bucket, band);
      for (std::size_t k = first; k < last; ++k, ++row)
        entries[row] = Entry{values_[k], tags_[k]}.with_row(row);
    }
    return entries;
  }

  /// Overwrites the bucket's totals with a value for each of its rows.
  void replace(std::size_t bucket, const double* values) {
    for (std::size_t band = 0; band < bands_; ++band) {
      const auto [first, last] = piece(bucket, band);
      std::copy_n(values, last - first, values_.data() + first);
      values += last - first;
    }
  }

  Buffer<double> in_table_order(Runner& runner) && {
    runner.run_ranges(values_.size(), kBandRows, 4 * values_.size(), [&](auto first, auto last) {
      Buffer<double> band(last - first);
      for (std::size_t k = first; k < last; ++k) band[Entry{0, tags_[k]}.row()] = values_[k];
      std::copy_n(band.data(), band.size(), &values_[first]);
    });
    return std::move(values_);
  }

 private:
  static constexpr std::size_t kBandsAhead = 4;
  using Piece = std::pair<std::size_t, std::size_t>;

  std::size_t start(std::size_t bucket, std::size_t band) const {
    return starts_[bucket * bands_ + band];
  }
  Piece piece(std::size_t bucket, std::size_t band) const {
    return {band * kBandRows + start(bucket, band), band * kBandRows + start(bucket + 1, band)};
  }

  /// A piece is too short for the processor to fetch it ahead by itself.
  void prefetch(Piece piece) const {
    const std::size_t last = std::min({piece.second + 8, piece.first + 128, values_.size()});
    for (std::size_t k = piece.first; k < last; k += 8) {
      __builtin_prefetch(&values_[k]);
      __builtin_prefetch(&tags_[k]);
    }
  }

  void read_band(const TableView& table, std::span<const double> scales, const Splitters& splitters,
                 std::size_t band, Runner& runner) {
    const std::size_t first = band * kBandRows;
    const std::size_t rows = std::min(kBandRows, table.rows() - first);
    const double share = rounding_share(table.columns());
    Buffer<double> totals(rows);
    Buffer<std::uint16_t> roundings(rows);
    Buffer<std::uint16_t> buckets(rows);
    std::vector<std::uint32_t> next(splitters.buckets() + 1);
    alignas(64) std::array<double, kChunkRows> magnitudes;
    for (std::size_t row = 0; row < rows; row += kChunkRows) {
      const std::size_t count = std::min(kChunkRows, rows - row);
      row_totals(table, scales, first + row, count, &totals[row], magnitudes.data(), runner);
      each(count, [=, in = magnitudes.data(), out = &roundings[row]](std::size_t i) {
        out[i] = static_cast<std::uint16_t>(Entry::make(0, share * in[i], 0).tag);
      });
      splitters.classify(count, &totals[row], &buckets[row]);
      for (std::size_t k = row; k < row + count; ++k) ++next[buckets[k] + 1];
      runner.checkpoint();
    }
    std::partial_sum(next.begin(), next.end(), next.begin());
    for (std::size_t bucket = 0; bucket < next.size(); ++bucket)
      starts_[bucket * bands_ + band] = next[bucket];
    // Only the small numbers are scattered, so that the large arrays are written in order.
    Buffer<std::uint16_t> order(rows);
    for (std::size_t row = 0; row < rows; ++row)
      order[next[buckets[row]]++] = static_cast<std::uint16_t>(row);
    for (std::size_t k = 0; k < rows; ++k) {
      const std::size_t row = order[k];
      values_[first + k] = totals[row];
      tags_[first + k] = static_cast<std::uint32_t>(Entry{0, roundings[row]}.with_row(row).tag);
    }
  }

  Buffer<double> values_;
  /// Those of entries whose rows are numbered within their band.
  Buffer<std::uint32_t> tags_;
  std::size_t bands_;
  /// Where each piece starts in its band, bucket by bucket.
  std::vector<std::uint32_t> starts_;
  std::vector<std::size_t> rows_above_;
};

/// Whether the rounding of neither end of a bucket reaches a splitter. If that holds for all
/// buckets, no two share a group of ties.
bool keeps_its_ties(const Ranking& ranking, const Splitters& splitters, std::size_t bucket) {
  const auto stays_inside = [&](std::size_t first, std::size_t last) {
    for (std::size_t rank = first; rank < last; ++rank) {
      const Entry& entry = ranking[rank];
      if (!splitters.encloses(bucket, entry.total - entry.rounding(),
                              entry.total + entry.rounding()))
        return false;
    }
    return true;
  };
  return stays_inside(0, ranking.group_end(0)) &&
         stays_inside(ranking.group_start(ranking.size() - 1), ranking.size());
}

}  // namespace

std::size_t bucket_trial_rows(std::size_t rows) { return kTrialRowsPerBucket * buckets_for(rows); }

std::optional<RowWeighing> bucket_weights(const TableView& table, std::span<const double> scales,
                                          const Ranking& trial, const Distortion& g,
                                          Runner& runner) {
  constexpr std::size_t kBucketsPerTask = 8;  // neighbours share pages and cache lines
  const std::size_t rows = table.rows();
  std::vector<double> falling = splitters_in_gaps(trial);
  if (falling.empty()) return {};
  const Splitters splitters(std::move(falling));
  BandedTotals totals(table, scales, splitters, runner);
  for (std::size_t bucket = 0; bucket < splitters.buckets(); ++bucket) {
    if (totals.size(bucket) > kFullestBucket * rows / buckets_for(rows)) return {};
  }

  std::vector<double> parts(splitters.buckets());
  std::atomic<bool> splits_a_tie = false;
  runner.run_ranges(parts.size(), kBucketsPerTask, 40 * rows, [&](auto first, auto last) {
    for (std::size_t bucket = first; bucket < last && !splits_a_tie; ++bucket) {
      if (totals.size(bucket) == 0) continue;
      const RowMasses masses{.rows = rows,
                             .numbered = totals.size(bucket),
                             .sum = static_cast<double>(rows),
                             .rows_above = totals.rows_above(bucket)};
      const Ranking ranking(totals.entries(bucket), -kInfinity, masses, runner);
      if (!keeps_its_ties(ranking, splitters, bucket)) {
        splits_a_tie = true;
        return;
      }
      const Weighing own = distortion_weights(ranking, g, runner);
      totals.replace(bucket, own.weights.by_row().weights.data());
      parts[bucket] = own.total;
    }
  });
  if (splits_a_tie) return {};
  Sum total;
  for (const double part : parts) total += part;
  return RowWeighing{{.weights = std::move(totals).in_table_order(runner)}, total.value()};
}

}  // namespace riskalloc::detail

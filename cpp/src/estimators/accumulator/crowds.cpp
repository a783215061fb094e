#include "estimators/accumulator/crowds.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>

#include "core/scatter.hpp"
#include "scenarios/table_passes.hpp"

namespace riskalloc::detail {
namespace {

constexpr std::size_t kHashes = 4096;

std::size_t hash_of(double total) {
  return scattered_below(std::bit_cast<std::uint64_t>(total), kHashes);
}

}  // namespace

CrowdIndex::CrowdIndex(std::vector<double> totals)
    : totals_(std::move(totals)), by_hash_(totals_.empty() ? 0 : kHashes) {
  for (std::size_t crowd = size(); crowd-- > 0;)
    by_hash_[hash_of(totals_[crowd])] = static_cast<std::uint16_t>(crowd);
}

std::size_t CrowdIndex::find(double total) const {
  const std::size_t crowd = by_hash_[hash_of(total)];
  return totals_[crowd] == total ? crowd : size();
}

CrowdSums::CrowdSums(const CrowdIndex& index, std::span<const double> scales)
    : index_(index),
      units_(scales.size()),
      all_exposed_(index.size() > 0 &&
                   std::ranges::all_of(scales, [](double x) { return std::abs(x) > 1e-100; })),
      counts_(index.size()),
      roundings_(index.size()),
      sums_(index.size() * units_) {}

std::span<Entry> CrowdSums::take_members(const TableView& table, std::span<Entry> entries) {
  if (index_.size() == 0) return entries;
  std::array<std::size_t, kChunkRows> rows;
  std::array<std::uint32_t, kChunkRows> crowds;
  std::array<double, kChunkRows> ones;
  std::size_t members = 0;
  std::size_t others = 0;
  std::size_t zeros = 0;
  const std::size_t zero_crowd = all_exposed_ ? index_.find(0) : index_.size();
  for (const Entry entry : entries) {
    if (entry.rounding() == 0 && entry.total == 0 && zero_crowd < index_.size()) {
      ++zeros;
    } else if (const std::size_t crowd = index_.find(entry.total); crowd < index_.size()) {
      ++counts_[crowd];
      roundings_[crowd] = std::max(roundings_[crowd], entry.rounding());
      rows[members] = entry.row();
      crowds[members] = static_cast<std::uint32_t>(crowd);
      ones[members++] = 1;
    } else {
      entries[others++] = entry;
    }
  }
  if (zeros > 0) counts_[zero_crowd] += static_cast<double>(zeros);
  if (members > 0)
    add_weighted_rows(table, {members, ones.data(), rows.data(), crowds.data()}, sums_.data());
  return entries.first(others);
}

CrowdSums& CrowdSums::operator+=(const CrowdSums& other) {
  add_multiple(counts_.size(), 1, other.counts_.data(), counts_.data());
  add_multiple(sums_.size(), 1, other.sums_.data(), sums_.data());
  for (std::size_t k = 0; k < roundings_.size(); ++k)
    roundings_[k] = std::max(roundings_[k], other.roundings_[k]);
  return *this;
}

Records CrowdSums::records() const {
  Records found{.counts = counts_};
  for (std::size_t crowd = 0; crowd < counts_.size(); ++crowd) {
    if (counts_[crowd] > 0)
      found.entries.push_back(Entry::make(index_.total(crowd), roundings_[crowd], crowd));
  }
  return found;
}

}  // namespace riskalloc::detail

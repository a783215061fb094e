#include "estimators/accumulator/packed.hpp"

#include <algorithm>
#include <cmath>
#include <string>

#include "riskalloc/core/checks.hpp"

namespace riskalloc::detail {
namespace {

constexpr double kPackedVersion = 1;

/// The places in the header, which the exposures follow.
enum Field : std::uint8_t {
  kVersion,
  kScenarios,
  kDepth,
  kKind,
  kRows,
  kThreshold,
  kReach,
  kUnits,
  kRecords,
  kFields
};

void check_intact(bool holds) {
  if (!holds) fail("these numbers are not what an accumulator packed, or are cut short");
}

std::size_t count_of(double number) {
  check_intact(number >= 0 && number <= static_cast<double>(kMostRows) &&
               number == std::floor(number));
  return static_cast<std::size_t>(number);
}

}  // namespace

std::vector<double> pack_tail(const TailTerms& terms, std::size_t rows, const TailStore* store) {
  const std::size_t units = terms.exposures.size();
  const Records held = store == nullptr ? Records() : store->records();
  const Buffer<Entry>& records = held.entries;
  std::vector<double> numbers(kFields);
  numbers.reserve(kFields + units + records.size() * (PackedTail::kBeforeSums + units));
  numbers[kVersion] = kPackedVersion;
  numbers[kScenarios] = static_cast<double>(terms.scenarios);
  numbers[kDepth] = terms.depth;
  numbers[kKind] = terms.kind == Kind::pnl ? 1 : 0;
  numbers[kRows] = static_cast<double>(rows);
  numbers[kThreshold] = held.cut.threshold;
  numbers[kReach] = held.cut.reach;
  numbers[kUnits] = static_cast<double>(units);
  numbers[kRecords] = static_cast<double>(records.size());
  numbers.insert(numbers.end(), terms.exposures.begin(), terms.exposures.end());
  for (const Entry& record : records) {
    numbers.insert(numbers.end(), {record.total, record.rounding(), held.count_of(record.row())});
    numbers.insert(numbers.end(), store->sums(record.row()), store->sums(record.row()) + units);
  }
  return numbers;
}

PackedTail unpack_tail(std::span<const double> numbers) {
  check_intact(numbers.size() >= kFields && count_of(numbers[kVersion]) >= 1);
  if (numbers[kVersion] != kPackedVersion) {
    fail("the packed accumulator has format version " + text(numbers[kVersion]) +
         ", but this release reads version " + text(kPackedVersion) + "; upgrade riskalloc");
  }
  const std::size_t units = count_of(numbers[kUnits]);
  const std::size_t records = count_of(numbers[kRecords]);
  const std::size_t width = PackedTail::kBeforeSums + units;
  check_intact(static_cast<double>(numbers.size() - kFields) ==
               numbers[kUnits] + numbers[kRecords] * static_cast<double>(width));
  check_intact(count_of(numbers[kKind]) <= 1 && numbers[kThreshold] < kInfinity &&
               numbers[kReach] < kInfinity);
  const std::span<const double> rest = numbers.subspan(kFields);
  check_intact(std::ranges::none_of(rest, [](double x) { return std::isnan(x); }));
  const std::span<const double> exposures = rest.first(units);

  PackedTail tail{{count_of(numbers[kScenarios]),
                   numbers[kDepth],
                   numbers[kKind] == 1 ? Kind::pnl : Kind::loss,
                   {exposures.begin(), exposures.end()}},
                  count_of(numbers[kRows]),
                  {{numbers[kThreshold], numbers[kReach]}}};
  tail.body = rest.subspan(units);
  double held = 0;
  for (std::size_t place = 0; place < records; ++place) {
    const double* record = &tail.body[place * width];
    check_intact(std::isfinite(record[0]) && record[1] >= 0 && count_of(record[2]) >= 1);
    tail.records.entries.push_back(Entry::make(record[0], record[1], place));
    held += tail.records.counts.emplace_back(record[2]);
  }
  check_intact(held <= numbers[kRows] && (units > 0 || tail.rows == 0));
  return tail;
}

}  // namespace riskalloc::detail

#include "estimators/accumulator/tail.hpp"

#include <cmath>
#include <stdexcept>
#include <string>

#include "core/lanes.hpp"
#include "core/level.hpp"

namespace riskalloc::detail {

const TailStore* Tail::store() const {
  if (is_damaged_)
    throw std::runtime_error("the accumulator ran out of memory earlier, and has lost rows");
  return store_ ? &*store_ : nullptr;
}

double Tail::wanted() const {
  return std::floor(terms_.depth * static_cast<double>(terms_.scenarios)) + 2;
}

void Tail::check_fit(std::size_t rows, std::size_t units) const {
  if (!terms_.exposures.empty() && units != terms_.exposures.size()) {
    fail("these rows have " + std::to_string(units) + " columns, but the accumulator has " +
         std::to_string(terms_.exposures.size()) + " units");
  }
  if (rows > terms_.scenarios - rows_) {
    fail(std::to_string(rows) + " more rows would make " + std::to_string(rows_ + rows) +
         ", but scenarios is " + std::to_string(terms_.scenarios) + "; was a block added twice?");
  }
}

void Tail::check_agreement(const TailTerms& other) const {
  const auto require = [](bool agrees, const std::string& part) {
    if (!agrees) fail("accumulators that differ in " + part + " cannot be merged");
  };
  require(other.scenarios == terms_.scenarios, "scenarios, " + std::to_string(terms_.scenarios) +
                                                   " and " + std::to_string(other.scenarios) + ",");
  require(std::abs(other.depth - terms_.depth) <= level_slack(terms_.depth),
          "the level of their measures");
  require(other.kind == terms_.kind, "kind");
  const auto in_full = [](const TailTerms& own, const TailTerms& peer) {
    return own.exposures.empty() ? std::vector<double>(peer.exposures.size(), 1.0) : own.exposures;
  };
  const std::vector<double> own = in_full(terms_, other);
  const std::vector<double> theirs = in_full(other, terms_);
  require(own.size() == theirs.size(), "their number of units");
  require(own == theirs, "exposures");
}

void Tail::take(std::size_t rows, std::size_t units,
                const std::function<void(TailStore&)>& insert) {
  check_fit(rows, units);
  if (store() == nullptr) {
    terms_.exposures.resize(units, 1.0);
    store_.emplace(units, wanted());
  }
  is_damaged_ = true;
  insert(*store_);  // NOLINT(bugprone-unchecked-optional-access)
  is_damaged_ = false;
  rows_ += rows;
}

void Tail::merge(const TailTerms& terms, std::size_t rows, const Records& records,
                 const std::function<const double*(std::size_t)>& sums_of) {
  const std::size_t units = terms.exposures.size();
  const auto write = [&](std::span<const std::size_t> kept, double* const* targets) {
    for (std::size_t k = 0; k < kept.size(); ++k) copy(units, sums_of(kept[k]), targets[k]);
  };
  const Execution serial{.threads = 1};
  Runner runner(serial);
  take(rows, units, [&](TailStore& store) { store.insert(records, write, runner); });
}

}  // namespace riskalloc::detail

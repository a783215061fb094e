#include "riskalloc/scenarios/accumulator.hpp"

#include <cmath>
#include <mutex>
#include <optional>
#include <stdexcept>
#include <string>

#include "core/level.hpp"
#include "estimators/accumulator/block_scan.hpp"
#include "estimators/accumulator/packed.hpp"
#include "estimators/accumulator/tail_sample.hpp"
#include "estimators/on_tables.hpp"

namespace riskalloc {
namespace detail {
namespace {

/// Under the lock, work must not stop halfway, and must not wait on the host's scheduler, which
/// might hand this thread another `add`.
Execution under_lock(const Execution& execution) {
  return {.threads = execution.parallel_for ? 1 : execution.threads};
}

/// An accumulator, but for its lock.
class Tail {
 public:
  explicit Tail(TailTerms terms) : terms_(std::move(terms)) {}

  const TailTerms& terms() const { return terms_; }
  std::size_t rows() const { return rows_; }
  /// Null until there are rows.
  const TailStore* store() const {
    if (is_damaged_)
      throw std::runtime_error("the accumulator ran out of memory earlier, and has lost rows");
    return store_ ? &*store_ : nullptr;
  }
  /// The tail, the row at its edge, and one to spare for rounding.
  double wanted() const {
    return std::floor(terms_.depth * static_cast<double>(terms_.scenarios)) + 2;
  }

  void check_fit(std::size_t rows, std::size_t units) const {
    if (!terms_.exposures.empty() && units != terms_.exposures.size()) {
      fail("these rows have " + std::to_string(units) + " columns, but the accumulator has " +
           std::to_string(terms_.exposures.size()) + " units");
    }
    if (rows > terms_.scenarios - rows_) {
      fail(std::to_string(rows) + " more rows would make " + std::to_string(rows_ + rows) +
           ", but scenarios is " + std::to_string(terms_.scenarios) + "; was a block added twice?");
    }
  }

  void check_agreement(const TailTerms& other) const {
    const auto require = [](bool agrees, const std::string& part) {
      if (!agrees) fail("accumulators that differ in " + part + " cannot be merged");
    };
    require(other.scenarios == terms_.scenarios, "scenarios, " + std::to_string(terms_.scenarios) +
                                                     " and " + std::to_string(other.scenarios) +
                                                     ",");
    require(std::abs(other.depth - terms_.depth) <= level_slack(terms_.depth),
            "the level of their measures");
    require(other.kind == terms_.kind, "kind");
    const auto in_full = [](const TailTerms& own, const TailTerms& peer) {
      return own.exposures.empty() ? std::vector<double>(peer.exposures.size(), 1.0)
                                   : own.exposures;
    };
    const std::vector<double> own = in_full(terms_, other);
    const std::vector<double> theirs = in_full(other, terms_);
    require(own.size() == theirs.size(), "their number of units");
    require(own == theirs, "exposures");
  }

  template <class Insert>
  void take(std::size_t rows, std::size_t units, Insert insert) {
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

  /// `source` has `sums(row)` for the row of each entry.
  template <class Source>
  void merge(const TailTerms& terms, std::size_t rows, const Cut& cut,
             std::span<const Entry> entries, std::span<const double> counts, const Source& source) {
    const std::size_t units = terms.exposures.size();
    take(rows, units, [&](TailStore& store) {
      const Execution serial{.threads = 1};
      Runner runner(serial);
      const auto write = [&](std::span<const Entry> kept, double* const* targets) {
        for (std::size_t k = 0; k < kept.size(); ++k)
          copy(units, source.sums(kept[k].row()), targets[k]);
      };
      store.raise_cut(cut);
      store.insert(entries, counts, write, runner);
    });
  }

 private:
  TailTerms terms_;
  std::size_t rows_ = 0;
  std::optional<TailStore> store_;
  bool is_damaged_ = false;
};

TailTerms checked_terms(const MeasureCore& measure, Accumulator::Settings settings) {
  check(settings.scenarios >= 1 && settings.scenarios <= kMostRows, "scenarios",
        "at least 1 and at most 2^48", static_cast<double>(settings.scenarios));
  check_finite("exposures", settings.exposures);
  if (measure.depth() >= 1) {
    fail(
        "this measure weighs every row, so its tail is the whole table. Make two passes instead: "
        "scenario_weights of the totals, and then the weighted sum of the rows");
  }
  return {settings.scenarios, measure.depth(), settings.kind, std::move(settings.exposures)};
}

}  // namespace
}  // namespace detail

struct Accumulator::State {
  Measure measure;
  detail::Tail tail;
  std::mutex mutex = {};
};

Accumulator::Accumulator(Measure measure, Settings settings) {
  detail::Tail tail(detail::checked_terms(core_of(measure), std::move(settings)));
  state_.reset(new State{std::move(measure), std::move(tail)});
}

Accumulator::Accumulator(const Accumulator& other) {
  const std::scoped_lock lock(other.state_->mutex);
  state_.reset(new State{other.state_->measure, other.state_->tail});
}

Accumulator& Accumulator::operator=(const Accumulator& other) {
  Accumulator copy(other);
  state_.swap(copy.state_);
  return *this;
}

Accumulator::~Accumulator() = default;

void Accumulator::add(const TableView& rows, const Execution& execution) {
  if (rows.rows() == 0) return;
  detail::Tail& tail = state_->tail;
  std::unique_lock lock(state_->mutex);
  tail.check_fit(rows.rows(), rows.columns());
  const detail::TailTerms terms = tail.terms();
  detail::BlockScan::Known known{tail.wanted(), -detail::kInfinity, {}};
  if (const detail::TailStore* store = tail.store()) {
    known.threshold = store->cut().threshold;
    known.crowded_total = store->crowded_total();
  }
  lock.unlock();

  detail::Runner runner(execution);
  detail::BlockScan scan(rows, terms.exposures, terms.kind, known, runner);

  const Execution steady = detail::under_lock(execution);
  detail::Runner steady_runner(steady);
  lock.lock();
  tail.take(rows.rows(), rows.columns(), [&](auto& store) { scan.add_to(store, steady_runner); });
}

Accumulator& Accumulator::operator+=(const Accumulator& other) {
  if (this == &other) detail::fail("an accumulator cannot be merged with itself");
  const std::scoped_lock lock(state_->mutex, other.state_->mutex);
  const detail::Tail& theirs = other.state_->tail;
  state_->tail.check_agreement(theirs.terms());
  if (const detail::TailStore* store = theirs.store()) {
    state_->tail.merge(theirs.terms(), theirs.rows(), store->cut(), store->records(),
                       store->counts(), *store);
  }
  return *this;
}

std::vector<double> Accumulator::pack() const {
  const std::scoped_lock lock(state_->mutex);
  return detail::pack_tail(state_->tail.terms(), state_->tail.rows(), state_->tail.store());
}

void Accumulator::merge(std::span<const double> packed) {
  const detail::PackedTail theirs = detail::unpack_tail(packed);
  const std::scoped_lock lock(state_->mutex);
  state_->tail.check_agreement(theirs.terms);
  if (theirs.rows == 0) return;
  state_->tail.merge(theirs.terms, theirs.rows, theirs.cut, theirs.entries, theirs.counts, theirs);
}

std::size_t Accumulator::rows() const {
  const std::scoped_lock lock(state_->mutex);
  return state_->tail.rows();
}

Allocation Accumulator::result(const Execution& execution) const {
  return result(state_->measure, execution);
}

Allocation Accumulator::result(const Measure& measure, const Execution& execution) const {
  using namespace detail;
  const Tail& tail = state_->tail;
  const double depth = core_of(measure).depth();
  std::unique_lock lock(state_->mutex);
  const TailTerms& terms = tail.terms();
  const TailStore* store = tail.store();
  if (depth > terms.depth + level_slack(terms.depth)) {
    fail("this measure reaches below the level " + rounded(1 - terms.depth, 12) +
         ", down to which the accumulator holds rows");
  }
  if (tail.rows() < terms.scenarios) {
    fail("only " + std::to_string(tail.rows()) + " of the " + std::to_string(terms.scenarios) +
         " scenarios have been added");
  }
  lock.unlock();  // A full accumulator takes no more rows, so nothing changes it.

  Runner runner(execution);
  TailSample sample(*store, terms.scenarios,
                    loss_scales(terms.exposures, terms.exposures.size(), terms.kind), terms.kind,
                    runner);
  if (!sample.ranked(depth).covers(depth)) {
    fail(
        "the totals at the edge of the tail are lost in the rounding of their sums, so that they "
        "tie with rows that were dropped; net the offsetting positions first");
  }
  return std::move(allocate_sample(sample, {&measure, 1}, {}).front());
}

}  // namespace riskalloc

#include "riskalloc/scenarios/accumulator.hpp"

#include <mutex>
#include <optional>
#include <string>

#include "core/level.hpp"
#include "estimators/accumulator/block_scan.hpp"
#include "estimators/accumulator/packed.hpp"
#include "estimators/accumulator/tail.hpp"
#include "estimators/accumulator/tail_sample.hpp"
#include "estimators/on_tables.hpp"

namespace riskalloc {
namespace detail {
namespace {

/// Work under the lock must not wait on the host's scheduler, which might hand this thread an
/// `add`.
Execution under_lock(const Execution& execution) {
  return {.threads = execution.parallel_for ? 1 : execution.threads,
          .cancelled = execution.cancelled};
}

void refuse_centered(const MeasureCore& measure) {
  if (measure.uncentered() == nullptr) return;
  fail(
      "a centered measure needs the mean of every column, but an accumulator holds only the tail. "
      "Accumulate the measure itself, and subtract each column's mean loss times its exposure");
}

TailTerms checked_terms(const MeasureCore& measure, Accumulator::Settings settings) {
  check(settings.scenarios >= 1 && settings.scenarios < kMostRows, "scenarios",
        "at least 1 and below 2^48", static_cast<double>(settings.scenarios));
  check_finite("exposures", settings.exposures);
  refuse_centered(measure);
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
  detail::Runner runner(execution);
  std::optional<detail::BlockScan> scan;  // It outlives the lock, which its destructor takes.
  std::unique_lock lock(state_->mutex);
  tail.check_fit(rows.rows(), rows.columns());
  scan.emplace(rows, tail.terms(), tail.wanted(), tail.store(), state_->mutex, runner);
  lock.unlock();

  scan->run();

  // Without `cancelled`, so that it cannot stop halfway.
  const Execution steady{.threads = detail::under_lock(execution).threads};
  detail::Runner steady_runner(steady);
  lock.lock();
  tail.take(rows.rows(), rows.columns(), [&](auto& store) { scan->commit(store, steady_runner); });
}

Accumulator& Accumulator::operator+=(const Accumulator& other) {
  if (this == &other) detail::fail("an accumulator cannot be merged with itself");
  const std::scoped_lock lock(state_->mutex, other.state_->mutex);
  const detail::Tail& theirs = other.state_->tail;
  state_->tail.check_agreement(theirs.terms());
  if (const detail::TailStore* store = theirs.store()) {
    state_->tail.merge(theirs.terms(), theirs.rows(), store->records(),
                       [&](std::size_t slot) { return store->sums(slot); });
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
  state_->tail.merge(theirs.terms, theirs.rows, theirs.records,
                     [&](std::size_t place) { return theirs.sums(place); });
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
  refuse_centered(core_of(measure));
  const Tail& tail = state_->tail;
  const double depth = core_of(measure).depth();
  const std::scoped_lock lock(state_->mutex);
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

  const Execution own = under_lock(execution);
  Runner runner(own);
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

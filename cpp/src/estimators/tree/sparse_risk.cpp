#include "estimators/tree/sparse_risk.hpp"

#include <algorithm>

namespace riskalloc::detail {
namespace {

/// A little more than the mass of the tail.
double mass_needed(const TotalsRisk& tail) {
  return tail.mass() * (tail.depth() * (1 + 1e-6) + 16 * kEpsilon);
}

}  // namespace

void add_remaining_mass(double whole, std::vector<double>& masses) {
  Sum rest;
  rest += whole;
  for (const double mass : masses) rest += -mass;
  masses.push_back(std::max(0.0, rest.value()));
}

NodeFigures SparseRisk::figures(const SparseLosses& losses) {
  runner_.checkpoint();
  if (const TotalsRisk* tail = risk_.of_tail()) {
    Sum mean;
    for (std::size_t k = 0; k < losses.rows.size(); ++k)
      mean += losses.high[k] * risk_.probabilities()[losses.rows[k]];
    return {.mean = mean.value(), .alone = alone(*tail, losses), .without = without(*tail, losses)};
  }
  totals_.assign(2 * risk_.length(), 0.0);
  double* high = totals_.data();
  double* low = high + risk_.length();
  for (std::size_t k = 0; k < losses.rows.size(); ++k) high[losses.rows[k]] = losses.high[k];
  for (std::size_t k = 0; k < losses.low.size(); ++k) low[losses.rows[k]] = losses.low[k];
  return risk_.figures(high, low, whole_, {}, scratch_);
}

void SparseRisk::start_with(const TotalsRisk& tail, const SparseLosses& losses) {
  totals_.assign(losses.high.begin(), losses.high.end());
  masses_.resize(tail.masses().empty() ? 0 : totals_.size());
  for (std::size_t k = 0; k < masses_.size(); ++k) masses_[k] = tail.masses()[losses.rows[k]];
}

double SparseRisk::alone(const TotalsRisk& tail, const SparseLosses& losses) {
  start_with(tail, losses);
  if (tail.masses().empty()) {
    const auto zeros = static_cast<std::size_t>(mass_needed(tail)) + 1;
    totals_.resize(std::min(tail.rows(), totals_.size() + zeros), 0.0);
  } else if (totals_.size() < tail.rows()) {
    totals_.push_back(0);
    add_remaining_mass(tail.mass(), masses_);
  }
  return tail({totals_, masses_}, scratch_.selection, runner_);
}

double SparseRisk::without(const TotalsRisk& tail, const SparseLosses& losses) {
  start_with(tail, losses);
  is_stored_.resize(tail.rows());
  for (std::size_t k = 0; k < totals_.size(); ++k) {
    const std::size_t row = losses.rows[k];
    totals_[k] = (whole_.high[row] - totals_[k]) +
                 (whole_.low[row] - (losses.low.empty() ? 0 : losses.low[k]));
    is_stored_[row] = true;
  }
  // Of the rows that it leaves as they were, only the highest can be in the tail.
  double needed = mass_needed(tail);
  for (auto entry = falling_.begin(); entry != falling_.end() && needed >= 0; ++entry) {
    if (is_stored_[entry->tag]) continue;
    totals_.push_back(entry->total);
    if (!tail.masses().empty()) masses_.push_back(tail.masses()[entry->tag]);
    needed -= masses_.empty() ? 1 : masses_.back();
  }
  for (const std::size_t row : losses.rows) is_stored_[row] = false;
  return tail({totals_, masses_}, scratch_.selection, runner_);
}

}  // namespace riskalloc::detail

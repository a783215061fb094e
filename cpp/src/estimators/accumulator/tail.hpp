#pragma once

#include <functional>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "estimators/accumulator/tail_store.hpp"
#include "riskalloc/core/kind.hpp"

namespace riskalloc::detail {

/// What two accumulators must agree on.
struct TailTerms {
  std::size_t scenarios;
  double depth;
  Kind kind;
  /// Empty until the first block has shown the number of units.
  std::vector<double> exposures;
};

/// An accumulator, but for its lock: it keeps count of the rows, and refuses those that do not fit.
class Tail {
 public:
  explicit Tail(TailTerms terms) : terms_(std::move(terms)) {}

  const TailTerms& terms() const { return terms_; }
  std::size_t rows() const { return rows_; }
  /// Null until there are rows.
  const TailStore* store() const;
  TailStore* store() { return const_cast<TailStore*>(std::as_const(*this).store()); }
  /// The rows of the tail, the one at its edge, and one to spare for rounding.
  double wanted() const;

  void check_fit(std::size_t rows, std::size_t units) const;
  void check_agreement(const TailTerms& other) const;

  void take(std::size_t rows, std::size_t units, const std::function<void(TailStore&)>& insert);
  void merge(const TailTerms& terms, std::size_t rows, const Records& records,
             const std::function<const double*(std::size_t row)>& sums_of);

 private:
  TailTerms terms_;
  std::size_t rows_ = 0;
  std::optional<TailStore> store_;
  bool is_damaged_ = false;
};

}  // namespace riskalloc::detail

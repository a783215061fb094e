#pragma once

#include <atomic>
#include <cstddef>
#include <functional>
#include <memory>
#include <utility>

#include "core/lanes.hpp"

namespace riskalloc::detail {

/// Fills out[i] = f(x[i], other[i]) for up to kLanes elements. `other` is null for one argument.
using BlockFunction =
    std::function<void(std::size_t n, const double* x, const double* other, double* out)>;

/// A fast stand-in for a slow function of a positive number, or of a probability and its
/// complement. Each octave is cut into equal pieces with a polynomial of degree 7 on each, so
/// powers and logarithms at 0 cost no accuracy and the piece is found from the argument's bits.
/// Each piece is checked when built; one that fails, like any argument out of range, uses the
/// function itself.
class DyadicTable {
 public:
  struct Shape {
    /// The range is 2^lowest to 2^highest.
    int lowest;
    int highest;
    /// Whether the arguments are p and 1 - p, with a side for each tail.
    bool two_sided;
    int bits_per_octave = 3;
    /// A piece must be within tolerance * max(|f|, floor).
    double tolerance = 2e-11;
    double floor = 0;
  };

  DyadicTable(BlockFunction function, const Shape& shape);

  /// `other` must have the same range and pieces.
  void drop_pieces_failed_by(const DyadicTable& other);
  /// Sends the arguments that no piece serves there, instead of to the function.
  void send_misses_to(BlockFunction function) { function_ = std::move(function); }

  /// `out` must not be one of the arguments.
  void operator()(std::size_t n, const double* x, const double* other, double* out) const;

 private:
  void fit_side(const Shape& shape, bool upper);

  BlockFunction function_;
  Buffer<double> coefficients_;
  PolynomialPieces pieces_{};
};

/// A value built at its first use. Threads that race each build one and keep the first, so there
/// is no lock to hold across a callback or a fork.
template <class T>
class Lazy {
 public:
  Lazy() = default;
  Lazy(const Lazy&) = delete;
  Lazy& operator=(const Lazy&) = delete;
  ~Lazy() { delete value_.load(); }

  template <class Build>
  const T& get(const Build& build) const {
    const T* existing = value_.load(std::memory_order_acquire);
    if (existing != nullptr) return *existing;
    auto built = std::make_unique<const T>(build());
    if (!value_.compare_exchange_strong(existing, built.get())) return *existing;
    return *built.release();
  }

 private:
  mutable std::atomic<const T*> value_ = nullptr;
};

}  // namespace riskalloc::detail

#pragma once

#include <array>
#include <cstddef>
#include <functional>
#include <memory>

#include "core/dyadic_table.hpp"

namespace riskalloc::detail {

/// Serves what a DyadicTable misses, for a function too slow to call on every block: around a kink
/// or a jump, and out of its range. Pieces in the argument's logarithm are fitted when first
/// needed, and split until they pass. A value depends on its argument alone, whatever was asked
/// before.
class PatchTable {
 public:
  /// Fills out[i] = f(t[i]) for up to kLanes positive numbers.
  using Function = std::function<void(std::size_t n, const double* t, double* out)>;

  /// A piece must be within tolerance * max(|f|, floor).
  struct Target {
    Function function;
    double tolerance;
    double floor;
  };

  /// No piece reaches across `seam`. If there is a `witness`, a piece must fit that too.
  PatchTable(Target target, double seam, Target witness = {});
  ~PatchTable();

  void operator()(std::size_t n, const double* t, double* out) const;

 private:
  struct Node;

  /// Cuts an interval of log(t / seam) into pieces. `misfit` is that of the whole.
  Node fit(double from, double width, double misfit) const;
  /// NaN where no piece serves.
  double look_up(double t) const;

  static constexpr std::size_t kRoots = 172;

  Target target_;
  Target witness_;
  double seam_;
  std::array<Lazy<Node>, kRoots> roots_;
};

}  // namespace riskalloc::detail

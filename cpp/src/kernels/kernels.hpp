#pragma once

// The files in this folder are compiled once per instruction set, each time in its own namespace.
// They may share no inline function with the rest of the library: the linker could pick the wide
// copy and crash an older CPU. So this interface is plain pointers.

#include <cstddef>
#include <cstdint>

#include "riskalloc/core/table_view.hpp"

namespace riskalloc::detail {

/// The most elements that a block function is given at once.
inline constexpr std::size_t kLanes = 256;

/// Weights on rows of a panel.
struct Terms {
  std::size_t count;
  const double* weights;
  /// Strictly ascending. Null for rows 0, 1, 2 and so on.
  const std::size_t* rows;
  /// Which sum each term joins. Null if there is only one.
  const std::uint32_t* outputs;
};

struct TableKernels {
  /// Adds each row's sum of scale * cell to `totals`, and of its absolute value to `magnitudes`.
  void (*add_row_totals)(const Panel& panel, std::size_t rows, const double* scales, double* totals,
                         double* magnitudes);
  /// The same for some rising rows.
  void (*add_listed_totals)(const Panel& panel, const std::size_t* rows, std::size_t count,
                            const double* scales, double* totals, double* magnitudes);
  /// Lists the rows with total + share * magnitude >= threshold, and returns their number.
  std::size_t (*pick_rows)(std::size_t rows, const double* totals, const double* magnitudes,
                           double share, double threshold, std::uint16_t* picked);
  /// Adds weight * row to `sums`, in which successive outputs lie `output_stride` apart.
  void (*add_weighted_rows)(const Panel& panel, const Terms& terms, double* sums,
                            std::size_t output_stride);
};

/// Arrays of one length that lie `stride` apart, with room for a multiple of kArrayStep values.
struct Arrays {
  static constexpr std::size_t kArrayStep = 8;
  double* first;
  std::size_t count;
  std::size_t length;
  std::size_t stride;
};

/// Sums that keep what rounding took from them, and the sums of their terms' sizes. The arrays of
/// successive slots lie `stride` apart.
struct ExactSums {
  static constexpr std::uint32_t kNoSlot = UINT32_MAX;
  double* high;
  double* low;
  double* magnitudes;
  std::size_t stride;
};

struct BatchKernels {
  static constexpr std::size_t kLeft = 8;
  static constexpr std::size_t kRight = 24;
  static constexpr std::size_t kFewValues = 32;

  /// Copies each column of the panel, times its scale, and fills the room after it with zeros. Null
  /// scales are all 1.
  void (*read_columns)(const Panel& panel, const double* scales, const Arrays& out);
  /// Adds each array, with the room after it, to the sums of its slot.
  void (*add_to_slots)(const Arrays& terms, const std::uint32_t* slots, const ExactSums& sums);
  /// out[r * out_stride + l] is set to, or gains, the product of array l of the kLeft in `left`
  /// with vector r of the kRight that are interleaved in `right`.
  void (*multiply_tile)(const Arrays& left, const double* right, bool adds, double* out,
                        std::size_t out_stride);
  /// For r below kLeft, and j from `first` on, out[r * out_stride + j] gains the sum over the
  /// arrays of weight * array[first + r] * array[j]. `first` is a multiple of kLeft.
  void (*add_outer_products)(const Arrays& arrays, const double* weights, std::size_t first,
                             double* out, std::size_t out_stride);
  /// The value at a rank, from 0 at the largest, among at most kFewValues.
  double (*at_rank_among_few)(std::size_t n, const double* values, std::size_t rank);
  /// maxima[i] is the largest of the values i, i + `sets`, and so on, but for a last part of
  /// kFewValues. `sets` is a multiple of that, and at most n.
  void (*interleaved_maxima)(std::size_t n, const double* values, std::size_t sets, double* maxima);
};

/// Neighbouring rows of a sparse table.
struct SparseChunk {
  SparseRows cells;
  /// One more than there are rows.
  const std::size_t* starts;
  std::size_t rows;
  /// The length of the table's arrays of cells.
  std::size_t readable;
  std::size_t columns;
};

struct SparseKernels {
  /// Writes each row's sum of scale * cell, and of its absolute value. If `scales` is null, all are
  /// `common_scale`. Returns false if it met a column index that is out of range.
  bool (*row_totals)(const SparseChunk& chunk, const double* scales, double common_scale,
                     double* totals, double* magnitudes);
};

/// Polynomials on pieces whose index is the leading bits of the argument; see DyadicTable.
struct PolynomialPieces {
  static constexpr std::size_t kCoefficients = 8;
  const double* coefficients;
  std::uint64_t first_key;
  /// Pieces per side. One more, all NaN, follows each side and serves every argument out of range.
  std::uint64_t pieces;
  int bits_per_octave;
};

/// Outputs may be the same array as an input. An element's result never depends on its position.
struct MathKernels {
  void (*exp)(std::size_t n, const double* x, double* out);
  /// exp(x) and 1 - exp(x), both to full relative accuracy.
  void (*exp_and_complement)(std::size_t n, const double* x, double* out, double* complement);
  void (*log)(std::size_t n, const double* x, double* out);
  void (*log1p)(std::size_t n, const double* x, double* out);
  /// log(p), using q = 1 - p for the digits that p lacks near 1.
  void (*log_probability)(std::size_t n, const double* p, const double* q, double* out);
  /// For x from 0 to pi / 2.
  void (*sin)(std::size_t n, const double* x, double* out);
  /// Evaluates at most kLanes times, at x or, if `other` is given and smaller, on the second side
  /// at `other`. Returns whether any result is NaN.
  bool (*look_up)(const PolynomialPieces& table, std::size_t n, const double* x,
                  const double* other, double* out);
  double (*dot)(std::size_t n, const double* a, const double* b);
  /// out[i] = sum over j of matrix[i, j] * in[j], for arrays `stride` apart and padded to 64.
  void (*multiply)(const double* matrix, std::size_t size, bool lower_triangular, std::size_t n,
                   std::size_t stride, const double* in, double* out);
  /// Writes `width` arrays, `stride` apart, as n rows.
  void (*write_rows)(std::size_t n, std::size_t width, std::size_t stride, const double* in,
                     double* rows);
};

/// Both write uniforms in (0, 1) and their exact complements, padding n to a multiple of 64.
struct RandomKernels {
  /// `first` is a multiple of 16.
  void (*philox)(std::uint64_t key, std::uint32_t stream, std::uint32_t dimension,
                 std::uint64_t first, std::size_t n, double* u, double* complement);
  /// Owen-scrambles the bit-reversed Sobol coordinates base ^ offsets[i].
  void (*scramble)(std::uint64_t key, std::uint64_t base, const std::uint64_t* offsets,
                   std::size_t n, double* u, double* complement);
};

/// Obligor i defaults with probability Phi(thresholds[i] * state[0] - its loadings . state).
struct ObligorRows {
  const double* thresholds;
  /// Where each obligor's loadings start, and which column of the state each multiplies.
  const std::size_t* starts;
  const std::uint16_t* columns;
  const double* loadings;
};

/// The default probabilities of a few obligors in each of `draws` draws, a multiple of kDrawStep.
/// These arrays lie `stride` apart, as do all others that go with them.
struct DefaultTile {
  static constexpr std::size_t kDrawStep = 32;
  static constexpr std::size_t kObligors = 16;
  double* p;
  std::size_t obligors;
  std::size_t draws;
  std::size_t stride;
};

/// log(1 + p (M(s) - 1)) as the sum over j up to `order` of (s loss)^j times a polynomial in p.
struct LossSeries {
  static constexpr std::size_t kOrders[3] = {4, 6, 10};
  static constexpr std::size_t kMostOrder = 10;
  std::size_t order;
  double loss;
  /// For j = 1, 2 and so on, the coefficients of p to p^j.
  const double* coefficients;
};

/// A complex number is two neighbouring values of a table, or two neighbouring arrays of draws.
struct CreditKernels {
  static constexpr std::size_t kFewOutputs = 2;
  static constexpr std::size_t kMostOutputs = 6;

  /// Fills the tile for the obligors in `members`, to a relative 2e-11 and never below 1e-149.
  void (*default_probabilities)(const ObligorRows& rows, const std::uint32_t* members,
                                const double* state, const DefaultTile& tile);
  /// Multiplies products[k] by 1 + p excess[i][k], for each obligor i and complex node k.
  void (*multiply_transforms)(const DefaultTile& tile, const double* const* excess,
                              std::size_t nodes, double* products);
  /// Adds the log of that product to logs[k], for real nodes.
  void (*add_log_transforms)(const DefaultTile& tile, const double* const* excess,
                             std::size_t nodes, double* logs);
  /// sums[i][k] = the sum over the draws of p products[k] / (1 + p excess[i][k]).
  void (*divide_transforms)(const DefaultTile& tile, const double* const* excess, std::size_t nodes,
                            const double* products, double* sums);
  /// Adds the coefficient of s^(j + 1) to terms[j], for the tile's first obligor.
  void (*add_series)(const DefaultTile& tile, const LossSeries& series, double* terms);
  /// The sum over the draws of the series' derivative by s, over `loss`, with s^j replaced by
  /// moments[o * kMostOrder + j], for each output o. They number kFewOutputs or kMostOutputs.
  void (*weigh_series)(const DefaultTile& tile, const LossSeries& series, const double* moments,
                       std::size_t outputs, double* sums);
};

enum class Isa : std::uint8_t { baseline, avx2, avx512 };

struct Kernels {
  Isa isa;
  const char* name;
  TableKernels table;
  BatchKernels batch;
  SparseKernels sparse;
  MathKernels math;
  RandomKernels random;
  CreditKernels credit;
};

/// The set for this process, chosen at the first call.
const Kernels& kernels();

}  // namespace riskalloc::detail

#pragma once

#include <span>
#include <vector>

#include "estimators/inversion/draw_laws.hpp"
#include "estimators/inversion/tail_bounds.hpp"

namespace riskalloc::detail {

/// The transform of the total given the factors. A loss that is small for the contour goes through
/// a power series, whose cost does not depend on the number of nodes. In a large book nearly all
/// do.
class ConditionalTransform {
 public:
  /// More draws than this would push a tile out of the first-level cache.
  static constexpr std::size_t kDraws = 128;

  ConditionalTransform(const BookLosses& losses, Contour contour, Runner& runner);

  /// Roughly, the arithmetic for one draw: in all, and on the obligors that need every node.
  struct Work {
    double all;
    double on_nodes;
  };
  static Work work(const BookLosses& losses, const Contour& contour);

  TailBounds bounds(std::size_t n, Columns state, Runner& runner) const;
  DrawLaws laws(std::size_t n, Columns state, const double* weights, Runner& runner) const;
  /// Adds to row o of `sums` what functional o gives with each obligor's loss per unit of exposure
  /// as a weight, such as E[X_i; S > v].
  void weigh_obligors(const DrawLaws& laws, Columns state, std::span<const Functional> functionals,
                      std::span<double> sums, Runner& runner) const;

 private:
  struct Table {
    std::vector<Complex> excess;
    std::vector<Complex> slope;
    std::vector<double> real_excess;
    std::vector<std::size_t> escapes_at;
  };

  Table table_of(LossShare share, double loss) const;
  void evaluate(std::size_t n, Columns state, Columns products, TailBounds& bounds,
                Runner& runner) const;
  void add_small(std::size_t n, Columns state, Columns products, TailBounds& bounds,
                 Runner& runner) const;
  void weigh_large(const DrawLaws& laws, Columns state, std::span<const Functional> functionals,
                   std::span<double> sums, Runner& runner) const;
  void weigh_small(const DrawLaws& laws, Columns state, std::span<const Functional> functionals,
                   std::span<double> sums, Runner& runner) const;

  const BookLosses& losses_;
  Contour contour_;
  std::vector<Complex> points_;
  std::vector<double> signed_rates_;
  std::vector<std::uint32_t> small_;
  std::vector<std::uint32_t> large_;
  /// Obligors with equal losses share a table.
  std::vector<Table> tables_;
  std::vector<const Table*> table_of_large_;
};

}  // namespace riskalloc::detail

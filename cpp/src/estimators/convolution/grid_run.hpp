#pragma once

#include <compare>
#include <map>
#include <span>
#include <vector>

#include "estimators/convolution/profile_reading.hpp"
#include "estimators/convolution/windows.hpp"

namespace riskalloc::detail {

struct Fineness {
  auto operator<=>(const Fineness&) const = default;

  /// How often the grids' steps are halved.
  int halvings;
  /// Of the rule over the factor.
  int order;
};

struct GridResult {
  std::vector<ProfileReading> readings;
  /// The same, with both ends extrapolated more roughly. Empty if nothing is extrapolated.
  std::vector<ProfileReading> rougher;
  double slack = 0;
  /// The probability of atoms that were spread over a grid.
  double unlisted = 0;
};

/// The measures of one call, at any fineness.
class GridRun {
 public:
  GridRun(const Simulation& simulation, std::span<const Measure> measures, Rule rule);

  const GridBook& book() const { return book_; }
  double widest() const { return windows_.back().width; }
  std::size_t windows() const { return windows_.size(); }
  std::size_t nodes(int order) { return book_.rule(order).size(); }
  /// Of the largest grid.
  double points(int halvings) const;
  /// In points of transforms.
  double work(Fineness fineness);
  /// Whether the grids lose nothing, as on a lattice.
  bool is_exact() const;

  const GridResult& at(Fineness fineness);

 private:
  struct Window {
    double step(int halvings) const { return std::ldexp(first_step, is_exact ? 0 : -halvings); }

    double width;
    double first_step;
    bool is_aligned = false;
    bool convolves_atoms = false;
    bool is_exact = false;
  };

  void plan_windows(const std::vector<double>& widths);
  const AtomPaths& paths(int order);
  double slack_for(int order);

  std::span<const Measure> measures_;
  Rule rule_;
  ReadTails tails_;
  GridBook book_;
  std::vector<Window> windows_;
  std::map<int, AtomPaths> paths_;
  std::map<Fineness, GridResult> results_;
};

/// A grid holds a number for each unit and point several times over.
inline constexpr double kMostGridCells = 1 << 22;

}  // namespace riskalloc::detail

#include "estimators/convolution/refinement.hpp"

#include <algorithm>
#include <cmath>

namespace riskalloc::detail {
namespace {

constexpr double kUsualGridError = 1e-4;
/// Beyond the usual work, only an error above this is worth more.
constexpr double kTolerableGridError = 5e-4;
constexpr double kUsualGridWork = 6e7;
constexpr double kMostGridWork = 3e8;
constexpr double kMostGridWorkForRtol = 2e10;
/// By default, another estimator takes over from a run that ends with a larger error.
constexpr double kUselessGridError = 0.03;
constexpr int kHighestOrder = 12;

class Refinement {
 public:
  Refinement(const Simulation& simulation, std::span<const Measure> measures,
             const Options& options)
      : portfolio_(simulation.portfolio()),
        measures_(measures),
        rtol_(options.rtol),
        may_give_up_(std::holds_alternative<methods::Automatic>(options.method)),
        run_(simulation, measures, options.rule) {}

  std::vector<Estimate> estimates() {
    // The rule is settled first, on a coarse grid where it is cheap.
    while (rule_error() > target() / 2 && can_afford(finer_rule(), rule_error()))
      now_ = finer_rule();
    while (const std::optional<Fineness> next = next_fineness()) now_ = *next;
    if (may_give_up_ && distance(coarser(0), coarser(1)) > kUselessGridError)
      throw Unserved("its grids do not resolve the total");
    std::vector<Estimate> all;
    all.reserve(measures_.size());
    for (std::size_t m = 0; m < measures_.size(); ++m) all.push_back(finished(m));
    return all;
  }

 private:
  enum ErrorRow : std::uint8_t { kLastGrid, kGridBefore, kRule, kFarTail, kRounding, kErrorRows };

  double target() const { return rtol_.value_or(kUsualGridError); }
  Fineness finer_rule() const { return {now_.halvings, now_.order + 1}; }
  const GridResult& coarser(int halvings, int orders = 0) {
    return run_.at({now_.halvings - halvings, now_.order - orders});
  }

  bool can_afford(Fineness next, double error) {
    if (next.order > kHighestOrder || (next.order > now_.order && run_.nodes(0) == 1)) return false;
    if (next.halvings > now_.halvings &&
        (run_.is_exact() ||
         run_.points(next.halvings) * static_cast<double>(portfolio_.units()) > kMostGridCells))
      return false;
    return run_.work(next) <= (rtol_                         ? kMostGridWorkForRtol
                               : error > kTolerableGridError ? kMostGridWork
                                                             : kUsualGridWork);
  }

  /// The largest difference of a contribution, over the mean absolute contribution.
  double distance(const GridResult& fine, const GridResult& coarse) const {
    double largest = 0;
    for (std::size_t m = 0; m < measures_.size(); ++m) {
      const std::vector<double>& values = fine.readings[m].estimate.per_unit;
      double gap = 0;
      double size = 1e-9 * run_.widest();
      for (const std::size_t j : run_.book().active) {
        const double scale = std::abs(portfolio_.scales[j]);
        gap = std::max(gap, scale * std::abs(values[j] - coarse.readings[m].estimate.per_unit[j]));
        size +=
            scale * std::abs(values[j] - (portfolio_.origins.empty() ? 0 : portfolio_.origins[j]));
      }
      largest = std::max(largest, gap * static_cast<double>(values.size()) / size);
    }
    return largest;
  }

  /// Two rules may agree on an atom that is the wrong one, if the level is near its edge.
  bool doubts_atom() {
    const GridResult& result = coarser(1);
    const GridResult& before = coarser(1, 1);
    for (std::size_t m = 0; m < measures_.size() && run_.nodes(0) > 1; ++m) {
      const ProfileReading& reading = result.readings[m];
      const double doubt = 3 * std::abs(reading.beyond - before.readings[m].beyond) + result.slack;
      const bool is_settled = doubt < (run_.book().is_discrete ? 1e-8 : 2e-5) || now_.order >= 5;
      if (reading.clearance < doubt && !is_settled) return true;
    }
    return false;
  }

  double rule_error() {
    return std::max(distance(coarser(1), coarser(1, 1)), doubts_atom() ? 2 * target() : 0);
  }

  std::optional<Fineness> next_fineness() {
    const double before = distance(coarser(1), coarser(2));
    const double last = distance(coarser(0), coarser(1));
    const double by_grid = std::hypot(last, before / 4);
    const double by_rule = rule_error();
    const double error = std::hypot(by_grid, by_rule);
    if (error <= target()) return {};
    // A finer grid starts to tell apart the atoms that it spreads, and only grows more erratic.
    const bool is_erratic = spreads_atoms() && last > 0.7 * before && now_.halvings >= 3;
    const Fineness finer_grid{now_.halvings + 1, now_.order};
    if (by_rule > 0.7 * by_grid && can_afford(finer_rule(), error)) return finer_rule();
    if (by_grid > 0.5 * std::max(by_rule, target()) && !is_erratic && can_afford(finer_grid, error))
      return finer_grid;
    return {};
  }

  bool spreads_atoms() { return coarser(0).unlisted > 1e-2 * std::max(run_.book().thinnest, 1e-3); }

  Estimate finished(std::size_t m) {
    const GridResult& result = coarser(0);
    const MeasureCore& measure = core_of(measures_[m]);
    Estimate estimate = result.readings[m].estimate;
    const std::size_t d = estimate.per_unit.size();
    estimate.deviations = Matrix(kErrorRows, d + 1);
    const auto set_row = [&](ErrorRow row, double weight, const Estimate& one,
                             const Estimate& other) {
      for (std::size_t j = 0; j < d; ++j)
        estimate.deviations(row, j) = weight * (one.per_unit[j] - other.per_unit[j]);
      estimate.deviations(row, d) = weight * (one.total - other.total);
    };
    const auto own = [m](const GridResult& of) -> const Estimate& {
      return of.readings[m].estimate;
    };
    set_row(kLastGrid, 1, own(result), own(coarser(1)));
    // Two grids may agree by chance.
    set_row(kGridBefore, 0.25, own(coarser(1)), own(coarser(2)));
    set_row(kRule, 1, own(coarser(1)), own(coarser(1, 1)));
    if (!result.rougher.empty()) set_row(kFarTail, 1, own(result), result.rougher[m].estimate);
    const double tail = measure.is_var() || measure.is_es() ? 1 - measure.level() : 1e-3;
    const double truncation = run_.nodes(0) > 1 ? 1e-6 : GridPass::wrapped_share(run_.book());
    const bool is_certain = result.readings[m].is_on_atom && run_.nodes(0) == 1;
    const double rounding = (is_certain ? 0 : 2 * truncation) +
                            run_.book().law_error * (1 + std::sqrt(1e-3 / tail)) + 1e-12 / tail;
    // The sums are taken from the floors, so a unit that can gain carries the rounding of its
    // gains.
    Estimate floors{.total = std::min(run_.book().origin, 0.0), .per_unit = std::vector<double>(d)};
    for (const std::size_t j : run_.book().active) {
      const GridUnit& unit = run_.book().units[j];
      floors.per_unit[j] = unit.scale * unit.floor < 0 && !is_certain ? unit.floor : 0;
    }
    set_row(kRounding, rounding, own(result), floors);
    if (result.readings[m].is_on_atom) estimate.deviations(kRounding, d) = 0;

    estimate.diagnostics = {{"grid_points", run_.points(now_.halvings)},
                            {"grids", static_cast<double>(run_.windows())},
                            {"factor_nodes", static_cast<double>(run_.nodes(now_.order))}};
    if (result.readings[m].is_on_atom) estimate.notes.emplace_back("VaR is an atom of the total.");
    if (measure.is_var() && spreads_atoms())
      estimate.notes.emplace_back(
          "The total has too many atoms to list, so the contributions are means over the totals "
          "near VaR.");
    if (!rtol_) return estimate;
    const double error = estimate.diagnostics["relative_error"] =
        relative_error(estimate, portfolio_.scales, portfolio_.origins);
    if (error > *rtol_) {
      estimate.warnings.push_back(
          "rtol = " + rounded(*rtol_) +
          " was not met: on the finest grid that serves, the relative error is " + rounded(error) +
          ".");
    }
    return estimate;
  }

  const Portfolio& portfolio_;
  std::span<const Measure> measures_;
  std::optional<double> rtol_;
  bool may_give_up_;
  GridRun run_;
  Fineness now_{2, 1};
};

}  // namespace

std::vector<Estimate> refine_on_grids(const Simulation& simulation,
                                      std::span<const Measure> measures, const Options& options) {
  return Refinement(simulation, measures, options).estimates();
}

}  // namespace riskalloc::detail

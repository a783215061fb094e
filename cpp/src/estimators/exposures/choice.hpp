#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "estimators/exposures/mixes.hpp"

namespace riskalloc::detail::solver {

/// What the exposures are to achieve.
struct Goal {
  enum class Aim : std::uint8_t { budgets, least_risk, highest_rorac };

  static Goal budgets(std::span<const double> budgets) {
    return {Aim::budgets, {budgets.begin(), budgets.end()}};
  }
  static Goal least_risk(const ExposureLimits& limits) { return {Aim::least_risk, {}, limits}; }
  static Goal highest_rorac(std::span<const double> profits, const ExposureLimits& limits) {
    return {Aim::highest_rorac, {profits.begin(), profits.end()}, limits};
  }

  Aim aim;
  /// The budgets or the expected profits.
  std::vector<double> per_unit = {};
  ExposureLimits limits = {};
};

/// Exposures whose risk is known, and the same in the variables of the programmes.
struct Position {
  std::vector<double> exposures;
  std::vector<double> z;
  /// The risk of z, and its ratio to that of the exposures.
  double risk;
  double scale;
  /// Lower is better.
  double objective;
};

/// The solution for a model of the risk.
struct Proposal {
  std::vector<double> z;
  /// Those of the model's own rows.
  std::vector<double> prices;
  /// Every allowed z has pull . z <= allowance. These come from the prices of the limits.
  std::vector<double> pull;
  double allowance;
};

/// How far a position is from the best.
struct Shortcoming {
  double gap;
  /// The gap, or if larger the worst relative miss of a budget, of which the gap is the square.
  double miss;
};

/// A goal as a convex programme, but for the risk, which each search models in its own way.
///
/// A unit's variable is its exposure times its size, so that slopes are about 1 in any currency.
class Choice {
 public:
  Choice(const Goal& goal, std::vector<double> sizes, Runner& runner);

  std::size_t units() const { return sizes_.size(); }
  /// A model's own variables follow these.
  std::size_t variables() const { return units() + (aim_ == Goal::Aim::highest_rorac ? 1 : 0); }
  std::span<const double> sizes() const { return sizes_; }
  const std::vector<double>& start() const { return start_; }

  std::vector<double> exposures_at(std::span<const double> z) const;
  /// Throws RisklessMix if this risk leaves the goal without an answer.
  void check_has_risk(const std::vector<double>& exposures, double risk) const;
  /// It checks the same.
  Position locate(std::vector<double> exposures, double risk) const;

  /// Adds the goal to a model of the risk, and solves it. A model may be too low by any amount, so
  /// z stays within a cap, unless the limits see to that.
  Proposal propose(Programme model, const SolverStart& start, double tolerance) const;
  /// For a position that is the best so far. Returns whether the cap had to grow.
  bool make_room_around(const Position& position);

  /// Whether these exposures are so unlike the start that a search should end, and begin there.
  bool is_out_of_scale(std::span<const double> exposures) const;
  void restart_from(std::vector<double> exposures);

  /// `slopes` . z must be at most the risk of z, for every z.
  Shortcoming judge(const Position& position, std::span<const double> slopes,
                    const Proposal& proposal) const;
  /// The miss that errors of this size in the contributions would explain.
  double noise(const Position& position, std::span<const double> errors) const;
  /// The size of a position's risk, against which errors count.
  double yardstick(const Position& position) const;

  /// Throws unless the exposures meet the limits.
  void verify(std::span<const double> exposures) const;

 private:
  void set_budgets(std::span<const double> budgets);
  std::vector<double> best_if_independent() const;
  void rescale_to(std::span<const double> exposures);
  std::vector<double> variables_of(std::span<const double> exposures, double scale) const;
  void restrict(Programme& programme) const;
  double gross(std::span<const double> exposures) const;

  Goal::Aim aim_;
  std::vector<double> own_sizes_;
  std::vector<double> sizes_;
  Runner& runner_;
  std::vector<double> budgets_;
  std::vector<double> profits_;
  std::optional<Mixes> mixes_;
  std::vector<double> start_;
  /// The risk and the profit that count as 1.
  double unit_risk_ = 1;
  double unit_profit_ = 1;
  double cap_ = 0;
  /// Exposures beyond this sum count as endless.
  double most_leverage_ = 0;
  int restarts_ = 0;
};

}  // namespace riskalloc::detail::solver

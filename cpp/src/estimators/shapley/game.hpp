#pragma once

// Shapley values of any game. A coalition's number has a bit for each player.

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "core/estimate.hpp"
#include "core/runner.hpp"

namespace riskalloc::detail {

inline constexpr std::size_t kMostExactPlayers = 20;
inline constexpr std::size_t kLeastOrderPairs = 128;

/// The groups of units that have exposure. Any other adds nothing to any coalition.
struct Players {
  /// Without groups, each unit is its own.
  Players(std::vector<double> unit_scales, std::span<const std::size_t> groups);

  std::size_t size() const { return members.size(); }
  /// From values for the players to a result for all groups.
  Allocation result(Estimate estimate, Kind kind, const char* method) const;

  std::vector<double> scales;
  std::vector<std::vector<std::size_t>> members;
  /// The group that each player is.
  std::vector<std::size_t> places;
  std::size_t group_count;
  bool is_grouped;
};

/// The risk of each coalition of players. That of none is 0.
class Game {
 public:
  virtual ~Game() = default;

  virtual std::size_t players() const = 0;
  /// Roughly the nanoseconds that one coalition takes.
  virtual double cost() const = 0;
  /// The risks of the first one, two and so on of some players. Threads call it at once.
  virtual void risks_along(std::span<const std::size_t> order, std::span<double> risks,
                           Runner& runner) const = 0;
  virtual std::vector<double> all_risks(Runner& runner) const = 0;
};

/// What the risk of a coalition counts for a player, by the number of others in it.
std::vector<double> coalition_weights(std::size_t players);

Estimate exact_shapley(std::span<const double> risks, std::size_t players);

/// Over about so many random orders and their reverses, with errors.
Estimate sampled_shapley(const Game& game, std::size_t pairs, std::uint64_t seed, Runner& runner);

/// The fewest pairs of orders that give honest errors, unless they would take minutes. `cost` is
/// that of a coalition.
std::size_t least_order_pairs(std::size_t players, double cost);

/// The pairs of orders that `options.n` or `options.rtol` ask for, or that take a second or so.
/// None if the players are few enough for all coalitions.
std::size_t order_pairs(const Game& game, const Options& options, Runner& runner);

/// Exact if there are no pairs. It notes which.
Estimate shapley_of(const Game& game, std::size_t pairs, std::uint64_t seed, Runner& runner);

}  // namespace riskalloc::detail

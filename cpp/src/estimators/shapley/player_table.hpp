#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "estimators/shapley/game.hpp"
#include "models/model_core.hpp"
#include "riskalloc/scenarios/scenarios.hpp"

namespace riskalloc::detail {

/// One player's losses.
struct PlayerColumn {
  /// sums = base + the losses. They may be the same array.
  void add(std::size_t count, const double* base, double* sums) const;
  /// Adds the gains to `least`, and the losses to `most`.
  void widen(double* least, double* most) const;
  /// The values at some rising rows.
  void gather(std::span<const std::size_t> at, std::vector<double>& out) const;

  std::vector<double> values;
  /// If it is sparse, the rising rows of the values.
  std::vector<std::size_t> rows = {};
  bool is_sparse = false;
};

/// The scenarios of a game. A sparse table's empty rows are only counted.
struct PlayerTable {
  /// Throws unless every coalition's totals are finite.
  void check_range() const;
  double mass() const;
  /// One of `count` parts into which `key` deals the rows at random.
  PlayerTable section(std::size_t number, std::size_t count, std::uint64_t key) const;

  std::size_t rows = 0;
  std::size_t empty_rows = 0;
  std::vector<PlayerColumn> columns = {};
  /// Of the rows, and then of the empty rows. None if they are equally likely.
  std::vector<double> masses = {};
};

PlayerTable player_table(const Scenarios& scenarios, const Players& players, Runner& runner);
PlayerTable player_draws(const ModelCore& model, const Players& players, std::size_t draws,
                         std::uint64_t seed, Runner& runner);

}  // namespace riskalloc::detail

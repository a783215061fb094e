#include "estimators/shapley/game.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <numeric>
#include <string>
#include <utility>

#include "core/scatter.hpp"

namespace riskalloc::detail {
namespace {

constexpr std::size_t kMostUsualPairs = 4096;
constexpr std::size_t kMostPairs = std::size_t{1} << 19;
/// A player may add far more in the first few places than elsewhere, so its errors are too small
/// until it has been there several times.
constexpr std::size_t kPairsPerPlayer = 4;

void shuffle_players(std::span<std::size_t> order, std::uint64_t key) {
  std::iota(order.begin(), order.end(), 0);
  for (std::size_t k = 1; k < order.size(); ++k)
    std::swap(order[k], order[scattered_below(scattered(key + k), k + 1)]);
}

}  // namespace

Players::Players(std::vector<double> unit_scales, std::span<const std::size_t> groups)
    : scales(std::move(unit_scales)), group_count(scales.size()), is_grouped(!groups.empty()) {
  if (is_grouped) {
    check_size("groups", groups.size(), scales.size(), "unit");
    const std::size_t last = std::ranges::max(groups);
    check(last < scales.size(), "the number of a group", "below the number of units",
          static_cast<double>(last));
    group_count = last + 1;
  }
  std::vector<std::vector<std::size_t>> held(group_count);
  for (std::size_t j = 0; j < scales.size(); ++j) {
    if (scales[j] != 0) held[is_grouped ? groups[j] : j].push_back(j);
  }
  for (std::size_t place = 0; place < group_count; ++place) {
    if (held[place].empty()) continue;
    members.push_back(std::move(held[place]));
    places.push_back(place);
  }
}

Allocation Players::result(Estimate estimate, Kind kind, const char* method) const {
  std::vector<double> values(group_count);
  Matrix deviations(estimate.deviations.rows(), group_count + 1);
  for (std::size_t p = 0; p < size(); ++p) values[places[p]] = estimate.per_unit[p];
  for (std::size_t r = 0; r < deviations.rows(); ++r) {
    for (std::size_t p = 0; p < size(); ++p) deviations(r, places[p]) = estimate.deviations(r, p);
    deviations(r, group_count) = estimate.deviations(r, size());
  }
  estimate.per_unit = std::move(values);
  estimate.deviations = std::move(deviations);
  Allocation result =
      finish(std::move(estimate), std::vector<double>(group_count, 1.0), Kind::loss, method);
  if (is_grouped) return result;
  for (const std::size_t j : places)
    result.marginal[j] = result.marginal[j] / (kind == Kind::pnl ? -scales[j] : scales[j]) + 0.0;
  return result;
}

std::vector<double> coalition_weights(std::size_t players) {
  std::vector<double> weights(players, 1 / static_cast<double>(std::max<std::size_t>(players, 1)));
  for (std::size_t k = 1; k < players; ++k)
    weights[k] = weights[k - 1] * static_cast<double>(k) / static_cast<double>(players - k);
  return weights;
}

Estimate exact_shapley(std::span<const double> risks, std::size_t players) {
  const std::vector<double> weights = coalition_weights(players);
  Estimate estimate{.total = risks.back()};
  for (std::size_t p = 0; p < players; ++p) {
    const std::size_t bit = std::size_t{1} << p;
    Sum value;
    for (std::size_t with = bit; with < risks.size(); with = (with + 1) | bit)
      value += weights[std::popcount(with) - 1] * (risks[with] - risks[with ^ bit]);
    estimate.per_unit.push_back(value.value());
  }
  return estimate;
}

Estimate sampled_shapley(const Game& game, std::size_t pairs, std::uint64_t seed, Runner& runner) {
  const std::size_t players = game.players();
  const std::size_t per_section = divide_up(pairs, kLeastOrderPairs);
  const std::size_t sections = pairs / per_section;
  const auto count = static_cast<double>(sections);
  Matrix means(sections, players + 1);
  const double work = game.cost() * static_cast<double>(2 * pairs * players);
  runner.run(sections, static_cast<std::size_t>(std::min(work, 1e15)), [&](std::size_t section) {
    std::vector<std::size_t> order(players);
    std::vector<double> risks(players + 1);
    for (std::size_t k = 0; k < 2 * per_section; ++k) {
      // A player who joins early in one order joins late in its reverse.
      if (k % 2 == 0) shuffle_players(order, scattered(scattered(seed) + k * sections + section));
      std::ranges::reverse(order);
      runner.checkpoint();
      game.risks_along(order, std::span(risks).subspan(1), runner);
      for (std::size_t place = 0; place < players; ++place) {
        means(section, order[place]) +=
            (risks[place + 1] - risks[place]) / static_cast<double>(2 * per_section);
      }
    }
    means(section, players) = risks.back();
  });

  Estimate estimate{.total = means(0, players), .degrees_of_freedom = count - 1};
  for (std::size_t p = 0; p < players; ++p) {
    Sum sum;
    for (std::size_t r = 0; r < sections; ++r) sum += means(r, p);
    estimate.per_unit.push_back(sum.value() / count);
    for (std::size_t r = 0; r < sections; ++r)
      means(r, p) =
          (means(r, p) - estimate.per_unit[p]) / std::sqrt(count * std::max(count - 1, 1.0));
  }
  for (std::size_t r = 0; r < sections; ++r) means(r, players) = 0;
  estimate.deviations = std::move(means);
  estimate.diagnostics["permutations"] = static_cast<double>(2 * sections * per_section);
  return estimate;
}

std::size_t least_order_pairs(std::size_t players, double cost) {
  const double affordable = 3e10 / (cost * static_cast<double>(players));
  return std::max(kLeastOrderPairs,
                  std::min(kPairsPerPlayer * players, static_cast<std::size_t>(affordable)));
}

std::size_t order_pairs(const Game& game, const Options& options, Runner& runner) {
  if (options.rtol) check_positive("rtol", *options.rtol);
  if (options.n)
    check(*options.n >= 100, "n", "at least 100 permutations", static_cast<double>(*options.n));
  const std::size_t players = game.players();
  if (players <= kMostExactPlayers) return 0;
  const std::size_t least = least_order_pairs(players, game.cost());
  if (!options.rtol) {
    if (options.n) return divide_up(*options.n, 2);
    const double affordable = 1e9 / (game.cost() * static_cast<double>(players));
    return std::max(least, std::min(static_cast<std::size_t>(affordable), kMostUsualPairs));
  }
  const std::size_t most = options.n ? divide_up(*options.n, 2) : kMostPairs;
  if (most <= least) return most;
  // A trial on other orders sets the number, so that no lucky run can end the sampling.
  const Estimate trial = sampled_shapley(game, least, ~options.seed, runner);
  const double error = relative_error(trial, std::vector<double>(players, 1.0));
  const double needed =
      static_cast<double>(least) * std::max(1.0, square(1.2 * error / *options.rtol));
  return needed < static_cast<double>(most) ? static_cast<std::size_t>(needed) : most;
}

Estimate shapley_of(const Game& game, std::size_t pairs, std::uint64_t seed, Runner& runner) {
  Estimate estimate = pairs == 0 ? exact_shapley(game.all_risks(runner), game.players())
                                 : sampled_shapley(game, pairs, seed, runner);
  if (pairs == 0) return estimate;
  const auto orders = static_cast<std::size_t>(estimate.diagnostics["permutations"]);
  estimate.notes.push_back("They are averaged over " + std::to_string(orders) + " random orders.");
  if (pairs < kPairsPerPlayer * game.players()) {
    estimate.warnings.push_back(std::to_string(orders) + " random orders are few for " +
                                std::to_string(game.players()) +
                                " units or groups, so the errors may be too small; use fewer "
                                "groups or, on a table, raise n.");
  }
  return estimate;
}

}  // namespace riskalloc::detail

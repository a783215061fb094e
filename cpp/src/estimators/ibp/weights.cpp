// The weights themselves, for a caller to use.

#include <cmath>
#include <numeric>
#include <string>

#include "estimators/ibp/given_draws.hpp"
#include "riskalloc/estimators/allocate.hpp"
#include "scenarios/table_passes.hpp"

namespace riskalloc {
namespace detail {
namespace {

/// `fill_block(first, count, draws)` supplies the draws, with their state.
template <class Fill>
Matrix weights_of(const ModelCore& model, std::size_t n, const Execution& execution,
                  Fill fill_block) {
  for (std::size_t j = 0; j < model.units(); ++j) {
    if (model.traits(j).continuity == Continuity::continuous) continue;
    const std::string objection = model.density().objection_to_ibp();
    if (!objection.empty()) fail("this model has no weights: " + objection);
    break;
  }
  const std::size_t d = model.units();
  Matrix weights(n, d);
  Runner runner(execution);
  runner.run_ranges(n, 16 * kLanes, 20 * n * d, [&](std::size_t begin, std::size_t end) {
    Block draws = model.make_block();
    Block scores(d);
    in_blocks(end - begin, [&](std::size_t first, std::size_t count) {
      fill_block(begin + first, count, draws);
      model.density().scores(count, draws, scores);
      for (std::size_t j = 0; j < d; ++j) {
        if (std::isfinite(sum_of(count, scores[j]))) continue;
        for (std::size_t i = 0; i < count; ++i) {
          if (std::isfinite(scores[j][i])) continue;
          fail("a weight of unit " + std::to_string(j) +
               " is not finite: its density is unbounded, or 0, at row " +
               std::to_string(begin + first + i));
        }
      }
      math().write_rows(count, d, Block::kStride, scores[0], weights.row(begin + first).data());
      runner.checkpoint();
    });
  });
  return weights;
}

void check_room(std::size_t n, std::size_t units, double bytes_per_cell) {
  check_memory("a sample of " + std::to_string(n) + " draws with weights",
               bytes_per_cell * static_cast<double>(n) * static_cast<double>(units));
}

}  // namespace
}  // namespace detail

IbpWeights ibp_weights(const Model& model, std::size_t n, std::uint64_t seed,
                       const Execution& execution) {
  using namespace detail;
  const ModelCore& core = *core_of(model);
  if (const std::string lack = core.lack_of_density(); !lack.empty())
    fail("this model has no weights: " + lack);
  check_room(n, core.units(), 32);
  Matrix values(n, core.units());
  Matrix weights = weights_of(core, n, execution, [&](auto first, auto count, Columns draws) {
    PhiloxDrivers drivers(seed, kMainStream);
    drivers.seek(first, count);
    core.draw(drivers, draws);
    math().write_rows(count, core.units(), Block::kStride, draws[0], values.row(first).data());
  });
  return {std::move(values), std::move(weights)};
}

Matrix ibp_weights(const Model& model, const TableView& draws, const Execution& execution) {
  using namespace detail;
  const ModelCore& core = *core_of(model);
  if (sparse_rows_of(draws) != nullptr) fail("draws must be a dense table");
  if (const std::string objection = objection_to_given_draws(core, draws.columns());
      !objection.empty()) {
    fail("these draws have no weights: " + objection);
  }
  check_room(draws.rows(), core.units(), 16);
  const DrawCompleter complete(core);
  return weights_of(core, draws.rows(), execution, [&](auto first, auto count, Columns block) {
    std::array<std::size_t, kLanes> rows{};
    std::iota(rows.begin(), rows.end(), first);
    read_block(draws, first, count, block);
    complete({rows.data(), count}, block);
  });
}

}  // namespace riskalloc

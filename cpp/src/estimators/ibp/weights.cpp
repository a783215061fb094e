// The weights themselves, for a caller to use.

#include <cmath>
#include <string>

#include "models/model_core.hpp"
#include "riskalloc/estimators/allocate.hpp"

namespace riskalloc {

IbpWeights ibp_weights(const Model& model, std::size_t n, std::uint64_t seed,
                       const Execution& execution) {
  using namespace detail;
  const ModelCore& core = *core_of(model);
  if (const std::string lack = core.lack_of_density(); !lack.empty())
    fail("this model has no weights: " + lack);
  const std::size_t d = core.units();
  check_memory("a sample of " + std::to_string(n) + " draws with weights",
               32 * static_cast<double>(n) * static_cast<double>(d));
  IbpWeights result{Matrix(n, d), Matrix(n, d)};
  Runner runner(execution);
  runner.run_ranges(n, 16 * kLanes, 20 * n * d, [&](std::size_t begin, std::size_t end) {
    PhiloxDrivers drivers(seed, kMainStream);
    Block draws = core.make_block();
    Block scores(d);
    in_blocks(end - begin, [&](std::size_t first, std::size_t count) {
      drivers.seek(begin + first, count);
      core.draw(drivers, draws);
      core.density().scores(count, draws, scores);
      for (std::size_t j = 0; j < d; ++j) {
        if (!std::isfinite(sum_of(count, scores[j])))
          fail("a weight of unit " + std::to_string(j) +
               " is not finite: its density is unbounded");
      }
      math().write_rows(count, d, Block::kStride, draws[0], result.draws.row(begin + first).data());
      math().write_rows(count, d, Block::kStride, scores[0],
                        result.weights.row(begin + first).data());
      runner.checkpoint();
    });
  });
  return result;
}

}  // namespace riskalloc

#include <algorithm>
#include <cmath>
#include <limits>
#include <stdexcept>

#include "core/runner.hpp"
#include "marginals/laws.hpp"
#include "models/model_core.hpp"

namespace riskalloc {
namespace detail {
namespace {

template <Cell T>
void fill_with_draws(const ModelCore& model, std::span<T> out, std::uint64_t seed,
                     const Execution& execution) {
  const std::size_t d = model.units();
  check(out.size() % d == 0, "the size of the output", "a multiple of the number of units",
        static_cast<double>(out.size()));
  const std::size_t rows = out.size() / d;
  // A task fills whole huge pages, so that two threads do not queue for the same one.
  const std::size_t most = std::max<std::size_t>(16, (1 << 19) / (d * kLanes));
  const std::size_t step = kLanes * std::clamp<std::size_t>(rows / (32 * kLanes), 4, most);
  Runner runner(execution);
  runner.begin_stage(rows, 1);
  runner.run_ranges(rows, step, 5 * out.size(), [&](std::size_t begin, std::size_t end) {
    PhiloxDrivers drivers(seed, kMainStream);
    Block draws = model.make_block();
    in_blocks(end - begin, [&](std::size_t first, std::size_t n) {
      drivers.seek(begin + first, n);
      model.draw(drivers, draws);
      for (std::size_t j = 0; j < d; ++j) {
        const double* x = draws[j];
        constexpr double kLargest = std::numeric_limits<T>::max();
        if (math().dot(n, x, x) <= kLargest) continue;
        if (!std::all_of(x, x + n, [](double value) { return std::abs(value) <= kLargest; })) {
          fail("a draw of unit " + std::to_string(j) + " overflows or is not a number");
        }
      }
      T* target = &out[(begin + first) * d];
      if constexpr (std::same_as<T, double>) {
        math().write_rows(n, d, Block::kStride, draws[0], target);
      } else {
        for (std::size_t k = 0; k < n * d; ++k) target[k] = static_cast<T>(draws[k % d][k / d]);
      }
      runner.advance(n);
    });
  });
}

}  // namespace

Estimate ModelCore::closed_form(const MeasureCore& /*measure*/, std::span<const double> /*scales*/,
                                Runner& /*runner*/) const {
  throw std::logic_error("this model has no closed form");
}

bool has_exponential_tail(const Law& law, bool upper) {
  const double index = upper ? law.traits().upper_index : law.traits().lower_index;
  return index < 0.015 && effective_index(law, upper) < 0.004;
}

void draw_totals(std::size_t n, std::span<const double> scales, Columns draws, double* totals) {
  affine(n, 0, scales[0], draws[0], totals);
  for (std::size_t j = 1; j < scales.size(); ++j) add_multiple(n, scales[j], draws[j], totals);
  if (!std::isfinite(sum_of(n, totals))) {
    fail(
        "a draw of the model overflows or is not a number; check its parameters and the exposures");
  }
}

}  // namespace detail

std::size_t Model::units() const { return core_->units(); }

void Model::sample(std::span<double> out, std::uint64_t seed, const Execution& execution) const {
  detail::fill_with_draws(*core_, out, seed, execution);
}

void Model::sample(std::span<float> out, std::uint64_t seed, const Execution& execution) const {
  detail::fill_with_draws(*core_, out, seed, execution);
}

}  // namespace riskalloc

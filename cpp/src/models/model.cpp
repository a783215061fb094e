#include <cmath>
#include <stdexcept>

#include "marginals/laws.hpp"
#include "models/model_core.hpp"

namespace riskalloc {
namespace detail {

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

std::size_t Model::dimension() const { return core_->drivers(); }

}  // namespace riskalloc

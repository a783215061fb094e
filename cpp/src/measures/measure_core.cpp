#include "measures/measure_core.hpp"

#include <stdexcept>

namespace riskalloc::detail {

void MeasureCore::check_finite(const UnitTails& unit) const {
  const TailIndices limits = finite_below();
  const auto [loss, gain] = unit.indices;
  if (loss < limits.loss && gain < limits.gain) return;
  const double index = loss >= limits.loss ? loss : gain;
  fail("the measure is infinite, because " + unit.name +
       (index >= 1 ? " has no finite mean" : " has too few finite moments") + " (tail index " +
       rounded(index) + "); VaR and RangeVaR are always finite");
}

double MeasureCore::closed_form(const SymmetricLaw& /*law*/, Runner& /*runner*/) const {
  throw std::logic_error("this measure has no closed form");
}

}  // namespace riskalloc::detail

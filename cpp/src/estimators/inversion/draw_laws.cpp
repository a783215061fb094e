#include "estimators/inversion/draw_laws.hpp"

#include <cmath>

namespace riskalloc::detail {

MixedLaw DrawLaws::sum() const {
  MixedLaw law(transform.width() / 2);
  law.plain = sum_of(n, plain);
  law.misplaced = sum_of(n, misplaced);
  for (std::size_t k = 0; k < law.sizes.size(); ++k) {
    const double* re = transform[2 * k];
    const double* im = transform[2 * k + 1];
    Lanes size;
    each(n, [=, &size](std::size_t i) { size[i] = std::abs(re[i]) + std::abs(im[i]); });
    law.transform[2 * k] = sum_of(n, re);
    law.transform[2 * k + 1] = sum_of(n, im);
    law.sizes[k] = sum_of(n, size);
  }
  return law;
}

void DrawLaws::apply(const Functional& functional, double* out) const {
  affine(n, 0, functional.of_plain, plain, out);
  for (std::size_t j = 0; j < transform.width(); ++j)
    add_multiple(n, functional.of_nodes[j], transform[j], out);
}

MixedLaw mixture_of(std::span<const DrawLaws> blocks) {
  MixedLaw mixture = blocks.front().sum();
  for (const DrawLaws& block : blocks.subspan(1)) mixture.add(1, block.sum());
  return mixture;
}

}  // namespace riskalloc::detail

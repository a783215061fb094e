#pragma once

#include "riskalloc/copulas/custom.hpp"

namespace riskalloc::detail {

/// One value of a generator's function.
inline double value_of(const Generator& generator,
                       void (Generator::*function)(std::size_t, const double*, double*) const,
                       double x) {
  (generator.*function)(1, &x, &x);
  return x;
}

void check_log_frailties(std::size_t n, const double* log_v);

/// Throws, naming the function at fault, unless all describe one copula.
void check_generator(const Generator& generator);

}  // namespace riskalloc::detail

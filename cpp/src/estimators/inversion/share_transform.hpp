#pragma once

// M(z) = E exp(z X), for the share X of its largest loss that an obligor loses on default.

#include <complex>
#include <span>

#include "models/credit_model.hpp"

namespace riskalloc::detail {

using Complex = std::complex<double>;

/// M(z) - 1 and M'(z) at z = loss * s, for nodes s with one real part and a rising imaginary part.
/// The error is about 1e-15 of the largest value of exp(z X).
void share_transform(LossShare share, double loss, std::span<const Complex> nodes, Complex* excess,
                     Complex* slope);

/// How many steps that takes for each node, if none has |z| above `size`.
double share_transform_steps(LossShare share, double size);

/// At least M(z), for a real z.
double share_transform_bound(LossShare share, double z);

/// Writes LossSeries::coefficients.
void series_coefficients(LossShare share, std::size_t order, double* out);

}  // namespace riskalloc::detail

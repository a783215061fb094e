#include "core/fourier.hpp"

#define POCKETFFT_NO_MULTITHREADING
#include <pocketfft_hdronly.h>

#include <algorithm>
#include <bit>

namespace riskalloc::detail {
namespace {

/// A power of two, or 3/4 or 5/8 of one.
std::size_t quick_length(std::size_t least) {
  const std::size_t power = std::bit_ceil(std::max<std::size_t>(least, 16));
  if (power / 8 * 5 >= least) return power / 8 * 5;
  return power / 4 * 3 >= least ? power / 4 * 3 : power;
}

}  // namespace

struct RealFourier::Twiddles {
  pocketfft::detail::rfftp<double> plan;
};

RealFourier::RealFourier(std::size_t least)
    : length_(quick_length(least)),
      twiddles_(new Twiddles{pocketfft::detail::rfftp<double>(length_)}) {}

void RealFourier::forward(Pair* values) const { twiddles_->plan.exec(values, 1.0, true); }

void RealFourier::backward(Pair* values) const {
  twiddles_->plan.exec(values, 1 / static_cast<double>(length_), false);
}

}  // namespace riskalloc::detail

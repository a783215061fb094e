#include "random/sobol.hpp"

#include <algorithm>
#include <bit>
#include <boost/random/detail/sobol_table.hpp>

namespace riskalloc::detail {
namespace {

using JoeKuo = boost::random::detail::qrng_tables::sobol;

/// SplitMix64's finaliser: nearby inputs give unrelated keys.
std::uint64_t mixed(std::uint64_t x) {
  x += 0x9E3779B97F4A7C15;
  x = (x ^ (x >> 30)) * 0xBF58476D1CE4E5B9;
  x = (x ^ (x >> 27)) * 0x94D049BB133111EB;
  return x ^ (x >> 31);
}

std::array<std::uint32_t, 32> reversed_directions(std::size_t dimension) {
  std::array<std::uint32_t, 32> v{};
  const unsigned polynomial = dimension == 0 ? 0 : JoeKuo::polynomial(dimension - 1);
  const unsigned degree = dimension == 0 ? 32 : std::bit_width(polynomial) - 1;
  for (unsigned k = 0; k < 32; ++k) {
    if (k < degree) {
      const unsigned initial = dimension == 0 ? 1 : JoeKuo::minit(dimension - 1, k);
      for (unsigned bit = 0; bit <= k; ++bit) v[k] |= ((initial >> bit) & 1U) << (k - bit);
      continue;
    }
    v[k] = v[k - degree] ^ (v[k - degree] << degree);
    for (unsigned back = 1; back < degree; ++back) {
      if (((polynomial >> (degree - back)) & 1U) != 0) v[k] ^= v[k - back];
    }
  }
  return v;
}

}  // namespace

SobolSequence::SobolSequence(std::size_t dimensions)
    : directions_(std::min<std::size_t>(dimensions, BOOST_RANDOM_SOBOL_MAX_DIMENSION)),
      blocks_(directions_.size() * kLanes) {
  for (std::size_t j = 0; j < directions_.size(); ++j) {
    directions_[j] = reversed_directions(j);
    std::uint64_t* points = &blocks_[j * kLanes];
    for (std::size_t i = 1; i < kLanes; ++i) {
      points[i] = points[i & (i - 1)] ^ directions_[j][std::countr_zero(i)];
    }
  }
}

std::uint64_t SobolSequence::point(std::size_t dimension, std::uint64_t index) const {
  std::uint64_t bits = 0;
  for (; index != 0; index &= index - 1) bits ^= directions_[dimension].at(std::countr_zero(index));
  return bits;
}

SobolDrivers::SobolDrivers(const SobolSequence& sequence, std::uint64_t seed,
                           std::uint64_t scramble)
    : sequence_(sequence), key_(mixed(mixed(seed) + scramble)) {}

void SobolDrivers::uniforms(std::size_t dimension, double* u, double* complement) {
  if (dimension < sequence_.dimensions()) {
    kernels().random.scramble(mixed(key_ + dimension), sequence_.point(dimension, first()),
                              sequence_.block(dimension), count(), u, complement);
  } else {
    kernels().random.philox(key_, kScrambleStream, static_cast<std::uint32_t>(dimension), first(),
                            count(), u, complement);
  }
}

}  // namespace riskalloc::detail

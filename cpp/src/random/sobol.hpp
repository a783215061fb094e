#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "random/drivers.hpp"

namespace riskalloc::detail {

/// Sobol's sequence with Joe and Kuo's direction numbers. Bits are held reversed, for scrambling.
class SobolSequence {
 public:
  /// Only the first 3,667 dimensions have direction numbers.
  explicit SobolSequence(std::size_t dimensions);

  std::size_t dimensions() const { return directions_.size(); }
  std::uint64_t point(std::size_t dimension, std::uint64_t index) const;
  /// The first kLanes points; any aligned block is these, XOR its own first point.
  const std::uint64_t* block(std::size_t dimension) const { return &blocks_[dimension * kLanes]; }

 private:
  std::vector<std::array<std::uint32_t, 32>> directions_;
  std::vector<std::uint64_t> blocks_;
};

/// One scramble of the sequence. Blocks start at multiples of kLanes; dimensions that the sequence
/// lacks are pseudo-random.
class SobolDrivers final : public Drivers {
 public:
  SobolDrivers(const SobolSequence& sequence, std::uint64_t seed, std::uint64_t scramble);

  void uniforms(std::size_t dimension, double* u, double* complement) override;

 private:
  const SobolSequence& sequence_;
  std::uint64_t key_;
};

}  // namespace riskalloc::detail

#pragma once

#include <cstddef>
#include <cstdint>

#include "core/lanes.hpp"

namespace riskalloc::detail {

/// The randomness behind one block of draws. A model is a function of independent drivers, so
/// swapping this for Sobol points or a tilted law changes how a model is sampled, and no model
/// needs to know. Outputs must have room for kLanes values.
class Drivers {
 public:
  virtual ~Drivers() = default;

  /// Moves to the draws from `first` on, which is a multiple of 16.
  virtual void seek(std::uint64_t first, std::size_t count) {
    first_ = first;
    count_ = count;
  }
  std::size_t count() const { return count_; }

  /// Uniforms and their complements. Each dimension is read once per block.
  virtual void uniforms(std::size_t dimension, double* u, double* complement) = 0;
  virtual void normals(std::size_t dimension, double* z);

  /// Whether a common factor should be a monotone function of one driver, even if that is slower.
  virtual bool needs_inversion() const { return true; }

 protected:
  std::uint64_t first() const { return first_; }

 private:
  std::uint64_t first_ = 0;
  std::size_t count_ = 0;
};

/// Streams keep the uses of one seed apart.
enum Stream : std::uint32_t {  // NOLINT(performance-enum-size): numbers are added to them
  kMainStream = 0,
  kScrambleStream = 1,
  kSharesPilotStream = 2,
  kDirectionStream = 3,
  kTailCheckStream = 4,
  kAuditStream = 5,
  kMeansStream = 0x80,
  kShiftPilotStream = 0x100,
  kAttemptStream = 0x1000,
  kChainStartStream = 0x10000,
  kChainStream = 0x20000,
};

/// Draw i of dimension j is a function of (seed, stream, j, i) alone.
class PhiloxDrivers final : public Drivers {
 public:
  PhiloxDrivers(std::uint64_t seed, std::uint32_t stream) : seed_(seed), stream_(stream) {}

  void uniforms(std::size_t dimension, double* u, double* complement) override {
    kernels().random.philox(seed_, stream_, static_cast<std::uint32_t>(dimension), first(), count(),
                            u, complement);
  }
  bool needs_inversion() const override { return false; }

 private:
  std::uint64_t seed_;
  std::uint32_t stream_;
};

/// Given standard normal scores.
class GivenDrivers : public Drivers {
 public:
  explicit GivenDrivers(std::size_t dimensions) : scores(dimensions) {}

  void uniforms(std::size_t dimension, double* u, double* complement) override;
  void normals(std::size_t dimension, double* z) override { copy(count(), scores[dimension], z); }

  Block scores;
};

}  // namespace riskalloc::detail

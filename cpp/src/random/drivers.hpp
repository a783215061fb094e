#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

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
  kShiftPilotStream = 0x100,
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

/// A mixture of shifted normal laws to sample the drivers from.
struct Proposal {
  std::vector<double> shift = {};
  /// The share of draws that stay unshifted, which bounds the likelihood ratios.
  double plain_share = 0;
  /// The share in which one driver alone, picked at random, moves by its jump. With heavy tails
  /// each unit has its own way to cause a large total, and one shift would serve only one of them.
  double jump_share = 0;
  std::vector<double> jumps = {};

  template <class Archive>
  void fields(Archive& archive) {
    archive(shift, plain_share, jump_share, jumps);
  }
};

class ShiftedDrivers final : public GivenDrivers {
 public:
  ShiftedDrivers(std::uint64_t seed, std::uint32_t stream, const Proposal& proposal)
      : GivenDrivers(proposal.shift.size()), base_(seed, stream), proposal_(proposal) {}

  void seek(std::uint64_t first, std::size_t count) override;

  /// The true density over the one sampled from.
  Lanes ratios;

 private:
  PhiloxDrivers base_;
  const Proposal& proposal_;
};

/// Keeps what stands out of the noise in an estimated mean of normal scores, and otherwise follows
/// `pattern`. Unshrunk, the noise of d estimates would inflate the ratios' variance exponentially.
std::vector<double> shrunk_shift(std::span<const double> mean, double noise_variance,
                                 std::span<const double> pattern);

}  // namespace riskalloc::detail

#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "random/drivers.hpp"

namespace riskalloc::detail {

/// A mixture of normal laws to sample drivers from. The shares add up to 1.
struct Proposal {
  /// One route into the tail.
  struct Shift {
    double share = 1;
    std::vector<double> by;

    template <class Archive>
    void fields(Archive& archive) {
      archive(share, by);
    }
  };
  /// A route along one driver, which is far cheaper than a shift where there are many.
  struct Jump {
    double share = 0;
    std::size_t driver = 0;
    double size = 0;

    template <class Archive>
    void fields(Archive& archive) {
      archive(share, driver, size);
    }
  };

  std::vector<Shift> shifts = {};
  std::vector<Jump> jumps = {};
  /// A part that is widened in every direction, for whatever the routes leave out.
  double wide_share = 0;
  double widening = 1;

  /// Whether the drivers keep their own law.
  bool empty() const { return shifts.empty(); }
  std::size_t drivers() const { return empty() ? 0 : shifts.front().by.size(); }

  template <class Archive>
  void fields(Archive& archive) {
    archive(shifts, jumps, wide_share, widening);
  }
};

/// Turns blocks of standard normal scores into draws from a proposal.
class ProposalMover {
 public:
  explicit ProposalMover(const Proposal& proposal)
      : log_shifted(proposal.shifts.size()), proposal_(proposal) {}

  /// The uniform `pick` chooses each draw's part.
  void move(std::size_t n, const double* pick, Columns scores);
  /// The true density over the one sampled from, for the scores just moved.
  void ratios(std::size_t n, Columns scores, double* out) const;

  /// The log of each shifted density over the true one, and the scores' squared length.
  Block log_shifted;
  Lanes squared_length{};

 private:
  const Proposal& proposal_;
};

class ShiftedDrivers final : public GivenDrivers {
 public:
  ShiftedDrivers(std::uint64_t seed, std::uint32_t stream, const Proposal& proposal)
      : GivenDrivers(proposal.drivers()), mover(proposal), base_(seed, stream) {}

  void seek(std::uint64_t first, std::size_t count) override;

  Lanes ratios;
  ProposalMover mover;

 private:
  PhiloxDrivers base_;
};

/// Keeps what stands out of the noise in an estimated mean of normal scores, and otherwise follows
/// `pattern`. Unshrunk, the noise of d estimates would inflate the ratios' variance exponentially.
std::vector<double> shrunk_shift(std::span<const double> mean, double noise_variance,
                                 std::span<const double> pattern);

}  // namespace riskalloc::detail

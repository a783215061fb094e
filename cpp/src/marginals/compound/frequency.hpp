#pragma once

#include <complex>
#include <cstddef>
#include <vector>

#include "riskalloc/marginals/law.hpp"

namespace riskalloc::detail {

/// The number of claims that are not zero.
class Frequency {
 public:
  /// Each of the law's claims is kept with this probability. Throws if it is no law of counts.
  Frequency(const Law& law, double kept);

  double mean() const { return mean_; }
  /// Smaller counts are negligible.
  double least() const { return static_cast<double>(least_); }
  /// P(N = 0), P(N = 1) and so on, until the rest is negligible or there are `most`.
  std::vector<double> first_masses(std::size_t most) const;
  /// log E (1 - gap)^N, which keeps its digits for a small gap.
  std::complex<double> log_generating(std::complex<double> gap) const;

 private:
  void list_kept(const std::vector<Atom>& counts, double kept);

  double mean_;
  /// As in CountLaw, unless the masses are listed.
  double spread_ = 0;
  std::size_t least_ = 0;
  /// From the least count on: its probability, and that of a larger one.
  std::vector<double> masses_;
  std::vector<double> beyond_;
};

}  // namespace riskalloc::detail

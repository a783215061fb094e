#pragma once

// The sum of a random number of claims, in three parts: its atoms; the outcomes in which one claim
// is off the severity's atoms, which carry the severity's kinks and poles; and a smoother
// remainder. The first two are exact, as far as they can be listed.

#include <vector>

#include "marginals/compound/frequency.hpp"
#include "marginals/compound/severity.hpp"

namespace riskalloc::detail {

struct Claims {
  Claims(const Law& count, const Law& size)
      : severity(size), frequency(count, severity.nonzero()) {}

  /// Chernoff's bound, below which totals are negligible, and the tilt that gives it.
  struct Bound {
    double total;
    double tilt;
  };
  Bound lower_bound() const;

  Severity severity;
  Frequency frequency;
};

struct ListedOutcomes {
  explicit ListedOutcomes(const Claims& claims);

  std::vector<Atom> atoms;
  /// Whether those are all. If not, they are the outcomes of so few claims as have a weight here.
  bool has_all_atoms = false;
  std::vector<double> atom_weights;
  /// The sum of the other claims where one is off the atoms, and the weight of each number of them.
  std::vector<Atom> beside_one;
  std::vector<double> beside_weights;
};

}  // namespace riskalloc::detail

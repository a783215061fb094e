#pragma once

#include <optional>
#include <string>
#include <vector>

#include "estimators/ibp/job.hpp"

namespace riskalloc::detail {

/// The field that an IBP or Malliavin estimator takes on a model, or why it can take none.
struct FieldChoice {
  std::string objection;
  /// Its field, index and faded units are set.
  IbpJob job;
  /// Whether the units' parts in the common field are to be learned.
  bool learns_shares = false;
  bool allows_boundary_terms = true;
  std::vector<std::string> notes;
  std::vector<std::string> warnings;
};

/// `ibp` is null for Malliavin.
FieldChoice choose_field(const Portfolio& portfolio, const methods::IBP* ibp);

}  // namespace riskalloc::detail

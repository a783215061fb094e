#pragma once

#include <optional>
#include <string>
#include <vector>

#include "estimators/parts_job.hpp"

namespace riskalloc::detail {

/// The field that an IBP or Malliavin estimator takes on a model, or why it can take none.
struct FieldChoice {
  std::string objection;
  /// Its field, index and faded units are set.
  PartsJob job;
  /// Whether the units' parts in the common field are to be learned.
  bool learns_shares = false;
  std::vector<std::string> notes;
  std::vector<std::string> warnings;
};

FieldChoice choose_field(const Portfolio& portfolio, const Method& method);

}  // namespace riskalloc::detail

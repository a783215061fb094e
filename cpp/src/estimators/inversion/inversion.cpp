#include "estimators/estimator.hpp"

namespace riskalloc::detail {
namespace {

class InversionEstimator final : public Estimator {
 public:
  const char* name() const override { return "Inversion"; }
};

}  // namespace
}  // namespace riskalloc::detail

namespace riskalloc::methods {

detail::EstimatorPtr estimator_of(const Inversion& /*settings*/) {
  return std::make_unique<detail::InversionEstimator>();
}

}  // namespace riskalloc::methods

#include "estimators/estimator.hpp"

#include <algorithm>
#include <stdexcept>
#include <utility>
#include <variant>

namespace riskalloc {
namespace detail {

Estimate Estimator::on_table(Sample& /*sample*/, const MeasureCore& /*measure*/, Rule /*rule*/,
                             bool /*with_errors*/) const {
  throw std::logic_error(std::string(name()) + " serves no table");
}

std::size_t Estimator::section_of_row(std::size_t /*row*/, std::size_t /*sections*/) const {
  throw std::logic_error(std::string(name()) + " has no sections of rows");
}

Estimate Estimator::on_model(const Simulation& /*simulation*/, const Measure& /*measure*/,
                             const Options& /*options*/) const {
  throw std::logic_error(std::string(name()) + " serves no model");
}

std::vector<Estimate> Estimator::all_on_model(const Simulation& simulation,
                                              std::span<const Measure> measures,
                                              const Options& options) const {
  std::vector<Estimate> estimates;
  for (const Measure& measure : measures)
    estimates.push_back(on_model(simulation, measure, options));
  return estimates;
}

EstimatorPtr estimator_for(const Method& method) {
  return std::visit(
      []<class Settings>(const Settings& settings) -> EstimatorPtr {
        if constexpr (std::same_as<Settings, methods::Automatic>) {
          return nullptr;
        } else {
          return estimator_of(settings);
        }
      },
      method);
}

std::vector<EstimatorPtr> all_estimators() {
  std::vector<EstimatorPtr> estimators;
  [&]<class... Settings>(const std::variant<methods::Automatic, Settings...>& /*list*/) {
    (estimators.push_back(estimator_of(Settings{})), ...);
  }(Method());
  return estimators;
}

double depth_for(std::span<const Measure> measures, const Estimator& estimator, std::size_t rows,
                 bool with_errors) {
  double deepest = 0;
  for (const Measure& measure : measures) {
    deepest = std::max(deepest, estimator.depth(core_of(measure), rows, with_errors));
  }
  return deepest;
}

void refuse(const Estimator& estimator, const std::string& reason,
            const std::vector<std::string>& alternatives) {
  std::string names;
  for (const std::string& other : alternatives) names += (names.empty() ? "" : ", ") + other;
  fail(estimator.name() + (" does not apply: " + reason) + ". Methods that do: " + names);
}

}  // namespace detail

std::string name_of(const Method& method) {
  const detail::EstimatorPtr estimator = detail::estimator_for(method);
  return estimator ? estimator->name() : "Automatic";
}

}  // namespace riskalloc

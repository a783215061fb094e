#include "riskalloc/core/methods.hpp"

#include <algorithm>
#include <array>

namespace riskalloc {

std::string name_of(const Method& method) {
  static constexpr std::array<const char*, std::variant_size_v<Method>> kNames = {
      "Automatic",     "Empirical",  "Window", "Kernel",    "KernelScore",        "Blocks",
      "CornishFisher", "ClosedForm", "IBP",    "Malliavin", "ImportanceSampling", "MCMC",
      "Conditional"};
  return kNames.at(method.index());
}

namespace detail {
namespace {

void check_own(const auto& /*method*/) {}

void check_own(const methods::Window& window) {
  check(window.delta > 0 && window.delta < 0.5, "delta", "strictly between 0 and 0.5",
        window.delta);
}

void check_own(const methods::Kernel& kernel) {
  if (kernel.bandwidth) check_positive("bandwidth", *kernel.bandwidth);
}

void check_own(const methods::IBP& ibp) {
  if (!ibp.index) return;
  std::vector<std::size_t> sorted = *ibp.index;
  if (sorted.empty()) fail("index must name at least one unit");
  std::sort(sorted.begin(), sorted.end());
  if (const auto twice = std::adjacent_find(sorted.begin(), sorted.end()); twice != sorted.end()) {
    fail("index holds " + std::to_string(*twice) + " more than once");
  }
}

void check_own(const methods::ImportanceSampling& sampling) {
  check_finite("shift", sampling.shift);
}

void check_own(const methods::MCMC& mcmc) {
  if (mcmc.chains) {
    check(*mcmc.chains >= 1 && *mcmc.chains <= 65536, "chains", "between 1 and 65536",
          static_cast<double>(*mcmc.chains));
  }
}

}  // namespace

void check_settings(const Method& method) {
  std::visit(
      [](const auto& settings) {
        check_own(settings);
        if constexpr (requires { settings.var; }) {
          if (settings.var) check_finite("var", *settings.var);
        }
      },
      method);
}

void refuse(const Method& method, const std::string& reason,
            const std::vector<Method>& alternatives) {
  std::string names;
  for (const Method& other : alternatives) names += (names.empty() ? "" : ", ") + name_of(other);
  fail(name_of(method) + " does not apply: " + reason + ". Methods that do: " + names);
}

}  // namespace detail
}  // namespace riskalloc

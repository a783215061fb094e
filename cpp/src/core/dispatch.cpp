#include <cstdlib>
#include <string>
#include <utility>
#include <vector>

#include "core/isa_scope.hpp"
#include "riskalloc/core/build_info.hpp"

namespace riskalloc {
namespace detail {

#define RISKALLOC_DECLARE_KERNELS(set, isa)                                        \
  namespace set {                                                                  \
  SparseKernels sparse_kernels();                                                  \
  TableKernels table_kernels();                                                    \
  BatchKernels batch_kernels();                                                    \
  MathKernels math_kernels();                                                      \
  RandomKernels random_kernels();                                                  \
  CreditKernels credit_kernels();                                                  \
  static Kernels all() {                                                           \
    return {Isa::isa,         #set,           table_kernels(),  batch_kernels(),   \
            sparse_kernels(), math_kernels(), random_kernels(), credit_kernels()}; \
  }                                                                                \
  }

#ifdef __x86_64__
RISKALLOC_DECLARE_KERNELS(sse2, baseline)
RISKALLOC_DECLARE_KERNELS(avx2, avx2)
RISKALLOC_DECLARE_KERNELS(avx512, avx512)
#else
RISKALLOC_DECLARE_KERNELS(neon, baseline)
#endif

namespace {

std::vector<Kernels> detect() {
#ifdef __x86_64__
  __builtin_cpu_init();
  std::vector<Kernels> sets = {sse2::all()};
  if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma")) return sets;
  sets.push_back(avx2::all());
  if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
      __builtin_cpu_supports("avx512cd") && __builtin_cpu_supports("avx512bw") &&
      __builtin_cpu_supports("avx512vl")) {
    sets.push_back(avx512::all());
  }
  return sets;
#else
  return {neon::all()};
#endif
}

const std::vector<Kernels>& available() {
  static const std::vector<Kernels> kSets = detect();
  return kSets;
}

const Kernels& default_kernels() {
  static const Kernels& chosen = []() -> const Kernels& {
    const char* forced = std::getenv("RISKALLOC_ISA");
    return forced == nullptr || *forced == '\0' ? available().back() : kernels_named(forced);
  }();
  return chosen;
}

thread_local const Kernels* scoped_kernels = nullptr;

}  // namespace

const Kernels& kernels_named(std::string_view name) {
  std::string names;
  for (const Kernels& set : available()) {
    if (set.name == name) return set;
    names += (names.empty() ? "" : ", ") + std::string(set.name);
  }
  fail("RISKALLOC_ISA is '" + std::string(name) + "', but this CPU offers only " + names);
}

const Kernels& kernels() {
  const Kernels* scoped = scoped_kernels;
  return scoped != nullptr ? *scoped : default_kernels();
}

IsaScope::IsaScope(const Kernels& set) : outer_(std::exchange(scoped_kernels, &set)) {}
IsaScope::~IsaScope() { scoped_kernels = outer_; }

}  // namespace detail

BuildInfo build_info() {
  BuildInfo info{RISKALLOC_VERSION, RISKALLOC_COMPILER, detail::kernels().name, {}};
  for (const auto& set : detail::available()) info.available_isas.emplace_back(set.name);
  return info;
}

}  // namespace riskalloc

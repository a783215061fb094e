#include "core/buffer.hpp"

#include <string>

#include "core/limits.hpp"
#include "riskalloc/core/checks.hpp"

#ifdef __linux__
#include <sys/mman.h>
#endif

namespace riskalloc::detail {
namespace {

constexpr std::align_val_t kCacheLine{64};
/// Up to this size, finding an aligned block takes longer than the alignment saves.
constexpr std::size_t kSmall = 1024;
[[maybe_unused]] constexpr std::size_t kLarge = std::size_t{4} << 20;
}  // namespace

void* allocate_bytes(std::size_t bytes) {
#ifdef __linux__
  if (bytes >= kLarge) {
    void* memory = mmap(nullptr, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (memory == MAP_FAILED) throw std::bad_alloc();
    madvise(memory, bytes, MADV_HUGEPAGE);
    return memory;
  }
#endif
  return bytes <= kSmall ? ::operator new(bytes) : ::operator new(bytes, kCacheLine);
}

void release_bytes(void* memory, std::size_t bytes) noexcept {
#ifdef __linux__
  if (bytes >= kLarge) {
    munmap(memory, bytes);
    return;
  }
#endif
  if (bytes <= kSmall) {
    ::operator delete(memory);
  } else {
    ::operator delete(memory, kCacheLine);
  }
}

void check_memory(std::string_view what, double bytes) {
  if (bytes < 1e8) return;
  const double limit = usable_memory();
  if (bytes > limit) {
    fail(std::string(what) + " needs " + rounded(bytes / 1e9, 6) + " GB of memory, but only " +
         rounded(limit / 1e9) + " GB exist for this process");
  }
}

}  // namespace riskalloc::detail

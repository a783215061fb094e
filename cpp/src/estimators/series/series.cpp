#include "estimators/series/series.hpp"

#include <algorithm>
#include <map>
#include <mutex>

namespace riskalloc::detail {

Allocations gathered(const std::function<void(const ResultSink&)>& run) {
  std::mutex mutex;
  std::map<std::size_t, Allocations> parts;
  const auto keep = [&](std::size_t first, Allocations part) {
    const std::scoped_lock lock(mutex);
    parts[first] = std::move(part);
  };
  run(keep);
  Allocations results;
  for (auto& [first, part] : parts) {
    for (const std::size_t place : part.places)
      results.places.push_back(results.distinct.size() + place);
    std::ranges::move(part.distinct, std::back_inserter(results.distinct));
  }
  return results;
}

}  // namespace riskalloc::detail

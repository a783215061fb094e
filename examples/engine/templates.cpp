// The header-only templates, which need nothing linked: Gumbel's copula in float, and its WV@R.

#include <array>
#include <cmath>
#include <cstdio>
#include <exception>
#include <random>
#include <riskalloc/generic.hpp>
#include <vector>

namespace generic = riskalloc::generic;

int main() {
  try {
    std::mt19937 engine(1);
    const generic::Gumbel<float> generator(2);
    std::vector<std::array<float, 3>> rows(100'000);
    for (auto& row : rows) {
      generic::marshall_olkin(generator, engine, row);
      for (float& cell : row) cell = -std::log1p(-cell);  // exponential losses
    }
    const auto risk = generic::weighted_var_contributions(rows, {0.95, 0.99}, {0.5, 0.5});
    std::printf("the first unit takes %.3f of %.3f\n", risk.contributions[0], risk.total);
    return 0;
  } catch (const std::exception& error) {
    std::fprintf(stderr, "%s\n", error.what());
    return 1;
  }
}

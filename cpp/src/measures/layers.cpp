#include "measures/layers.hpp"

#include <cmath>
#include <string>

#include "riskalloc/capital/layers.hpp"

namespace riskalloc::detail {

Layers::Layers(const Ranking& whole, double given_assets) : edges{0} {
  check_memory("the layers of " + std::to_string(whole.size()) + " rows",
               128 * static_cast<double>(whole.size()));
  const double mass = whole.masses().sum;
  Sum running;
  for (std::size_t first = 0, last = 0; first < whole.size(); first = last) {
    last = whole.group_end(first);
    Sum own;
    bool is_zero = false;
    for (std::size_t k = first; k < last; ++k) {
      own += whole.mass(k);
      is_zero = is_zero || std::abs(whole[k].total) <= whole[k].rounding();
    }
    if (whole[first].total < 0 && !is_zero) {
      throw NegativeTotal(
          "layers of assets need total losses that are never negative, but the smallest is " +
          rounded(whole[whole.size() - 1].total, 6) +
          "; leave premiums and other gains out of the source");
    }
    starts.push_back(first);
    totals.push_back(is_zero ? 0 : whole[first].total);
    widths.push_back(own.value() / mass);
    edges.push_back(std::min(1.0, (running += own.value()).value() / mass));
  }
  starts.push_back(whole.size());
  totals.push_back(0);
  edges.back() = 1;
  assets = given_assets == kInfinity ? totals[0] : given_assets;
}

std::vector<double> LayerSharing::accrued(const Layers& layers) const {
  std::vector<double> sums(layers.size() + 1);
  Sum running;
  for (std::size_t j = layers.size(); j-- > 0;) {
    if (layers.thickness(j) > 0) running += layers.thickness(j) * rates[j];
    sums[j] = running.value();
  }
  if (layers.surplus() > 0) sums[0] += layers.surplus() * surplus_rate;
  return sums;
}

}  // namespace riskalloc::detail

#include "estimators/inversion/book_losses.hpp"

#include <algorithm>
#include <cmath>
#include <functional>

#include "core/lattice.hpp"

namespace riskalloc::detail {
namespace {

/// The members whose fixed losses are each far above the sum of all smaller ones, the smallest
/// first.
std::vector<std::uint32_t> giants_among(const BookLosses& losses) {
  constexpr double kGiant = 16;
  constexpr std::size_t kMostGiants = 8;
  const auto size_of = [&](std::uint32_t i) { return std::abs(losses.largest[i]); };
  std::vector<std::uint32_t> giants(std::min(kMostGiants, losses.members.size()));
  std::ranges::partial_sort_copy(losses.members, giants, std::greater(), size_of, size_of);
  for (std::size_t k = 0; k < giants.size(); ++k) {
    double rest = 0;
    for (const std::uint32_t i : losses.members) {
      if (i != giants[k] && size_of(i) <= size_of(giants[k])) rest += size_of(i);
    }
    const bool is_fixed = losses.model.share(giants[k]).is_fixed();
    if (!is_fixed || rest == 0 || size_of(giants[k]) <= kGiant * rest) giants.resize(k);
  }
  std::ranges::reverse(giants);
  return giants;
}

}  // namespace

BookLosses::BookLosses(const Portfolio& portfolio, const LossView& view)
    : model(dynamic_cast<const CreditModel&>(portfolio.model)), largest(portfolio.units()) {
  bool all_fixed = true;
  for (std::uint32_t i = 0; i < largest.size(); ++i) {
    if (model.pd(i) == 0 || model.largest_loss(i) == 0) continue;
    const double loss = portfolio.scales[i] * model.largest_loss(i);
    if (!std::isfinite(loss)) fail("the loss of obligor " + std::to_string(i) + " overflows");
    if (model.pd(i) == 1 && model.share(i).is_fixed()) {
      certain += loss;
      continue;
    }
    members.push_back(i);
    largest[i] = loss;

    all_fixed = all_fixed && (loss == 0 || model.share(i).is_fixed());
  }
  if (view.shrinks_giants) giants = giants_among(*this);
  for (const std::uint32_t i : giants) largest[i] = 0;

  double top = std::abs(std::ranges::max(largest, {}, [](double x) { return std::abs(x); }));
  if (top == 0) top = 1;
  const double steps = all_fixed ? lattice_steps(largest, top) : 0;
  on_lattice = steps > 0;
  unit = view.sign * (on_lattice ? top / steps : top);
  const auto count = [&](double loss) {
    (loss < 0 ? lowest : highest) += loss;
    largest_long = std::max(largest_long, loss);
    largest_short = std::max(largest_short, -loss);
    return loss;
  };
  for (double& loss : largest) loss = count(on_lattice ? std::round(loss / unit) : loss / unit);
  for (const std::uint32_t i : giants) {
    const double sign = view.sign * portfolio.scales[i] * model.largest_loss(i);
    largest[i] = count(std::copysign(2 * (highest - lowest), sign));
  }
}

}  // namespace riskalloc::detail

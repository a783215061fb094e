#include "estimators/inversion/transform.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <map>
#include <numbers>

namespace riskalloc::detail {
namespace {

/// The largest |s loss| for each order of series. The radius of convergence is at least pi, and
/// where the transform has not decayed, these leave a relative error near 1e-7.
constexpr std::array kSeriesReach = {0.08, 0.45, 1.4};
constexpr std::size_t kTile = DefaultTile::kObligors;

const double* as_pairs(const std::vector<Complex>& values) {
  return reinterpret_cast<const double*>(values.data());
}

/// Gives each obligor its series in s / reach, and keeps the coefficients while the law is the
/// same.
class SeriesMaker {
 public:
  SeriesMaker(const BookLosses& losses, double reach) : losses_(losses), reach_(reach) {}

  LossSeries operator()(std::size_t obligor) {
    const double loss = losses_.largest[obligor] * reach_;
    const std::size_t tier = std::abs(loss) <= kSeriesReach[0]   ? 0
                             : std::abs(loss) <= kSeriesReach[1] ? 1
                                                                 : 2;
    const std::size_t order = LossSeries::kOrders[tier];
    if (const LossShare share = losses_.model.share(obligor); share != share_ || order > order_) {
      share_ = share;
      order_ = order;
      series_coefficients(share, order, coefficients_.data());
    }
    return {order, loss, coefficients_.data()};
  }

 private:
  const BookLosses& losses_;
  double reach_;
  LossShare share_;
  std::size_t order_ = 0;
  std::array<double, LossSeries::kMostOrder*(LossSeries::kMostOrder + 1) / 2> coefficients_{};
};

DefaultTile one_of(const DefaultTile& tile, std::size_t j) {
  return {tile.p + j * tile.stride, 1, tile.draws, tile.stride};
}

/// Calls `use(tile, first)`, where `first` counts the members before the tile.
template <class Use>
void over_tiles(const CreditModel& model, std::span<const std::uint32_t> members, std::size_t n,
                Columns state, Runner& runner, Use use) {
  model.for_tiles(members, n, state, [&](const DefaultTile& tile, auto few) {
    const auto first = static_cast<std::size_t>(few.data() - members.data());
    if (first % (256 * kTile) == 0) runner.checkpoint();
    use(tile, first);
  });
}

/// out = exp(re + i im), as two columns.
void complex_exp(std::size_t n, const double* re, const double* im, Columns out) {
  constexpr double kTurn = 2 * std::numbers::pi;
  Lanes size;
  Lanes turns;
  Lanes half_sine;
  Lanes half_cosine;
  each(n, [&](std::size_t i) {
    constexpr double kRounder = 0x1.8p52;
    turns[i] = im[i] / kTurn - ((im[i] / kTurn + kRounder) - kRounder);
    half_sine[i] = std::abs(turns[i]) * (kTurn / 2);
    half_cosine[i] = kTurn / 4 - half_sine[i];
    size[i] = either(re[i] < -300, -1000, smaller(re[i], 300));
  });
  math().exp(n, size, size);
  math().sin(n, half_sine, half_sine);
  math().sin(n, half_cosine, half_cosine);
  each(n, [&, x = out[0], y = out[1]](std::size_t i) {
    x[i] = size[i] * (half_cosine[i] - half_sine[i]) * (half_cosine[i] + half_sine[i]);
    y[i] = size[i] * either(turns[i] < 0, -2, 2) * half_sine[i] * half_cosine[i];
  });
}

}  // namespace

ConditionalTransform::ConditionalTransform(const BookLosses& losses, Contour contour,
                                           Runner& runner)
    : losses_(losses), contour_(std::move(contour)), points_(contour_.points()) {
  for (const double sign : {1, -1}) {
    for (const double rate : contour_.rates) signed_rates_.push_back(sign * rate);
  }
  const double limit = kSeriesReach.back() / contour_.reach();
  std::map<std::pair<LossShare, double>, std::size_t> numbers;
  std::vector<std::uint32_t> firsts;
  std::vector<std::size_t> number_of_large;
  for (const std::uint32_t i : losses.members) {
    (std::abs(losses.largest[i]) <= limit ? small_ : large_).push_back(i);
    if (std::abs(losses.largest[i]) <= limit) continue;
    const auto [place, is_new] =
        numbers.try_emplace({losses.model.share(i), losses.largest[i]}, firsts.size());
    if (is_new) firsts.push_back(i);
    number_of_large.push_back(place->second);
  }
  tables_.resize(firsts.size());
  runner.run(firsts.size(), 50 * firsts.size() * points_.size(), [&](std::size_t k) {
    tables_[k] = table_of(losses.model.share(firsts[k]), losses.largest[firsts[k]]);
  });
  table_of_large_.reserve(large_.size());
  for (const std::size_t k : number_of_large) table_of_large_.push_back(&tables_[k]);
}

ConditionalTransform::Work ConditionalTransform::work(const BookLosses& losses,
                                                      const Contour& contour) {
  // Tables are built once, for some thousands of draws.
  constexpr double kPerTableStep = 0.05;
  const double reach = contour.reach();
  double per_node = 0;
  for (const std::uint32_t i : losses.members) {
    const double size = std::abs(losses.largest[i]) * reach;
    if (size > kSeriesReach.back())
      per_node += 20 + kPerTableStep * share_transform_steps(losses.model.share(i), size);
  }
  const auto nodes = static_cast<double>(contour.nodes.size());
  return {(per_node + 1000) * nodes + 150 * static_cast<double>(losses.members.size()) + 1e4,
          per_node * nodes};
}

ConditionalTransform::Table ConditionalTransform::table_of(LossShare share, double loss) const {
  Table table{std::vector<Complex>(points_.size()), std::vector<Complex>(points_.size()),
              std::vector<double>(signed_rates_.size())};
  share_transform(share, loss, points_, table.excess.data(), table.slope.data());
  for (std::size_t r = 0; r < signed_rates_.size(); ++r) {
    const double z = signed_rates_[r] * loss;
    if (z > TailBounds::kEscape) {
      table.escapes_at.push_back(r);
    } else {
      table.real_excess[r] = std::max(share_transform_bound(share, z), kEpsilon) - 1;
    }
  }
  return table;
}

/// Starts `products` and the bounds from the small losses.
void ConditionalTransform::add_small(std::size_t n, Columns state, Columns products,
                                     TailBounds& bounds, Runner& runner) const {
  const std::size_t padded = CreditModel::padded(n);
  if (small_.empty()) {
    for (std::size_t k = 0; k < points_.size(); ++k) fill(padded, 1, products[2 * k]);
    return;
  }
  const double reach = contour_.reach();
  Block terms(LossSeries::kMostOrder);
  SeriesMaker series(losses_, reach);
  over_tiles(losses_.model, small_, n, state, runner, [&](const DefaultTile& tile, auto first) {
    for (std::size_t j = 0; j < tile.obligors; ++j)
      kernels().credit.add_series(one_of(tile, j), series(small_[first + j]), terms[0]);
  });
  for (std::size_t r = 0; r < signed_rates_.size(); ++r) {
    double power = 1;
    for (std::size_t j = 0; j < terms.width(); ++j)
      add_multiple(padded, power *= signed_rates_[r] / reach, terms[j], bounds.logs[r]);
  }
  for (std::size_t k = 0; k < points_.size(); ++k) {
    Lanes re{};
    Lanes im{};
    Complex power = 1;
    for (std::size_t j = 0; j < terms.width(); ++j) {
      power *= points_[k] / reach;
      add_multiple(padded, power.real(), terms[j], re);
      add_multiple(padded, power.imag(), terms[j], im);
    }
    complex_exp(padded, re, im, products.from(2 * k));
  }
}

void ConditionalTransform::evaluate(std::size_t n, Columns state, Columns products,
                                    TailBounds& bounds, Runner& runner) const {
  add_small(n, state, products, bounds, runner);
  over_tiles(losses_.model, large_, n, state, runner, [&](const DefaultTile& tile, auto first) {
    std::array<const double*, kTile> excess{};
    std::array<const double*, kTile> real_excess{};
    for (std::size_t j = 0; j < tile.obligors; ++j) {
      const Table& table = *table_of_large_[first + j];
      excess[j] = as_pairs(table.excess);
      real_excess[j] = table.real_excess.data();
      for (const std::size_t r : table.escapes_at)
        add_multiple(n, 1, one_of(tile, j).p, bounds.escapes[r]);
    }
    const CreditKernels& credit = kernels().credit;
    credit.multiply_transforms(tile, excess.data(), points_.size(), products.first);
    credit.add_log_transforms(tile, real_excess.data(), signed_rates_.size(), bounds.logs[0]);
  });
}

TailBounds ConditionalTransform::bounds(std::size_t n, Columns state, Runner& runner) const {
  TailBounds found(losses_, n, contour_.rates.size());
  Block products(2 * points_.size());
  evaluate(n, state, products, found, runner);
  return found;
}

DrawLaws ConditionalTransform::laws(std::size_t n, Columns state, const double* weights,
                                    Runner& runner) const {
  TailBounds found(losses_, n, contour_.rates.size());
  DrawLaws result(n, points_.size());
  evaluate(n, state, result.transform, found, runner);
  const Treatment treated = found.treatment(contour_);
  Lanes kept{};
  each(n, [&](std::size_t i) {
    kept[i] = weights[i] * treated.inverted[i];
    result.plain[i] = weights[i] * treated.plain[i];
    result.misplaced[i] = weights[i] * treated.error[i];
  });
  for (std::size_t j = 0; j < result.transform.width(); ++j) {
    each(CreditModel::padded(n), [&, x = result.transform[j]](std::size_t i) {
      x[i] = either(kept[i] > 0, kept[i] * x[i], 0);
    });
  }
  return result;
}

void ConditionalTransform::weigh_large(const DrawLaws& laws, Columns state,
                                       std::span<const Functional> functionals,
                                       std::span<double> sums, Runner& runner) const {
  const CreditModel& model = losses_.model;
  const std::size_t nodes = points_.size();
  std::vector<double> divided(2 * kTile * nodes);
  over_tiles(model, large_, laws.n, state, runner, [&](const DefaultTile& tile, auto first) {
    std::array<const double*, kTile> excess{};
    for (std::size_t j = 0; j < tile.obligors; ++j)
      excess[j] = as_pairs(table_of_large_[first + j]->excess);
    kernels().credit.divide_transforms(tile, excess.data(), nodes, laws.transform[0],
                                       divided.data());
    for (std::size_t j = 0; j < tile.obligors; ++j) {
      const std::size_t i = large_[first + j];
      double* const own = divided.data() + 2 * j * nodes;
      each(nodes, [own, slope = as_pairs(table_of_large_[first + j]->slope)](std::size_t k) {
        const double re = own[2 * k];
        const double im = own[2 * k + 1];
        own[2 * k] = re * slope[2 * k] - im * slope[2 * k + 1];
        own[2 * k + 1] = re * slope[2 * k + 1] + im * slope[2 * k];
      });
      const double plain =
          model.share(i).mean() * math().dot(laws.n, one_of(tile, j).p, laws.plain);
      for (std::size_t o = 0; o < functionals.size(); ++o) {
        const double of_nodes = math().dot(2 * nodes, functionals[o].of_nodes.data(), own);
        sums[o * model.units() + i] +=
            model.largest_loss(i) * (of_nodes + functionals[o].of_plain * plain);
      }
    }
  });
}

void ConditionalTransform::weigh_small(const DrawLaws& laws, Columns state,
                                       std::span<const Functional> functionals,
                                       std::span<double> sums, Runner& runner) const {
  if (small_.empty()) return;
  const CreditModel& model = losses_.model;
  const double reach = contour_.reach();
  Block moments(functionals.size() * LossSeries::kMostOrder);
  for (std::size_t o = 0; o < functionals.size(); ++o) {
    Functional times_power = functionals[o];
    for (std::size_t j = 0; j < LossSeries::kMostOrder; ++j) {
      laws.apply(times_power, moments[o * LossSeries::kMostOrder + j]);
      times_power.of_plain = 0;
      for (std::size_t k = 0; k < points_.size(); ++k) {
        double* const pair = &times_power.of_nodes[2 * k];
        const Complex next = Complex(pair[0], pair[1]) * std::conj(points_[k] / reach);
        pair[0] = next.real();
        pair[1] = next.imag();
      }
    }
  }
  SeriesMaker series(losses_, reach);
  over_tiles(model, small_, laws.n, state, runner, [&](const DefaultTile& tile, auto first) {
    for (std::size_t j = 0; j < tile.obligors; ++j) {
      const std::size_t i = small_[first + j];
      std::array<double, CreditKernels::kMostOutputs> own{};
      kernels().credit.weigh_series(one_of(tile, j), series(i), moments[0], functionals.size(),
                                    own.data());
      for (std::size_t o = 0; o < functionals.size(); ++o)
        sums[o * model.units() + i] += model.largest_loss(i) * own[o];
    }
  });
}

void ConditionalTransform::weigh_obligors(const DrawLaws& laws, Columns state,
                                          std::span<const Functional> functionals,
                                          std::span<double> sums, Runner& runner) const {
  weigh_large(laws, state, functionals, sums, runner);
  weigh_small(laws, state, functionals, sums, runner);
}

}  // namespace riskalloc::detail

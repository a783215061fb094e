// The vector code against the templates, which are its definition.

#include <algorithm>
#include <array>
#include <ranges>

#include "generic_support.hpp"
#include "riskalloc/random/stable.hpp"
#include "support.hpp"

namespace {

/// Kolmogorov and Smirnov's two-sample test, at a level of 1e-6.
void check_same_law(std::vector<double> first, std::vector<double> second) {
  std::ranges::sort(first);
  std::ranges::sort(second);
  std::ptrdiff_t largest_gap = 0;
  for (std::ptrdiff_t i = 0; i < std::ssize(first); ++i) {
    largest_gap = std::max(
        largest_gap, std::abs(std::ranges::lower_bound(second, first[i]) - second.begin() - i));
  }
  BOOST_CHECK_LT(static_cast<double>(largest_gap),
                 2.7 * std::sqrt(2 * static_cast<double>(first.size())));
}

template <class G>
void check_sampler(const ra::Copula& copula, const G& generator) {
  constexpr std::size_t kDraws = 10'000;
  std::array<std::vector<double>, 2> samples;
  samples.fill(std::vector<double>(2 * kDraws));
  ra::models::uniforms(copula, 2).sample(std::span(samples[0]), 1);
  std::mt19937_64 engine(1);
  for (std::size_t i = 0; i < kDraws; ++i)
    generic::marshall_olkin(generator, engine, std::span(samples[1]).subspan(2 * i, 2));
  // The sum tells which tail is dependent, and the gap how strongly, even at theta = 200.
  for (const double sign : {1, -1}) {
    std::array<std::vector<double>, 2> combined;
    for (std::size_t k = 0; k < 2; ++k) {
      for (std::size_t i = 0; i < kDraws; ++i)
        combined[k].push_back(samples[k][2 * i] + sign * samples[k][2 * i + 1]);
    }
    check_same_law(combined[0], combined[1]);
  }
}

std::vector<ra::Marginal> unlike_marginals() {
  return {ra::marginals::normal(1, 2), ra::marginals::log_normal(0, 0.5),
          ra::marginals::generalized_pareto(0.2, 1)};
}

std::array<generic::MarginalPoint<double>, 3> points_of(const std::vector<ra::Marginal>& laws,
                                                        std::span<const double> x) {
  return {generic::marginal_at(laws[0], x[0]), generic::marginal_at(laws[1], x[1]),
          generic::marginal_at(laws[2], x[2])};
}

/// The library does not give out its frailty. But a weight is linear in it, so the first unit's
/// weight reveals it; the other weights must follow, and V phi(U) must be a unit exponential.
template <class G>
void check_frailty_weights(const ra::Copula& copula, const G& generator, bool survival) {
  const auto laws = unlike_marginals();
  const ra::IbpWeights found = ra::ibp_weights(ra::models::copula_model(copula, laws), 400, 2);
  const auto weight =
      survival ? generic::survival_archimedean_weight<G> : generic::archimedean_weight<G>;
  std::vector<long double> exponentials;
  for (std::size_t i = 0; i < found.draws.rows(); ++i) {
    const auto points = points_of(laws, found.draws.row(i));
    const double u = survival ? points[0].sf : points[0].cdf;
    const double trial = 1 / generator.phi(u);
    const double at_trial = weight(generator, trial, points[0]);
    const double v = trial * (1 + (found.weights(i, 0) - at_trial) /
                                      (weight(generator, 2 * trial, points[0]) - at_trial));
    check_close({found.weights(i, 1), found.weights(i, 2)},
                {weight(generator, v, points[1]), weight(generator, v, points[2])}, 1e-7);
    exponentials.push_back(v / trial);
  }
  check_mean(exponentials, [](long double e) { return e; }, 1);
}

template <class Weights>
void check_latent_weights(const ra::Copula& copula, const Weights& weights,
                          const ra::Marginal& latent_law) {
  const auto laws = unlike_marginals();
  const ra::IbpWeights found = ra::ibp_weights(ra::models::copula_model(copula, laws), 100, 3);
  for (std::size_t i = 0; i < found.draws.rows(); ++i) {
    const auto points = points_of(laws, found.draws.row(i));
    std::array<double, 3> latent{};
    for (std::size_t j = 0; j < 3; ++j) latent[j] = latent_law.ppf(points[j].cdf);
    std::vector<double> expected(3);
    weights(latent, points, expected);
    check_close({found.weights(i, 0), found.weights(i, 1), found.weights(i, 2)}, expected, 1e-7);
  }
}

}  // namespace

BOOST_AUTO_TEST_SUITE(generic_library)

BOOST_AUTO_TEST_CASE(samplers_have_the_same_laws) {
  for (const double theta : {1.5, 200.0}) {
    check_sampler(ra::copulas::gumbel(theta), generic::Gumbel(theta));
    check_sampler(ra::copulas::clayton(theta), generic::Clayton(theta));
    check_sampler(ra::copulas::frank(theta), generic::Frank(theta));
    check_sampler(ra::copulas::joe(theta), generic::Joe(theta));
  }
  std::vector<double> vectorised(10'000);
  ra::random::positive_stable(0.4, vectorised);
  std::vector<double> plain(vectorised.size());
  std::mt19937_64 engine(2);
  std::ranges::generate(plain,
                        [&, stable = generic::PositiveStable(0.4)] { return stable(engine); });
  check_same_law(vectorised, plain);
}

BOOST_AUTO_TEST_CASE(weights_agree_on_the_same_draws) {
  for (const bool survival : {false, true}) {
    check_frailty_weights(ra::copulas::gumbel(2, survival), generic::Gumbel(2.0), survival);
    check_frailty_weights(ra::copulas::clayton(2, survival), generic::Clayton(2.0), survival);
    check_frailty_weights(ra::copulas::frank(5, survival), generic::Frank(5.0), survival);
    check_frailty_weights(ra::copulas::joe(2, survival), generic::Joe(2.0), survival);
  }
  const ra::Matrix matrix = {{1, 0.6, -0.2}, {0.6, 1, 0.3}, {-0.2, 0.3, 1}};
  const std::vector<std::vector<double>> rows = {{1, 0.6, -0.2}, {0.6, 1, 0.3}, {-0.2, 0.3, 1}};
  const ra::Marginal normal = ra::marginals::normal(0, 1);
  check_latent_weights(ra::copulas::gaussian(matrix), generic::GaussianWeights(rows), normal);
  check_latent_weights(ra::copulas::student_t(matrix, 4), generic::StudentTWeights(rows, 4.0),
                       ra::marginals::student_t(4));
  const auto independent = [](const auto& /*latent*/, const auto& points, auto& out) {
    std::ranges::transform(points, out.begin(), generic::independence_weight<double>);
  };
  check_latent_weights(ra::copulas::independence(), independent, normal);
}

BOOST_AUTO_TEST_CASE(table_contributions_agree_under_both_rules) {
  std::mt19937 engine(4);
  for (const std::size_t count : {1, 13, 1000, 5003}) {
    // Few distinct tenths make ties that rounding hides; many make hardly any.
    for (const unsigned distinct : {6U, 1'000'000U}) {
      std::vector<double> cells(4 * count);
      for (double& cell : cells) cell = 0.1 * static_cast<double>(engine() % distinct) - 0.2;
      const ra::Scenarios table{ra::TableView::row_major(cells.data(), count, 4)};
      const auto rows =
          std::views::iota(std::size_t{0}, count) |
          std::views::transform([&](std::size_t i) { return std::span(cells).subspan(4 * i, 4); });
      for (const ra::Rule rule : {ra::Rule::linear, ra::Rule::directional}) {
        const auto check_both = [&](const ra::Measure& measure,
                                    const generic::RiskContributions<double>& expected) {
          const ra::Allocation found = ra::allocate(table, measure, {.rule = rule});
          check_close(found.contributions, expected.contributions, 1e-12);
          check_close({found.total}, {expected.total}, 1e-12);
        };
        check_both(
            ra::measures::weighted_var({0, 0.9, 0.9995}, {0.2, 0.5, 0.3}),
            generic::weighted_var_contributions(rows, {0, 0.9, 0.9995}, {0.2, 0.5, 0.3}, rule));
        check_both(ra::measures::min_var(12.5), generic::min_var_contributions(rows, 12.5, rule));
      }
    }
  }
}

BOOST_AUTO_TEST_SUITE_END()

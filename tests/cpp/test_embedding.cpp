// What a host engine brings: its own generator, random numbers, draws and blocks.

#include <algorithm>
#include <atomic>
#include <random>
#include <thread>

#include "generic_support.hpp"
#include "support.hpp"

namespace {

/// Clayton's generator as a user would write it.
struct PlainClayton {
  using result_type = double;
  double theta;

  double psi(double t) const { return std::pow(1 + t, -1 / theta); }
  double phi(double u) const { return std::pow(u, -theta) - 1; }
  double phi_prime(double u) const { return -theta * std::pow(u, -theta - 1); }
  double phi_double_prime(double u) const { return theta * (theta + 1) * std::pow(u, -theta - 2); }
  double log_psi_derivative(std::size_t order, double t) const {
    double sum = -(1 / theta + static_cast<double>(order)) * std::log1p(t);
    for (std::size_t k = 0; k < order; ++k) sum += std::log(1 / theta + static_cast<double>(k));
    return sum;
  }
  template <class Engine>
  double frailty(Engine& engine) const {
    return std::gamma_distribution<double>(1 / theta)(engine);
  }
};

/// With the derivatives of psi as plain sums over the geometric frailty.
struct SummedAliMikhailHaq : AliMikhailHaq<double> {
  double log_psi_derivative(std::size_t order, double t) const {
    double sum = 0;
    for (int v = 1; v < 120; ++v) sum += std::pow(v, order) * std::pow(theta * std::exp(-t), v - 1);
    return std::log((1 - theta) * sum) - t;
  }
};

/// At theta = 1 the frailty is exponential.
struct InvertedClayton : PlainClayton {
  InvertedClayton() : PlainClayton{1} {}
  double frailty_quantile(double p, double q) const {
    return p < q ? -std::log1p(-p) : -std::log(q);
  }
};

struct WrongFrailty : PlainClayton {
  template <class Engine>
  double frailty(Engine& engine) const {
    return 1.1 * PlainClayton::frailty(engine);
  }
};

ra::Model with_edges(const ra::Copula& copula) {
  using namespace ra::marginals;
  return ra::models::copula_model(copula, {exponential(1), lomax(4, 3), log_normal(0, 0.5)});
}

ra::TableView view_of(const std::vector<double>& cells, std::size_t columns) {
  return ra::TableView::row_major(cells.data(), cells.size() / columns, columns);
}

void check_like(const ra::Copula& own, const ra::Copula& built_in) {
  const std::vector<double> exposures = {1, -0.5, 1};
  const ra::Model model = with_edges(own);
  const ra::Measure var = ra::measures::var(0.9);
  const auto exact =
      ra::allocate(with_edges(built_in), var, {.exposures = exposures, .n = 1 << 15});
  for (const ra::Method& method :
       std::vector<ra::Method>{ra::methods::Conditional{}, ra::methods::IBP{},
                               ra::methods::ImportanceSampling{}, ra::methods::MCMC{}}) {
    const auto found =
        ra::allocate(model, var, {.exposures = exposures, .method = method, .n = 1 << 15});
    check_within_errors(found, exact.contributions);
  }
}

}  // namespace

BOOST_AUTO_TEST_SUITE(embedding)

BOOST_AUTO_TEST_CASE(own_generators_get_the_estimators) {
  using namespace ra::copulas;
  for (const bool survival : {false, true}) {
    check_like(custom(PlainClayton{2}, survival), clayton(2, survival));
    check_like(custom(RequiredOnly<generic::Joe<>>{generic::Joe<>(1.5)}, survival),
               joe(1.5, survival));
  }
  check_like(custom(generic::Gumbel<long double>(2)), gumbel(2));
  check_like(custom(generic::Frank<>(4), true), frank(4, true));
}

BOOST_AUTO_TEST_CASE(a_frailty_quantile_reaches_the_far_tail_and_its_lack_is_told) {
  // Of this shortfall, 4% lies where 1 - u is below the rounding of u.
  const auto shortfall = [](const ra::Copula& copula) {
    const ra::Model model = ra::models::copula_model(
        copula, {ra::marginals::generalized_pareto(0.9, 1), ra::marginals::gamma(2, 1)});
    return ra::allocate(model, ra::measures::es(0.99), {.n = 1 << 14});
  };
  for (const bool survival : {false, true}) {
    const ra::Allocation own = shortfall(ra::copulas::custom(InvertedClayton(), survival));
    BOOST_CHECK_CLOSE(own.total, shortfall(ra::copulas::clayton(1, survival)).total, 0.2);
    BOOST_CHECK(own.warnings.empty());
    BOOST_CHECK(!shortfall(ra::copulas::custom(PlainClayton{1}, survival)).warnings.empty());
  }
}

BOOST_AUTO_TEST_CASE(an_own_generator_samples_its_copula) {
  const AliMikhailHaq<double> generator{0.7};
  std::vector<double> u(100'000);
  ra::models::uniforms(ra::copulas::custom(generator), 2).sample(std::span(u), 1);
  for (const double a : {0.05, 0.5, 0.9}) {
    std::size_t hits = 0;
    for (std::size_t k = 0; k < u.size(); k += 2) hits += u[k] <= a && u[k + 1] <= 0.4 ? 1 : 0;
    check_share(hits, u.size() / 2, a * 0.4 / (1 - 0.7 * (1 - a) * 0.6));
  }
}

BOOST_AUTO_TEST_CASE(an_own_generator_serves_the_hosts_draws) {
  std::mt19937 engine(1);
  std::vector<double> draws(120'000);
  const ra::Model built_in = with_edges(ra::copulas::clayton(2, true));
  built_in.sample(std::span(draws).first(900), engine);
  const ra::TableView few = ra::TableView::row_major(draws.data(), 300, 3);
  const ra::Matrix own =
      ra::ibp_weights(with_edges(ra::copulas::custom(PlainClayton{2}, true)), few);
  const ra::Matrix expected = ra::ibp_weights(built_in, few);
  check_close({own.values().begin(), own.values().end()},
              {expected.values().begin(), expected.values().end()}, 1e-7);

  // Only a frailty of 1 leaves a density at the exponential's end.
  const ra::Model model = with_edges(ra::copulas::custom(SummedAliMikhailHaq{{0.6}}));
  model.sample(std::span(draws), engine);
  const ra::Measure var = ra::measures::var(0.8);
  const ra::methods::IBP published{.localize = false, .additive = false, .model = model};
  check_within_errors(ra::allocate({view_of(draws, 3)}, var, {.method = published}),
                      ra::allocate(model, var, {.n = 1 << 15}).contributions);
  check_refusal(
      [&] { ra::ibp_weights(with_edges(ra::copulas::custom(AliMikhailHaq<double>{0.6})), few); },
      "log_psi_derivative");
}

BOOST_AUTO_TEST_CASE(a_slip_in_a_generator_is_named) {
  // NOLINTBEGIN(bugprone-derived-method-shadowing-base-method): each slips in one member
  struct WrongPsi : PlainClayton {
    double psi(double t) const { return std::pow(1 + t, -theta); }
  };
  struct WrongSlope : PlainClayton {
    double phi_prime(double u) const { return -std::pow(u, -theta - 1); }
  };
  struct WrongBend : PlainClayton {
    double phi_double_prime(double u) const { return theta * theta * std::pow(u, -theta - 2); }
  };
  // NOLINTEND(bugprone-derived-method-shadowing-base-method)
  check_refusal([] { ra::copulas::custom(WrongPsi{{2}}); }, "psi(phi(u)) must equal u");
  check_refusal([] { ra::copulas::custom(WrongSlope{{2}}); }, "phi_prime / phi must");
  check_refusal([] { ra::copulas::custom(WrongBend{{2}}); }, "phi_double_prime / phi_prime must");
  check_refusal([] { ra::copulas::custom(WrongFrailty{{2}}); }, "the mean of exp(-frailty phi(u))");
}

BOOST_AUTO_TEST_CASE(an_engine_supplies_the_uniforms_row_by_row) {
  const ra::Model model = gumbel_lognormal();
  constexpr std::size_t kRows = 70'000;
  std::ranlux24_base engine(3);
  std::ranlux24_base twin = engine;
  std::vector<double> uniforms(kRows * model.dimension());
  for (double& u : uniforms) u = generic::detail::open_uniform<double>(twin);
  std::vector<float> expected(kRows * 3);
  std::vector<float> found(kRows * 3);
  model.from_uniforms(view_of(uniforms, model.dimension()), std::span(expected));
  model.sample(std::span(found).first(21), engine);
  model.sample(std::span(found).subspan(21), engine);
  BOOST_CHECK(found == expected && engine == twin);
  check_refusal([&] { model.from_uniforms(view_of(uniforms, 2), std::span(found)); }, "4 columns");
  check_refusal([&] { model.from_uniforms(view_of(uniforms, 4), std::span(found).first(3)); },
                "room for 1 draws");
}

BOOST_AUTO_TEST_CASE(damaged_packed_numbers_are_refused) {
  const std::vector<double> cells = {1, 0, 2, 5, 0, 1};
  ra::Accumulator tail(ra::measures::es(0.5), {.scenarios = 6});
  tail.add(view_of(cells, 2));
  const std::vector<double> packed = tail.pack();
  for (std::size_t size = 0; size < packed.size(); ++size) {
    check_refusal([&] { tail.merge(std::span(packed).first(size)); }, "cut short");
  }
  std::vector<double> later = packed;
  later[0] = 2;
  check_refusal([&] { tail.merge(later); }, "upgrade riskalloc");
  tail.merge(packed);
  check_close(tail.result().contributions, {4.0 / 3 + 1.0 / 6, 10.0 / 3 + 1.0 / 6}, 1e-14);
}

BOOST_AUTO_TEST_SUITE_END()

BOOST_AUTO_TEST_SUITE(threads)

BOOST_AUTO_TEST_CASE(threads_share_an_accumulator_and_a_refused_block_adds_nothing) {
  constexpr std::size_t kRows = 120'000;
  constexpr std::size_t kBlock = 5000;
  std::vector<double> cells(kRows * 3);
  gumbel_lognormal().sample(std::span(cells), 1);
  for (const bool with_ties : {false, true}) {
    if (with_ties)
      std::ranges::transform(cells, cells.begin(), [](double x) { return std::floor(x); });
    ra::Accumulator tail(ra::measures::es(0.97), {.scenarios = kRows});
    std::atomic<std::size_t> refused = 0;
    const auto feed = [&](std::size_t start) {
      for (std::size_t first = start; first < kRows; first += 4 * kBlock) {
        std::vector<double> spoiled(3 * kBlock, 1e9);
        spoiled.back() = std::nan("");
        try {
          tail.add(view_of(spoiled, 3));
        } catch (const ra::BadCell&) {
          ++refused;
        }
        tail.add(ra::TableView::row_major(&cells[3 * first], kBlock, 3));
      }
    };
    BOOST_CHECK_THROW(tail.add(view_of(cells, 3), {.cancelled = [] { return true; }}),
                      ra::Cancelled);
    std::vector<std::thread> feeders;
    feeders.reserve(4);
    for (std::size_t k = 0; k < 4; ++k) feeders.emplace_back(feed, k * kBlock);
    for (std::thread& feeder : feeders) feeder.join();
    BOOST_CHECK_EQUAL(refused, kRows / kBlock);
    check_close(tail.result().contributions,
                ra::allocate({view_of(cells, 3)}, ra::measures::es(0.97)).contributions, 1e-12);
  }
}

BOOST_AUTO_TEST_SUITE_END()

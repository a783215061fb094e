#include <atomic>
#include <thread>

#include "support.hpp"

namespace measures = riskalloc::measures;
namespace methods = ra::methods;
namespace marginals = ra::marginals;

namespace {

struct OwnExponential {
  double rate;
  double pdf(double x) const { return rate * sf(x); }
  double cdf(double x) const { return -std::expm1(-rate * x); }
  double sf(double x) const { return std::exp(-rate * x); }
  double ppf(double p) const { return -std::log1p(-p) / rate; }
  double isf(double q) const { return -std::log(q) / rate; }
  double log_density_slope(double /*x*/) const { return -rate; }
  double mean() const { return 1 / rate; }
};

ra::Allocation run(const ra::Execution& execution, const ra::Method& method = {}) {
  return ra::allocate(gumbel_lognormal(), measures::var(0.9),
                      {.method = method, .n = 20'000, .seed = 3, .execution = execution});
}

}  // namespace

BOOST_AUTO_TEST_SUITE(models)

BOOST_AUTO_TEST_CASE(closed_forms) {
  const ra::Model student =
      ra::models::multivariate_t({0, 0, 0}, {{1, -0.5, 0.3}, {-0.5, 1, 0.5}, {0.3, 0.5, 1}}, 4);
  check_close(ra::allocate(student, measures::var(0.999)).contributions,
              {3.0244791848, 3.7805989810, 6.8050781658}, 1e-10);
  const ra::Model mixture = ra::models::normal_mixture({1, 1}, {{0}, {0}}, {{{1.0}}});
  BOOST_CHECK_CLOSE(ra::risk(mixture, measures::wang(0.7)), 0.7, 1e-8);
  BOOST_CHECK_EQUAL(std::round(measures::matching_min_var(measures::var(0.95))), 12);
}

BOOST_AUTO_TEST_CASE(every_estimator_finds_the_reference_values) {
  const ra::Model model = gumbel_lognormal();
  for (const ra::Method& method : std::vector<ra::Method>{
           methods::Conditional{}, methods::IBP{}, methods::Malliavin{}, methods::Kernel{},
           methods::Window{0.005}, methods::ImportanceSampling{}, methods::MCMC{}}) {
    check_within_errors(ra::allocate(model, measures::var(0.9), {.method = method, .n = 20'001}),
                        {1.47974, 2.56261, 3.35931});
  }
  check_within_errors(ra::allocate(model, measures::es(0.99), {.rtol = 1e-2}),
                      {2.63504, 8.17053, 7.65331});
}

BOOST_AUTO_TEST_CASE(exchangeable_units_share_equally_under_every_copula) {
  using namespace ra::copulas;
  ra::Matrix correlation(9, 9);
  for (std::size_t k = 0; k < 81; ++k) correlation.values()[k] = k % 10 == 0 ? 1 : 0.6;
  for (const ra::Copula& copula : {independence(), clayton(2, true), frank(3), joe(2),
                                   gaussian(correlation), student_t(correlation, 4)}) {
    const ra::Model model =
        ra::models::copula_model(copula, std::vector(9, marginals::gamma(2, 1)));
    for (const ra::Measure& measure : {measures::var(0.99), measures::es(0.99)}) {
      const ra::Allocation result = ra::allocate(model, measure, {.n = 4096});
      check_within_errors(result, std::vector(9, result.total / 9));
    }
  }
}

BOOST_AUTO_TEST_CASE(a_users_marginal) {
  const ra::Model model =
      ra::models::copula_model(ra::copulas::independence(),
                               {marginals::custom(OwnExponential{1}),
                                marginals::custom(OwnExponential{0.5}), marginals::exponential(2)});
  for (const ra::Method& method : std::vector<ra::Method>{methods::Conditional{}, methods::IBP{}}) {
    check_within_errors(ra::allocate(model, measures::var(0.9), {.method = method, .n = 30'000}),
                        {1.66123, 4.20043, 0.6464});
  }
}

BOOST_AUTO_TEST_CASE(a_driver_model_with_dual_numbers) {
  const auto losses = [](auto y, auto x) {
    using std::exp;
    x[0] = exp(0.2 * y[0]);
    x[1] = exp(0.7 * y[1]);
    x[2] = exp(0.5 * y[2]);
  };
  const ra::Model driver =
      ra::models::multivariate_normal({0, 0, 0}, {{1, 0, 0}, {0, 1, 0}, {0, 0, 1}});
  const ra::Model model = ra::models::driver_model(losses, 3, driver);
  const ra::Model with_field = ra::models::driver_model(
      losses, 3, driver, [](auto /*y*/, auto b) { b[0] = b[1] = b[2] = 1; });
  const std::vector expected = {1.06585, 2.21305, 1.61748};
  const ra::Measure var = measures::var(0.9);
  check_within_errors(ra::allocate(model, var, {.method = methods::IBP{}, .n = 30'000}), expected);
  check_within_errors(ra::allocate(with_field, var, {.method = methods::IBP{}, .n = 30'000}),
                      expected);
  check_within_errors(
      ra::allocate(model, var, {.method = methods::IBP{.index = {{1, 2}}}, .n = 30'000}), expected);
}

BOOST_AUTO_TEST_CASE(dual_numbers_match_differences) {
  const auto f = [](auto x) {
    using std::atan, std::cos, std::erf, std::expm1, std::log, std::log1p, std::pow, std::sin,
        std::sqrt, std::tanh;
    return atan(x) * cos(x) - erf(x) / expm1(x) + log(x) * log1p(x) + pow(x, 2.5) * sin(x) +
           sqrt(x) * tanh(x) + pow(x, x);
  };
  const auto found = f(ra::Dual<ra::Dual<double>>({0.7, 1}, {1, 0}));
  check_close({found.value.value, found.slope.value, found.slope.slope},
              {f(0.7), (f(0.7001) - f(0.6999)) / 2e-4, (f(0.7001) - 2 * f(0.7) + f(0.6999)) / 1e-8},
              1e-6);
}

BOOST_AUTO_TEST_CASE(a_centered_measure_leaves_out_exact_or_simulated_means) {
  const ra::Measure centered = measures::centered(measures::es(0.975));
  const double half = 2.3378027922 / std::sqrt(2.0);
  const auto far = ra::models::multivariate_normal({1e15, -3}, {{1, 0}, {0, 1}});
  check_close(ra::allocate(far, centered).contributions, {half, half}, 1e-9);

  const auto shifted = ra::models::driver_model(
      [](auto y, auto x) {
        x[0] = y[0] + 5.0;
        x[1] = y[1];
      },
      2, ra::models::multivariate_normal({0, 7}, {{1, 0}, {0, 1}}));
  check_within_errors(ra::allocate(shifted, centered, {.n = 50'000, .seed = 1}), {half, half});

  const auto cauchy = ra::models::multivariate_t({0, 0}, {{1, 0}, {0, 1}}, 1);
  BOOST_CHECK_THROW(ra::allocate(cauchy, measures::centered(measures::var(0.9))),
                    std::invalid_argument);
}

BOOST_AUTO_TEST_SUITE_END()

BOOST_AUTO_TEST_SUITE(threads)

BOOST_AUTO_TEST_CASE(many_callers_share_one_model_and_table) {
  const ra::Model model = ra::models::copula_model(
      ra::copulas::clayton(2), {marginals::gamma(3, 1), marginals::student_t(4)});
  std::vector<double> cells(600'000);
  gumbel_lognormal().sample(std::span(cells));
  const auto work = [&](std::size_t threads) {
    const ra::Options options{.execution = {.threads = threads}};
    const ra::Scenarios table{ra::TableView::row_major(cells.data(), 200'000, 3)};
    return ra::allocate(model, measures::es(0.99), {.n = 8192, .execution = options.execution})
               .total +
           ra::allocate(table, measures::min_var(5), options).contributions[0];
  };
  std::vector<double> results(4);
  std::vector<std::thread> callers;
  callers.reserve(results.size());
  for (std::size_t k = 0; k < results.size(); ++k)
    callers.emplace_back([&, k] { results[k] = work(k + 1); });
  for (std::thread& caller : callers) caller.join();
  BOOST_CHECK(results == std::vector(4, work(1)));
}

BOOST_AUTO_TEST_CASE(the_hosts_scheduler_gives_the_same_bits) {
  std::atomic<int> loops = 0;
  const ra::ParallelFor backwards_on_two = [&](std::size_t count, const auto& task) {
    ++loops;
    std::thread other([&] {
      for (std::size_t i = count / 2; i-- > 0;) task(i);
    });
    for (std::size_t i = count; i-- > count / 2;) task(i);
    other.join();
  };
  for (const ra::Method& method :
       std::vector<ra::Method>{methods::Conditional{}, methods::IBP{}, methods::Kernel{}}) {
    BOOST_CHECK(run({.parallel_for = backwards_on_two}, method).contributions ==
                run({.threads = 1}, method).contributions);
  }
  BOOST_CHECK_GE(loops, 3);
}

BOOST_AUTO_TEST_CASE(cancellation) {
  for (const std::size_t threads : {1, 4}) {
    double done = 0;
    BOOST_CHECK_THROW(run({.threads = threads,
                           .cancelled = [&] { return done > 0; },
                           .progress = [&](double fraction) { done = fraction; }}),
                      ra::Cancelled);
  }
}

BOOST_AUTO_TEST_SUITE_END()

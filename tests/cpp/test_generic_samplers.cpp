#include <algorithm>
#include <array>
#include <cstdint>
#include <numbers>
#include <span>

#include "generic_support.hpp"

namespace {

constexpr std::size_t kSamplerDraws = 10'000;

template <class G>
constexpr bool kHasEveryRefinement =
    generic::HasWideFrailty<G> && generic::HasLogPhi<G> && generic::HasDensityAtZero<G>;
static_assert(kHasEveryRefinement<generic::Gumbel<float>> &&
              kHasEveryRefinement<generic::Clayton<>> &&
              kHasEveryRefinement<generic::Frank<long double>> &&
              kHasEveryRefinement<generic::Joe<>>);
static_assert(generic::ArchimedeanGenerator<AliMikhailHaq<float>> &&
              !generic::HasWideFrailty<AliMikhailHaq<float>>);
static_assert(!generic::ArchimedeanGenerator<generic::Sibuya<>>);

/// An engine with the outputs 5, 6 and 7.
struct ThreeSidedDie {
  using result_type = std::uint8_t;
  static constexpr result_type min() { return 5; }
  static constexpr result_type max() { return 7; }
  result_type operator()() { return static_cast<result_type>(5 + source() % 3); }
  std::mt19937 source;
};

/// Gives its least or greatest output half of the time, which a real engine does once in an age.
struct ExtremeEngine {
  using result_type = std::uint64_t;
  static constexpr result_type min() { return 0; }
  static constexpr result_type max() { return UINT64_MAX; }
  result_type operator()() {
    const std::array<result_type, 8> outputs = {
        min(),    min(),    max(),   max() - (1ULL << 11), max() - (1ULL << 40),
        source(), source(), source()};
    return outputs[source() % outputs.size()];
  }
  std::mt19937_64 source;
};

using Triple = std::array<long double, 3>;
using CopulaFunction = std::function<long double(const Triple&)>;

template <class G, class Engine>
std::vector<Triple> copula_draws(const G& generator, Engine& engine,
                                 std::size_t count = kSamplerDraws) {
  std::vector<Triple> draws(count);
  for (Triple& draw : draws) {
    std::array<typename G::result_type, 3> u{};
    generic::marshall_olkin(generator, engine, u);
    std::ranges::copy(u, draw.begin());
  }
  return draws;
}

void check_strictly_inside(const std::vector<Triple>& draws) {
  BOOST_CHECK(std::ranges::all_of(draws, [](const Triple& u) {
    return std::ranges::all_of(u, [](long double x) { return x > 0 && x < 1; });
  }));
}

void check_copula(const std::vector<Triple>& draws, const CopulaFunction& copula) {
  check_strictly_inside(draws);
  for (const Triple& corner : {Triple{0.02, 1, 1},
                               {1, 0.5, 1},
                               {1, 1, 0.98},
                               {0.1, 0.1, 1},
                               {0.3, 0.6, 0.5},
                               {0.9, 0.9, 0.9}}) {
    const auto hits = std::ranges::count_if(draws, [&](const Triple& u) {
      return u[0] <= corner[0] && u[1] <= corner[1] && u[2] <= corner[2];
    });
    check_share(hits, draws.size(), copula(corner));
  }
}

long double sum_over(const Triple& u, const std::function<long double(long double)>& f) {
  return f(u[0]) + f(u[1]) + f(u[2]);
}

CopulaFunction gumbel_copula(long double theta) {
  return [=](const Triple& u) {
    return std::exp(
        -std::pow(sum_over(u, [=](auto x) { return std::pow(-std::log(x), theta); }), 1 / theta));
  };
}

CopulaFunction clayton_copula(long double theta) {
  return [=](const Triple& u) {
    return std::pow(sum_over(u, [=](auto x) { return std::pow(x, -theta); }) - 2, -1 / theta);
  };
}

CopulaFunction frank_copula(long double theta) {
  return [=](const Triple& u) {
    const auto log_factor = [=](long double x) { return std::log1p(-std::exp(-theta * x)); };
    return -std::log(-std::expm1(sum_over(u, log_factor) - 2 * log_factor(1))) / theta;
  };
}

CopulaFunction joe_copula(long double theta) {
  return [=](const Triple& u) {
    return 1 - std::pow(-std::expm1(sum_over(
                            u, [=](auto x) { return std::log1p(-std::pow(1 - x, theta)); })),
                        1 / theta);
  };
}

template <class Sampler>
std::vector<long double> log_draws(const Sampler& sampler) {
  std::mt19937_64 engine(11);
  std::vector<long double> logs(kSamplerDraws);
  for (long double& x : logs) x = sampler.wide(engine).log();
  return logs;
}

void check_laplace(const std::vector<long double>& logs, long double log_t, long double expected) {
  check_mean(
      logs,
      [=](long double log_v) { return std::exp(-std::exp(static_cast<double>(log_t + log_v))); },
      expected);
}

/// Each mass up to 20, and the rest.
template <class Sampler>
void check_masses(const Sampler& sampler, long double first,
                  const std::function<long double(long double)>& next_over_this) {
  std::mt19937_64 engine(12);
  constexpr std::size_t kDraws = 100'000;
  std::array<std::size_t, 22> counts{};
  for (std::size_t i = 0; i < kDraws; ++i) {
    const long double v = sampler(engine);
    ++counts[v == std::floor(v) ? static_cast<std::size_t>(std::min(v, 21.0L)) : 0];
  }
  BOOST_CHECK_EQUAL(counts[0], 0U);
  long double rest = 1;
  for (std::size_t k = 1; k <= 20; ++k) {
    check_share(counts[k], kDraws, first);
    rest -= first;
    first *= next_over_this(k);
  }
  check_share(counts[21], kDraws, rest);
}

/// Makes the next uniform a chosen one.
struct FixedEngine {
  using result_type = std::uint64_t;
  static constexpr result_type min() { return 0; }
  static constexpr result_type max() { return UINT64_MAX; }
  result_type operator()() const { return static_cast<result_type>(uniform * 0x1p64L); }
  long double uniform;
};

template <class Real, class Engine>
void check_engine(Engine engine) {
  BOOST_TEST_INFO_SCOPE("an engine up to " << +Engine::max());
  check_copula(copula_draws(generic::Gumbel<Real>(2), engine, 2000), gumbel_copula(2));
  // Below 1/2 the last digits are there only if enough outputs went into the uniform.
  std::size_t odd = 0;
  for (int i = 0; i < 1000; ++i) {
    const long double u = generic::detail::open_uniform<Real>(engine);
    odd += static_cast<std::size_t>(std::fmod(u / (8 * kStep<Real>), 1) >= 0.5);
  }
  check_share(odd, 1000, 0.5);
}

}  // namespace

BOOST_AUTO_TEST_SUITE(generic_samplers)

BOOST_AUTO_TEST_CASE_TEMPLATE(the_sine_keeps_its_digits, Real, RealTypes) {
  for (int k = 0; k < 600; ++k) {
    const auto x = static_cast<Real>(0.5 * std::pow(0.93, k));
    const long double expected = std::sin(std::numbers::pi_v<long double> * x);
    check_near(generic::detail::sin_pi(-x), -expected, 3 * kStep<Real> * expected);
  }
}

BOOST_AUTO_TEST_CASE_TEMPLATE(frailties_have_their_laplace_transforms, Real, RealTypes) {
  for (const Real alpha : {0.005F, 0.3F, 0.9F}) {
    BOOST_TEST_INFO_SCOPE("alpha or shape " << alpha);
    const auto stable = log_draws(generic::PositiveStable<Real>(alpha));
    const auto sibuya = log_draws(generic::Sibuya<Real>(alpha));
    const auto gamma = log_draws(generic::Gamma<Real>(alpha));
    for (const long double power : {0.1L, 0.5L, 0.99L}) {  // t^alpha
      const long double log_t = std::log(power) / alpha;
      check_laplace(stable, log_t, std::exp(-power));
      check_laplace(sibuya, log_t, 1 - std::pow(-std::expm1(-std::exp(log_t)), alpha));
      check_laplace(gamma, -log_t, std::pow(1 + std::exp(-log_t), -alpha));
    }
  }
  for (const Real shape : {1.0F, 2.5F, 1e7F}) {
    const auto logs = log_draws(generic::Gamma<Real>(shape));
    check_mean(logs, [](long double x) { return std::exp(x); }, shape);
    check_mean(logs, [=](long double x) { return std::pow(std::exp(x) - shape, 2); }, shape);
  }
  const auto series = log_draws(generic::LogarithmicSeries<Real>(200));
  for (const long double log_t : {-20, -100, -180}) check_laplace(series, log_t, -log_t / 200);
}

BOOST_AUTO_TEST_CASE_TEMPLATE(whole_frailties_have_their_masses, Real, RealTypes) {
  const long double p = -std::expm1(-3.0L);
  check_masses(generic::LogarithmicSeries<Real>(3), p / 3,
               [=](long double k) { return p * k / (k + 1); });
  check_masses(generic::Sibuya<Real>(0.5), 0.5, [](long double k) { return (k - 0.5) / (k + 1); });
}

BOOST_AUTO_TEST_CASE(sibuya_steps_exactly_at_its_tail_probabilities) {
  for (const double alpha : {0.01, 0.4, 0.95}) {
    const generic::Sibuya<double> sibuya(alpha);
    long double tail = 1;
    for (int k = 1; k <= 300; ++k) {
      tail *= 1 - static_cast<long double>(alpha) / k;
      FixedEngine above{tail * (1 + 1e-12L)};
      FixedEngine below{tail * (1 - 1e-12L)};
      BOOST_REQUIRE_EQUAL(sibuya(above), k);
      BOOST_REQUIRE_EQUAL(sibuya(below), k + 1);
    }
  }
}

BOOST_AUTO_TEST_CASE_TEMPLATE(draws_follow_the_copula, Real, RealTypes) {
  std::mt19937_64 engine(1);
  for (const Real theta : {1.0F, 2.5F, 200.0F}) {
    BOOST_TEST_INFO_SCOPE("theta " << theta);
    check_copula(copula_draws(generic::Gumbel<Real>(theta), engine), gumbel_copula(theta));
    check_copula(copula_draws(generic::Clayton<Real>(theta), engine), clayton_copula(theta));
    check_copula(copula_draws(generic::Frank<Real>(theta), engine), frank_copula(theta));
    check_copula(copula_draws(generic::Joe<Real>(theta), engine), joe_copula(theta));
  }
  check_copula(copula_draws(AliMikhailHaq<Real>{0.75}, engine), [](const Triple& u) {
    return 0.25 / (std::exp(sum_over(u, [](auto x) { return std::log(0.75 + 0.25 / x); })) - 0.75);
  });
}

BOOST_AUTO_TEST_CASE_TEMPLATE(the_ends_of_theta_give_the_limiting_copulas, Real, RealTypes) {
  std::mt19937_64 engine(2);
  const CopulaFunction least = [](const Triple& u) { return std::ranges::min(u); };
  const CopulaFunction product = [](const Triple& u) { return u[0] * u[1] * u[2]; };
  const auto tiny = static_cast<Real>(1e-20);
  check_copula(copula_draws(generic::Gumbel<Real>(1e6), engine, 2000), least);
  check_copula(copula_draws(generic::Clayton<Real>(1e6), engine, 2000), least);
  check_copula(copula_draws(generic::Frank<Real>(1e6), engine, 2000), least);
  check_copula(copula_draws(generic::Joe<Real>(1e6), engine, 2000), least);
  check_copula(copula_draws(generic::Clayton<Real>(tiny), engine, 2000), product);
  check_copula(copula_draws(generic::Frank<Real>(tiny), engine, 2000), product);
}

BOOST_AUTO_TEST_CASE_TEMPLATE(extreme_outputs_stay_inside, Real, RealTypes) {
  ExtremeEngine engine;
  for (const Real theta : {1.0F, 1.001F, 3.0F, 200.0F}) {
    check_strictly_inside(copula_draws(generic::Gumbel<Real>(theta), engine, 1000));
    check_strictly_inside(copula_draws(generic::Clayton<Real>(theta), engine, 1000));
    check_strictly_inside(copula_draws(generic::Frank<Real>(theta), engine, 1000));
    check_strictly_inside(copula_draws(generic::Joe<Real>(theta), engine, 1000));
  }
}

BOOST_AUTO_TEST_CASE_TEMPLATE(frank_keeps_its_digits_near_one, Real, RealTypes) {
  for (int k = -190; k <= 60; ++k) {
    const generic::Frank<Real> frank(static_cast<Real>(std::pow(10.0, k / 10.0)));
    check_near(frank.psi(0), 1, 4 * kStep<Real>);
    check_near(frank.psi_of_log(-1e7), 1, 4 * kStep<Real>);
  }
}

BOOST_AUTO_TEST_CASE_TEMPLATE(any_engine_serves, Real, RealTypes) {
  check_engine<Real>(std::minstd_rand(3));
  check_engine<Real>(std::ranlux24(3));
  check_engine<Real>(std::mt19937(3));
  check_engine<Real>(std::knuth_b(3));
  check_engine<Real>(ThreeSidedDie());
}

BOOST_AUTO_TEST_CASE(the_returned_frailty_is_that_of_the_draw) {
  std::mt19937_64 engine(4);
  std::vector<long double> exponentials;
  for (std::size_t i = 0; i < kSamplerDraws; ++i) {
    double u = 0;
    const double v = generic::marshall_olkin(generic::Clayton(2.0), engine, std::span(&u, 1));
    exponentials.push_back(v * (1 / (u * u) - 1));
    const auto wide =
        generic::wide_marshall_olkin(generic::Gumbel(500.0), engine, std::span(&u, 1));
    exponentials.push_back(std::exp(wide.log() + 500 * std::log(-std::log(u))));
  }
  check_mean(exponentials, [](long double e) { return std::exp(-e); }, 0.5);
}

BOOST_AUTO_TEST_CASE(bad_parameters_and_draws_that_do_not_fit_are_refused) {
  check_refusal([] { generic::Gumbel<float>(0.9F); },
                "theta must be at least 1 and at most 1e+06, got 0.9");
  check_refusal([] { generic::Joe<double>(NAN); }, "got NaN");
  check_refusal([] { generic::Clayton<double>(0); }, "theta must be at least 1e-20");
  check_refusal([] { generic::Frank<long double>(-2); },
                "theta must be at least 1e-20 and at most 1e+06, got -2");
  check_refusal([] { generic::PositiveStable<double>(1.5); },
                "alpha must be at least 1e-20 and at most 1, got 1.5");
  check_refusal([] { generic::Sibuya<double>(0); }, "alpha must");
  check_refusal([] { generic::Gamma<double>(-1); }, "shape must");
  std::mt19937_64 engine(5);
  check_refusal<std::range_error>([&] { generic::PositiveStable<float>(1e-6F)(engine); },
                                  "does not fit");
  check_refusal<std::range_error>(
      [&] {
        copula_draws(RequiredOnly<generic::Clayton<float>>{generic::Clayton(200.0F)}, engine);
      },
      "wide_frailty");
  struct Broken : AliMikhailHaq<double> {
    // NOLINTNEXTLINE(bugprone-derived-method-shadowing-base-method)
    double psi(double t) const { return -t; }
  };
  check_refusal([&] { copula_draws(Broken{{0.5}}, engine); }, "psi must be between 0 and 1");
}

BOOST_AUTO_TEST_SUITE_END()

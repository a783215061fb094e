#include <array>
#include <numbers>

#include "generic_support.hpp"

namespace {

using Curve = std::function<long double(long double)>;

/// Five points in long double: good to about 1e-12 of the scale on which f changes.
long double slope_of(const Curve& f, long double x, long double h = 1e-5L) {
  return (8 * (f(x + h) - f(x - h)) - (f(x + 2 * h) - f(x - 2 * h))) / (12 * h);
}

template <class Real>
void check_digits(long double found, long double expected, long double floor = 1e-9L) {
  check_near(found, expected, std::max(200 * kStep<Real>, floor) * (1 + std::abs(expected)));
}

struct LogisticLaw {
  static long double cdf(long double x) { return 1 / (1 + std::exp(-x)); }
  static long double sf(long double x) { return cdf(-x); }
  static long double pdf(long double x) { return cdf(x) * sf(x); }
  static long double log_density_slope(long double x) { return sf(x) - cdf(x); }
};

/// `phi` is the textbook's. Given V, the unit's distribution function is exp(-V phi(F(x))).
template <class G>
void check_archimedean(const G& generator, const Curve& phi) {
  using Real = typename G::result_type;
  for (const Real u : {0.125F, 0.5F, 0.875F}) {
    check_digits<Real>(generator.phi(u), phi(u), 200 * kStep<long double>);
    check_digits<Real>(generator.psi(static_cast<Real>(phi(u))), u, 0);
    check_digits<Real>(generator.phi_prime(u), slope_of(phi, u));
    const Curve first = [&](long double at) { return slope_of(phi, at); };
    check_digits<Real>(generator.phi_double_prime(u), slope_of(first, u, 1e-4L), 1e-8L);
  }
  const Real v = 2;
  const Curve plain = [&](long double x) {
    return slope_of([&](long double at) { return std::exp(-v * phi(LogisticLaw::cdf(at))); }, x,
                    1e-4L);
  };
  const Curve survival = [&](long double x) { return plain(-x); };  // The law is symmetric.
  for (const Real x : {-0.75F, 0.25F, 1.0F}) {
    const auto point = generic::marginal_at(LogisticLaw(), x);
    check_digits<Real>(generic::archimedean_density(generator, v, point), plain(x));
    check_digits<Real>(generic::survival_archimedean_density(generator, v, point), survival(x));
    const auto pi = [x](const Curve& q) {
      return -slope_of([&](long double at) { return std::log(q(at)); }, x, 1e-3L);
    };
    check_digits<Real>(generic::archimedean_weight(generator, v, point), pi(plain));
    check_digits<Real>(generic::survival_archimedean_weight(generator, v, point), pi(survival));
  }
}

/// The conditional densities at the ends of a unit that is uniform on (0, 1/2).
template <class G>
void check_ends(const G& generator, typename G::result_type v, long double low, long double high,
                long double floor = 0) {
  using Real = typename G::result_type;
  const generic::MarginalPoint<Real> bottom{.pdf = 2, .cdf = 0, .sf = 1, .log_density_slope = 0};
  const generic::MarginalPoint<Real> top{.pdf = 2, .cdf = 1, .sf = 0, .log_density_slope = 0};
  check_digits<Real>(generic::archimedean_density(generator, v, bottom), 2 * low, floor);
  check_digits<Real>(generic::archimedean_density(generator, v, top), 2 * high, floor);
  check_digits<Real>(generic::survival_archimedean_density(generator, v, top), 2 * low, floor);
  check_digits<Real>(generic::survival_archimedean_density(generator, v, bottom), 2 * high, floor);
}

/// Float must agree with the plain formulas in long double, which has the range for them.
template <template <class> class Family>
void check_strong_dependence() {
  const Family<float> generator(200);
  const RequiredOnly<Family<long double>> plain{Family<long double>(200)};
  std::mt19937_64 engine(6);
  for (int i = 0; i < 200; ++i) {
    float u = 0;
    const auto v = generic::wide_marshall_olkin(generator, engine, std::span(&u, 1));
    const long double long_v = std::exp(static_cast<long double>(v.log()));
    // Logarithms of this size carry their rounding into the exponent.
    const long double share = 8 * kStep<float> * (200 + std::abs(v.log()));
    const long double slope = plain.phi_double_prime(u) / plain.phi_prime(u);
    const long double pull = -long_v * plain.phi_prime(u);
    check_near(generic::archimedean_weight(generator, v, {1, u, 1 - u, 0}), -slope - pull,
               share * (pull - slope));
    const long double e = long_v * plain.phi(u);
    check_near(generic::archimedean_density(generator, v, {1, u, 1 - u, 0}), pull * std::exp(-e),
               share * (1 + e) * pull * std::exp(-e));
  }
}

using Latent = std::array<long double, 3>;

/// y' P^-1 y for the correlations 0.5, -0.25 and 0.25, by cofactors.
long double quadratic_form(const Latent& y) {
  return (15 * y[0] * y[0] + 15 * y[1] * y[1] + 12 * y[2] * y[2] - 18 * y[0] * y[1] +
          12 * y[0] * y[2] - 12 * y[1] * y[2]) /
         9;
}

/// With x = sinh(y) as each unit's value. `kernel` gives the joint density of y from its quadratic
/// form, up to a factor, and `margin` is the density of one coordinate.
template <class Weights>
void check_elliptical(const Weights& weights, const Curve& kernel, const Curve& margin) {
  using Real = typename Weights::result_type;
  const Curve pdf = [&](long double x) { return margin(std::asinh(x)) / std::hypot(1.0L, x); };
  const std::array<Real, 3> latent = {0.75, -1.5, 2};
  std::array<generic::MarginalPoint<Real>, 3> points{};
  for (std::size_t j = 0; j < 3; ++j) {
    const long double x = std::sinh(static_cast<long double>(latent[j]));
    points[j].pdf = static_cast<Real>(pdf(x));
    points[j].log_density_slope = static_cast<Real>(slope_of(pdf, x) / pdf(x));
  }
  std::array<Real, 3> found{};
  weights(latent, points, found);
  for (std::size_t j = 0; j < 3; ++j) {
    const Curve joint = [&](long double x) {
      Latent y = {latent[0], latent[1], latent[2]};
      y[j] = std::asinh(x);
      return kernel(quadratic_form(y)) / std::hypot(1.0L, x);
    };
    long double mass = 0;  // The trapezoid rule, after x = sinh(sinh(s)).
    for (int k = -576; k <= 576; ++k) {
      const long double s = k / 64.0L;
      mass += joint(std::sinh(std::sinh(s))) * std::cosh(std::sinh(s)) * std::cosh(s) / 64;
    }
    const long double x = std::sinh(static_cast<long double>(latent[j]));
    check_digits<Real>(found[j], -slope_of(joint, x) / joint(x));
    check_digits<Real>(weights.density(j, latent, points[j].pdf) / (joint(x) / mass), 1);
  }
}

}  // namespace

BOOST_AUTO_TEST_SUITE(generic_weights)

BOOST_AUTO_TEST_CASE_TEMPLATE(archimedean_weights_are_slopes_of_the_conditional_law, Real,
                              RealTypes) {
  for (const Real theta : {1.0F, 1.5F}) {
    const long double t = theta;
    check_archimedean(generic::Gumbel<Real>(theta),
                      [=](long double u) { return std::pow(-std::log(u), t); });
    check_archimedean(generic::Clayton<Real>(theta),
                      [=](long double u) { return std::pow(u, -t) - 1; });
    check_archimedean(generic::Frank<Real>(theta), [=](long double u) {
      return -std::log(std::expm1(-t * u) / std::expm1(-t));
    });
    check_archimedean(generic::Joe<Real>(theta),
                      [=](long double u) { return -std::log(1 - std::pow(1 - u, t)); });
  }
  check_archimedean(AliMikhailHaq<Real>{0.5},
                    [](long double u) { return std::log((1 + u) / (2 * u)); });
  check_digits<Real>(generic::independence_weight(generic::marginal_at(LogisticLaw(), Real{1})),
                     std::tanh(0.5L), 0);
}

BOOST_AUTO_TEST_CASE_TEMPLATE(boundary_terms, Real, RealTypes) {
  check_ends(generic::Clayton<Real>(2), 0.25, 0, 0.5);
  check_ends(generic::Gumbel<Real>(2), 0.25, 0, 0);
  check_ends(generic::Gumbel<Real>(1), 1, 1, 1);
  check_ends(generic::Joe<Real>(1), 1, 1, 1);
  check_ends(generic::Joe<Real>(3), 1, 3, 0);
  check_ends(generic::Joe<Real>(3), 2, 0, 0);
  const long double e = std::exp(2.0L);
  check_ends(generic::Frank<Real>(2), 1, 2 * e / (e - 1), 2 / (e - 1));
  check_ends(generic::Frank<Real>(2), 3, 0, 6 / (e - 1));
  // A generator that does not state the limit at 0 gets it numerically.
  const long double accuracy = std::cbrt(kStep<Real>);
  check_ends(AliMikhailHaq<Real>{0.75}, 1, 4, 0.25, accuracy);
  check_ends(AliMikhailHaq<Real>{0.75}, 2, 0, 0.5, accuracy);
  check_ends(RequiredOnly<generic::Gumbel<Real>>{generic::Gumbel<Real>(1.5)}, 0.25, 0, 0);
}

BOOST_AUTO_TEST_CASE(weights_hold_under_strong_dependence) {
  check_strong_dependence<generic::Gumbel>();
  check_strong_dependence<generic::Clayton>();
  check_strong_dependence<generic::Frank>();
  check_strong_dependence<generic::Joe>();
}

BOOST_AUTO_TEST_CASE_TEMPLATE(elliptical_weights_are_slopes_of_the_joint_density, Real, RealTypes) {
  constexpr long double kPi = std::numbers::pi_v<long double>;
  const std::vector<std::vector<Real>> correlation = {
      {1, 0.5, -0.25}, {0.5, 1, 0.25}, {-0.25, 0.25, 1}};
  check_elliptical(
      generic::GaussianWeights<Real>(correlation), [](long double q) { return std::exp(-q / 2); },
      [](long double y) { return std::exp(-y * y / 2) / std::sqrt(2 * kPi); });
  for (const long double df : {1.0L, 4.5L, 300.0L}) {
    const long double peak =
        std::tgamma((df + 1) / 2) / (std::tgamma(df / 2) * std::sqrt(df * kPi));
    check_elliptical(
        generic::StudentTWeights<Real>(correlation, static_cast<Real>(df)),
        [=](long double q) { return std::pow(1 + q / df, -(df + 3) / 2); },
        [=](long double y) { return peak * std::pow(1 + y * y / df, -(df + 1) / 2); });
  }
}

BOOST_AUTO_TEST_CASE(only_an_independent_unit_has_an_elliptical_boundary_term) {
  const std::vector<std::vector<double>> correlation = {{1, 0, 0.5}, {0, 1, 0}, {0.5, 0, 1}};
  const generic::GaussianWeights gaussian(correlation);
  BOOST_CHECK_EQUAL(gaussian.density(0, std::array<double, 3>{-INFINITY, 1, 2}, 3), 0);
  BOOST_CHECK_EQUAL(gaussian.density(1, std::array<double, 3>{1, -INFINITY, 2}, 3), 3);
  BOOST_CHECK_EQUAL(generic::StudentTWeights(correlation, 4.0)
                        .density(1, std::array<double, 3>{1, INFINITY, 2}, 3),
                    0);
  BOOST_CHECK_EQUAL(
      generic::StudentTWeights<double>({{1}}, 4).density(0, std::array<double, 1>{INFINITY}, 3), 3);
}

BOOST_AUTO_TEST_CASE(bad_points_and_correlations_are_refused) {
  const generic::Gumbel gumbel(2.0);
  check_refusal([&] { generic::archimedean_weight(gumbel, INFINITY, {1, 0.5, 0.5, 0}); },
                "wide_marshall_olkin");
  check_refusal([&] { generic::archimedean_weight(gumbel, 1, {1, 0, 1, 0}); },
                "cdf must be above 0");
  check_refusal([&] { generic::archimedean_weight(gumbel, 1, {1, 0.5, 0.5, NAN}); },
                "log_density_slope must be finite, got NaN");
  check_refusal([&] { generic::survival_archimedean_density(gumbel, 1, {1, 0.5, 2, 0}); },
                "sf must be between 0 and 1, got 2");
  check_refusal([&] { generic::archimedean_density(gumbel, 1, {-1, 0.5, 0.5, 0}); }, "pdf must");
  check_refusal<std::range_error>([&] { generic::archimedean_weight(gumbel, 1, {1, 1, 0, 0}); },
                                  "the weight is inf");

  using Gaussian = generic::GaussianWeights<double>;
  check_refusal([] { Gaussian({{1, 1}, {1, 1}}); }, "positive definite");
  check_refusal([] { Gaussian({{1, 0.5}, {0.4, 1}}); },
                "correlation[1][0] must be finite and equal to correlation[0][1], got 0.4");
  check_refusal([] { Gaussian({{1, 0}, {0, 2}}); }, "correlation[1][1] must be 1, got 2");
  check_refusal([] { Gaussian({{1, 0}, {0}}); }, "expected 2, got 1");
  check_refusal([] { generic::StudentTWeights<double>({{1}}, 0); }, "df must");
  const Gaussian pair({{1, 0.5}, {0.5, 1}});
  check_refusal([&] { pair.density(2, std::array{0.0, 0.0}, 1); }, "unit must be below 2");
  check_refusal([&] { pair.density(0, std::array<double, 2>{0, INFINITY}, 1); },
                "latent[1] must be finite");
  check_refusal([&] { pair(std::array{0.0, 0.0}, {}, {}); },
                "marginals must have one entry per unit");
}

BOOST_AUTO_TEST_SUITE_END()

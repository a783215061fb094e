// A user's own marginal: its tail decides what is finite, whatever mean it states.

#include <limits>
#include <numbers>
#include <stdexcept>
#include <string>

#include "support.hpp"

namespace {

struct OwnLogLogistic {
  double shape;
  /// Whether the density is written with 1 - cdf, which cancels far out.
  bool careless = false;

  double pdf(double x) const {
    return x > 0 ? shape / x * cdf(x) * (careless ? 1 - cdf(x) : sf(x)) : 0;
  }
  double cdf(double x) const { return 1 / (1 + std::pow(x, -shape)); }
  double sf(double x) const { return 1 / (1 + std::pow(x, shape)); }
  double ppf(double p) const { return std::pow(p / (1 - p), 1 / shape); }
  double isf(double q) const { return std::pow((1 - q) / q, 1 / shape); }
  double log_density_slope(double x) const { return (shape * (sf(x) - cdf(x)) - 1) / x; }
  double mean() const { return std::numbers::pi / shape / std::sin(std::numbers::pi / shape); }
};

/// A built-in law that hides what it is, and states any mean.
struct Disguised : ra::Marginal {
  double stated;

  // NOLINTNEXTLINE(bugprone-derived-method-shadowing-base-method): that is the disguise
  double mean() const { return stated; }
};

template <class Law>
bool is_refused(const Law& law, const ra::Measure& measure, const std::string& reason) {
  const ra::Model model =
      ra::models::copula_model(ra::copulas::independence(), {ra::marginals::custom(law)});
  try {
    ra::allocate(model, measure, {.n = 4096});
  } catch (const std::invalid_argument& error) {
    return std::string(error.what()).find(reason) != std::string::npos;
  }
  return false;
}

}  // namespace

BOOST_AUTO_TEST_CASE(the_tail_of_an_own_law_decides_whether_it_has_a_mean) {
  for (const bool careless : {false, true}) {
    for (const double shape : {0.05, 0.4, 0.8, 1.0}) {
      const OwnLogLogistic law{shape, careless};
      BOOST_CHECK(is_refused(law, ra::measures::es(0.9), "no finite mean"));
      BOOST_CHECK_EQUAL(ra::marginals::custom(law).mean(), std::numeric_limits<double>::infinity());
    }
    const OwnLogLogistic heavy{1.05, careless};
    BOOST_CHECK_EQUAL(ra::marginals::custom(heavy).mean(), heavy.mean());
    BOOST_CHECK(!is_refused(heavy, ra::measures::es(0.9), ""));
    BOOST_CHECK(is_refused(heavy, ra::measures::proportional_hazard(0.92), "too few finite"));
    BOOST_CHECK(is_refused(OwnLogLogistic{2, careless}, ra::measures::std_dev(), "too few finite"));
  }
}

BOOST_AUTO_TEST_CASE(a_wide_lognormal_has_its_mean_whatever_it_states) {
  for (const double sigma : {0.1, 6.0, 8.0}) {
    const double mean = std::exp(sigma * sigma / 2);
    for (const double stated : {mean, 1.001 * mean, 0.0, std::numeric_limits<double>::infinity()}) {
      const Disguised law{ra::marginals::log_normal(0, sigma), stated};
      BOOST_CHECK_CLOSE_FRACTION(ra::marginals::custom(law).mean(), mean, 1e-7);
      BOOST_CHECK(!is_refused(law, ra::measures::es(0.9), ""));
    }
  }
}

#include <boost/math/distributions/binomial.hpp>
#include <complex>
#include <numbers>

#include "estimators/inversion/share_transform.hpp"
#include "models/credit_model.hpp"
#include "support.hpp"

namespace {

/// Synthetic loans of many sizes on two factors each, a few of them short.
ra::Model mixed_loan_book(std::size_t count, double lgd_stdev) {
  ra::Obligors obligors{
      .loadings = ra::Matrix(count, 2), .ead = {}, .lgd = {0.4}, .lgd_stdev = {lgd_stdev}};
  for (std::size_t i = 0; i < count; ++i) {
    const double place = static_cast<double>(i) / static_cast<double>(count);
    obligors.pd.push_back(0.01 + 0.01 * static_cast<double>(i % 7));
    obligors.ead.push_back(std::exp(-5 * place) * (i % 5 == 4 ? -1 : 1));
    obligors.loadings(i, 0) = 0.1 + 0.3 * place;
    obligors.loadings(i, 1) = 0.4 - 0.3 * place;
  }
  return ra::models::credit_portfolio(obligors, {{1, 0.3}, {0.3, 1}}, 6);
}

}  // namespace

BOOST_AUTO_TEST_SUITE(credit)

BOOST_AUTO_TEST_CASE(default_probabilities_hold_in_both_tails) {
  namespace detail = ra::detail;
  const double threshold = 0;
  const std::size_t starts[] = {0, 1};
  const std::uint16_t column = 1;
  const std::uint32_t member = 0;
  const double loading = -1;
  detail::Block state(2);
  detail::Lanes p;
  for (std::size_t i = 0; i < detail::kLanes; ++i)
    state[1][i] = 0.13 * static_cast<double>(i) - 25.9;
  detail::kernels().credit.default_probabilities({&threshold, starts, &column, &loading}, &member,
                                                 state[0],
                                                 {p, 1, detail::kLanes, detail::Block::kStride});
  for (std::size_t i = 0; i < detail::kLanes; ++i)
    BOOST_CHECK_CLOSE_FRACTION(p[i], std::erfc(-state[1][i] / std::numbers::sqrt2) / 2, 3e-11);
}

BOOST_AUTO_TEST_CASE(beta_transforms_match_closed_forms) {
  using Complex = std::complex<double>;
  for (const double real : {-3.0, 0.0, 2.0}) {
    const std::vector<Complex> nodes = {{real, 0.7}, {real, 31}, {real, 2500}};
    std::vector<Complex> excess(3);
    std::vector<Complex> slope(3);
    for (const double loss : {1.0, -1.0}) {
      ra::detail::share_transform({1, 1}, loss, nodes, excess.data(), slope.data());
      for (std::size_t k = 0; k < nodes.size(); ++k) {
        const Complex z = loss * nodes[k];
        BOOST_CHECK_SMALL(std::abs(excess[k] + 1.0 - (std::exp(z) - 1.0) / z), 1e-11);
        BOOST_CHECK_SMALL(std::abs(slope[k] - (std::exp(z) * (z - 1.0) + 1.0) / (z * z)), 1e-11);
      }
      // This law has the density 2 x.
      ra::detail::share_transform({2, 1}, loss, nodes, excess.data(), slope.data());
      for (std::size_t k = 0; k < nodes.size(); ++k) {
        const Complex z = loss * nodes[k];
        const Complex exact = 2.0 * (std::exp(z) * (z - 1.0) + 1.0) / (z * z);
        BOOST_CHECK_SMALL(std::abs(excess[k] + 1.0 - exact), 1e-11);
      }
    }
  }
}

BOOST_AUTO_TEST_CASE(independent_defaults_are_binomial) {
  // The first book goes through every node, and the second through the series.
  for (const std::size_t count : {37, 5000}) {
    const ra::Model model =
        ra::models::credit_portfolio({std::vector(count, 0.1), ra::Matrix(count, 1)});
    const boost::math::binomial law(static_cast<double>(count), 0.1);
    const double var = quantile(law, 0.999);
    double es = var;
    for (auto k = static_cast<std::size_t>(var); k < count; ++k)
      es += cdf(complement(law, static_cast<double>(k))) / 0.001;
    const std::vector<ra::Allocation> results = ra::allocate(
        model, std::vector{ra::measures::var(0.999), ra::measures::es(0.999)}, {.n = 1024});
    BOOST_CHECK_EQUAL(results[0].method, "Inversion");
    BOOST_CHECK_EQUAL(results[0].total, var);
    BOOST_CHECK_CLOSE_FRACTION(results[1].contributions[3], es / static_cast<double>(count), 1e-4);
  }
}

BOOST_AUTO_TEST_CASE(inversion_agrees_with_plain_draws) {
  const ra::Model model = mixed_loan_book(50, 0.2);
  const ra::Allocation inverted = ra::allocate(model, ra::measures::es(0.95), {.n = 512});
  const ra::Allocation plain = ra::allocate(model, ra::measures::es(0.95),
                                            {.method = ra::methods::Empirical{}, .n = 60'000});
  BOOST_REQUIRE(plain.errors && inverted.errors);
  for (std::size_t i = 0; plain.errors && inverted.errors && i < model.units(); ++i) {
    BOOST_CHECK_SMALL(
        inverted.contributions[i] - plain.contributions[i],
        4.5 * std::hypot(plain.errors->contributions[i], inverted.errors->contributions[i]));
  }
}

BOOST_AUTO_TEST_CASE(a_bad_obligor_is_named) {
  BOOST_CHECK_EXCEPTION(ra::models::credit_portfolio({{0.1, 2}, ra::Matrix(2, 1)}), ra::BadObligor,
                        [](const ra::BadObligor& bad) { return bad.index() == 1; });
}

BOOST_AUTO_TEST_SUITE_END()

BOOST_AUTO_TEST_SUITE(threads)

BOOST_AUTO_TEST_CASE(a_credit_portfolio_gives_the_same_bits) {
  const ra::Model model = mixed_loan_book(40, 0.2);
  const auto on = [&](std::size_t count) {
    return ra::allocate(model, ra::measures::var(0.99), {.n = 512, .execution = {.threads = count}})
        .contributions;
  };
  BOOST_CHECK(on(1) == on(3));
}

BOOST_AUTO_TEST_SUITE_END()

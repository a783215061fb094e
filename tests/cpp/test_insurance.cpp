#include <boost/test/unit_test.hpp>
#include <cmath>
#include <stdexcept>

#include "riskalloc/riskalloc.hpp"

namespace ra = riskalloc;

namespace {

ra::Marginal line_of_claims(double rate) {
  return ra::marginals::compound(ra::marginals::poisson(rate), ra::marginals::exponential(1));
}

ra::Model capped_lines(const ra::Copula& copula) {
  const ra::Marginal line = ra::marginals::layer(
      ra::marginals::zero_inflated(ra::marginals::lomax(1, 100), 0.1), {.limit = 10});
  return ra::models::copula_model(copula, {line, line});
}

}  // namespace

BOOST_AUTO_TEST_SUITE(insurance)

BOOST_AUTO_TEST_CASE(a_geometric_sum_of_exponential_claims_is_exponential) {
  const ra::Marginal line = ra::marginals::compound(ra::marginals::negative_binomial(3, 12),
                                                    ra::marginals::exponential(1));
  BOOST_CHECK_CLOSE(line.sf(30), 0.75 * std::exp(-7.5), 1e-3);
  BOOST_CHECK_CLOSE(ra::marginals::net(line, {.attachment = 4}).mean(), 3 * (1 - std::exp(-1)),
                    1e-3);
  BOOST_CHECK_THROW(ra::marginals::negative_binomial(3, 2), std::invalid_argument);
}

BOOST_AUTO_TEST_CASE(lines_with_one_severity_share_by_their_rates) {
  const ra::Model model =
      ra::models::copula_model(ra::copulas::independence(), {line_of_claims(1), line_of_claims(3)});
  const ra::Allocation result = ra::allocate(model, ra::measures::es(0.99));
  BOOST_CHECK_CLOSE(result.contributions[1], 3 * result.contributions[0], 1e-2);
}

BOOST_AUTO_TEST_SUITE_END()

BOOST_AUTO_TEST_SUITE(threads)

BOOST_AUTO_TEST_CASE(var_on_a_shared_limit_obeys_both_rules) {
  const ra::Model model = capped_lines(ra::copulas::gumbel(1.2));
  const ra::Measure var = ra::measures::var(0.95);
  BOOST_CHECK_CLOSE(ra::allocate(model, var).contributions[0], 5, 1e-6);
  BOOST_CHECK_CLOSE(ra::allocate(model, var, {.rule = ra::Rule::directional}).contributions[0], 10,
                    1e-6);
}

BOOST_AUTO_TEST_SUITE_END()

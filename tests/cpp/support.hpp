#pragma once

#include <boost/test/unit_test.hpp>
#include <cmath>
#include <vector>

#include "riskalloc/riskalloc.hpp"

namespace ra = riskalloc;

inline void check_close(const std::vector<double>& found, const std::vector<double>& expected,
                        double tolerance) {
  BOOST_REQUIRE_EQUAL(found.size(), expected.size());
  for (std::size_t j = 0; j < found.size(); ++j) {
    BOOST_CHECK_SMALL(found[j] - expected[j], tolerance * (1 + std::abs(expected[j])));
  }
}

/// The expected values may themselves be off by 1e-4 of the total.
inline void check_within_errors(const ra::Allocation& result, const std::vector<double>& expected) {
  BOOST_TEST_INFO_SCOPE(result.method);
  BOOST_REQUIRE(result.errors);
  const ra::SamplingErrors errors = result.errors.value_or(ra::SamplingErrors());
  for (std::size_t j = 0; j < expected.size(); ++j) {
    BOOST_CHECK_SMALL(result.contributions[j] - expected[j],
                      5 * errors.contributions[j] + 1e-4 * std::abs(result.total));
    BOOST_CHECK_LT(errors.contributions[j], 0.1 * std::abs(result.total));
  }
}

inline ra::Model gumbel_lognormal() {
  using ra::marginals::log_normal;
  return ra::models::copula_model(ra::copulas::gumbel(1.5),
                                  {log_normal(0, 0.4), log_normal(0, 0.8), log_normal(0.5, 0.6)});
}

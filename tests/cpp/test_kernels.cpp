#include <algorithm>
#include <array>
#include <bit>
#include <boost/random/sobol.hpp>
#include <cstdlib>
#include <numbers>
#include <random>
#include <set>

#include "core/normal_lanes.hpp"
#include "core/special.hpp"
#include "random/frailties.hpp"
#include "random/sobol.hpp"
#include "scenarios/entry.hpp"
#include "support.hpp"

using namespace riskalloc::detail;

namespace {

using Words = std::array<std::uint32_t, 4>;

Words plain_philox(Words x, std::uint64_t seed) {
  auto key0 = static_cast<std::uint32_t>(seed);
  auto key1 = static_cast<std::uint32_t>(seed >> 32);
  for (int round = 0; round < 10; ++round, key0 += 0x9E3779B9, key1 += 0xBB67AE85) {
    const std::uint64_t left = std::uint64_t{0xD2511F53} * x[0];
    const std::uint64_t right = std::uint64_t{0xCD9E8D57} * x[2];
    x = {static_cast<std::uint32_t>(right >> 32) ^ x[1] ^ key0, static_cast<std::uint32_t>(right),
         static_cast<std::uint32_t>(left >> 32) ^ x[3] ^ key1, static_cast<std::uint32_t>(left)};
  }
  return x;
}

double uniform_of(std::uint64_t high, std::uint64_t low) {
  return (static_cast<double>((high << 32 | low) >> 12) + 0.5) * 0x1p-52;
}

void check_relative(double found, double expected, double tolerance) {
  BOOST_CHECK_MESSAGE(found == expected || std::abs(found / expected - 1) < tolerance,
                      found << " is not " << expected);
}

}  // namespace

BOOST_AUTO_TEST_SUITE(kernel)

BOOST_AUTO_TEST_CASE(the_instruction_set_asked_for_is_used) {
  const ra::BuildInfo info = ra::build_info();
  const char* forced = std::getenv("RISKALLOC_ISA");
  BOOST_CHECK_EQUAL(info.isa, forced != nullptr ? forced : info.available_isas.back());
}

BOOST_AUTO_TEST_CASE(philox_gives_the_published_answers) {
  // The known answers of Random123 for Philox4x32-10.
  BOOST_CHECK(
      (plain_philox({0, 0, 0, 0}, 0) == Words{0x6627e8d5, 0xe169c58d, 0xbc57ac4c, 0x9b00dbd8}));
  BOOST_CHECK((plain_philox({~0U, ~0U, ~0U, ~0U}, ~0ULL) ==
               Words{0x408f276d, 0x41c83b0e, 0xa20bc7c6, 0x6d5451fd}));
  const std::uint64_t seed = 0x299f31d0a4093822;
  BOOST_CHECK((plain_philox({0x243f6a88, 0x85a308d3, 0x13198a2e, 0x03707344}, seed) ==
               Words{0xd16cfe09, 0x94fdcceb, 0x5001e420, 0x24126ea1}));

  Lanes u;
  Lanes complement;
  kernels().random.philox(seed, 7, 5, (std::uint64_t{3} << 33) + 32, kLanes, u, complement);
  for (std::uint32_t i = 0; i < kLanes; ++i) {
    const Words words = plain_philox({16 + i / 16 * 8 + i % 8, 3, 5, 7}, seed);
    BOOST_CHECK_EQUAL(u[i],
                      i % 16 < 8 ? uniform_of(words[0], words[1]) : uniform_of(words[2], words[3]));
    BOOST_CHECK_EQUAL(complement[i], 1 - u[i]);
  }
}

BOOST_AUTO_TEST_CASE(sobol_points_are_boosts) {
  constexpr std::size_t kDimensions = 60;
  const SobolSequence sequence(kDimensions);
  boost::random::sobol reference(kDimensions);
  for (std::uint64_t k = 1; k < 3000; ++k) {
    for (std::size_t j = 0; j < kDimensions; ++j) {
      const std::uint64_t bits = reference();
      std::uint64_t reversed = 0;
      for (int bit = 0; bit < 32; ++bit) reversed |= (bits >> (63 - bit) & 1) << bit;
      BOOST_REQUIRE_EQUAL(sequence.point(j, k ^ (k >> 1)), reversed);  // Boost goes in Gray order
    }
  }
}

BOOST_AUTO_TEST_CASE(scrambling_keeps_one_point_in_each_box) {
  const SobolSequence sequence(2);
  SobolDrivers drivers(sequence, 1, 2);
  drivers.seek(5 * kLanes, kLanes);
  std::array<Lanes, 3> u{};
  drivers.uniforms(0, u[0], u[2]);
  drivers.uniforms(1, u[1], u[2]);
  for (const int columns : {1, 4, 16, 256}) {
    const int rows = 256 / columns;
    std::set<std::pair<int, int>> boxes;
    for (std::size_t i = 0; i < kLanes; ++i)
      boxes.emplace(static_cast<int>(u[0][i] * columns), static_cast<int>(u[1][i] * rows));
    BOOST_CHECK_EQUAL(boxes.size(), kLanes);
  }
}

BOOST_AUTO_TEST_CASE(elementary_functions_match_the_standard_library) {
  std::vector<double> x = {0, 1e-320, 1e-300, 1e-17, 0.5, 1, 700};
  for (int k = -60; k < 46; ++k) x.push_back(std::pow(1.15, k));
  for (int k = -700; k < 700; ++k) x.push_back(std::pow(1.001, k));
  const std::size_t n = x.size();
  std::vector<double> a(n);
  std::vector<double> b(n);
  math().log(n, x.data(), a.data());
  math().log1p(n, x.data(), b.data());
  for (std::size_t i = 0; i < n; ++i) {
    check_relative(a[i], std::log(x[i]), 1e-15);
    check_relative(b[i], std::log1p(x[i]), 1e-15);
  }
  for (int side = 0; side < 2; ++side) {
    for (double& value : x) value = -value;
    math().exp_and_complement(n, x.data(), a.data(), b.data());
    for (std::size_t i = 0; i < n; ++i) {
      check_relative(a[i], std::exp(x[i]), 1e-15);
      check_relative(b[i], -std::expm1(x[i]), 1e-15);
    }
  }
  const std::array<double, 4> extreme = {-kInfinity, -800, 800, std::nan("")};
  math().exp(4, extreme.data(), a.data());
  BOOST_CHECK(a[0] == 0 && a[1] == 0 && a[2] == kInfinity && std::isnan(a[3]));
}

BOOST_AUTO_TEST_CASE(elementary_functions_at_their_limits) {
  Lanes out;
  Lanes other;
  const std::array<double, 6> x = {0, kInfinity, -1, std::nan(""), 1.7e308, -kInfinity};
  math().log(x.size(), x.data(), out);
  BOOST_CHECK(out[0] == -kInfinity && out[1] == kInfinity);
  BOOST_CHECK(std::isnan(out[2]) && std::isnan(out[3]));
  check_relative(out[4], std::log(x[4]), 1e-15);
  math().log1p(x.size(), x.data(), out);
  BOOST_CHECK(out[0] == 0 && out[1] == kInfinity && out[2] == -kInfinity);
  math().exp_and_complement(x.size(), x.data(), out, other);
  BOOST_CHECK(other[0] == 0 && other[1] == -kInfinity && std::isnan(other[3]) && other[5] == 1);

  Lanes small;
  Lanes large;
  for (std::size_t i = 0; i < kLanes; ++i) small[i] = 0.5 * std::pow(0.85, static_cast<double>(i));
  affine(kLanes, 1, -1, small, large);
  math().log_probability(kLanes, small, large, out);
  math().log_probability(kLanes, large, small, other);
  for (std::size_t i = 0; i < kLanes; ++i) {
    check_relative(out[i], std::log(small[i]), 1e-15);
    check_relative(other[i], std::log1p(-small[i]), 1e-15);
  }
  affine(kLanes, 0, std::numbers::pi, small, small);
  math().sin(kLanes, small, out);
  for (std::size_t i = 0; i < kLanes; ++i) check_relative(out[i], std::sin(small[i]), 1e-15);
}

BOOST_AUTO_TEST_CASE(normal_tables_keep_their_digits_in_both_tails) {
  Lanes z;
  Lanes lower;
  Lanes upper;
  Lanes back;
  for (std::size_t i = 0; i < kLanes; ++i) z[i] = 0.283 * (static_cast<double>(i) - 127.3);
  normal_tails(kLanes, z, lower, upper);
  normal_quantiles(kLanes, lower, upper, back);
  for (std::size_t i = 0; i < kLanes; ++i) {
    check_relative(lower[i], std::erfc(-z[i] / std::sqrt(2.0)) / 2, 1e-12);
    check_relative(upper[i], std::erfc(z[i] / std::sqrt(2.0)) / 2, 1e-12);
    check_relative(back[i], z[i], 1e-12);
  }
}

BOOST_AUTO_TEST_CASE(the_stable_quantile_gives_the_laplace_transform) {
  for (const double alpha : {0.05, 0.5, 0.9, 0.999}) {
    const BlockFunction quantile = log_stable_quantile(alpha);
    for (const double t : {1e-4, 3.0}) {
      const auto integrand = [&](double logit) {
        const double p = 1 / (1 + std::exp(-logit));
        const double q = 1 / (1 + std::exp(logit));
        double log_v = 0;
        quantile(1, &p, &q, &log_v);
        return -std::expm1(-t * std::exp(log_v)) * p * q;
      };
      check_relative(integrate(integrand, -40, 45, 1e-10), -std::expm1(-std::pow(t, alpha)), 1e-8);
    }
  }
}

BOOST_AUTO_TEST_CASE(sorting_is_stable_for_any_spread_of_totals) {
  std::mt19937_64 random(1);
  const ra::Execution execution{.threads = 3};
  Runner runner(execution);
  for (const std::size_t n : {0, 1, 25, 3000, 40'000}) {
    for (int spread = 0; spread < 4; ++spread) {
      Buffer<Entry> entries(n);
      for (std::size_t k = 0; k < n; ++k) {
        const double u = std::uniform_real_distribution(-1.0, 1.0)(random);
        const std::array totals = {u, std::round(0.6 * u), std::sinh(710 * u), u * 1e-321};
        entries[k] = {totals.at(spread), k};
      }
      std::vector<Entry> expected(entries.begin(), entries.end());
      std::ranges::stable_sort(expected, std::greater(), &Entry::total);
      sort_falling(entries, runner);
      BOOST_CHECK(std::ranges::equal(entries, expected, {}, &Entry::tag, &Entry::tag));
    }
  }
}

BOOST_AUTO_TEST_SUITE_END()

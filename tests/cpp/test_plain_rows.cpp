#include <random>
#include <string>
#include <vector>

#include "files/plain_rows.hpp"
#include "support.hpp"

using namespace riskalloc::detail;

BOOST_AUTO_TEST_SUITE(threads)

BOOST_AUTO_TEST_CASE(plain_rows_are_read_in_parts) {
  constexpr std::size_t kRows = 100'000;
  std::string body;
  for (std::size_t row = 0; row < kRows; ++row) body += std::to_string(row) + ".5,\"a,b\",-1e2\r\n";
  const ra::Execution execution{.threads = 3};
  Runner runner(execution);
  const auto columns =
      read_plain_rows(body, ',', {true, false, true}, runner).value_or(std::vector<PlainColumn>());
  BOOST_REQUIRE_EQUAL(columns.size(), 3);
  BOOST_REQUIRE_EQUAL(columns[0].numbers.size(), kRows);
  BOOST_CHECK_GT(columns[1].texts.size(), 1);
  BOOST_CHECK(columns[1].texts.back().characters.starts_with("a,ba,b"));
  for (std::size_t row = 0; row < kRows; ++row) {
    if (columns[0].numbers[row] != static_cast<double>(row) + 0.5 ||
        columns[2].numbers[row] != -100)
      BOOST_FAIL("row " << row << " is misread");
  }
}

BOOST_AUTO_TEST_SUITE_END()

BOOST_AUTO_TEST_CASE(any_bytes_give_whole_plain_rows_or_nothing) {
  std::mt19937_64 random(1);
  const ra::Execution execution{.threads = 1};
  Runner runner(execution);
  const std::string letters = "111,,\n\r\"e-.";
  int accepted = 0;
  for (int trial = 0; trial < 20'000; ++trial) {
    std::vector<char> body(random() %
                           9);  // with no spare room, so that a sanitizer sees an overrun
    for (char& letter : body) letter = letters[random() % letters.size()];
    const auto columns =
        read_plain_rows({body.data(), body.size()}, ',', {true, false}, runner, {trial % 2 == 0});
    if (!columns) continue;
    ++accepted;
    BOOST_CHECK_EQUAL((*columns)[0].numbers.size() + 1, (*columns)[1].texts[0].offsets.size());
  }
  BOOST_CHECK_GT(accepted, 100);
}

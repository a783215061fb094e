#include "core/log_polynomial.hpp"

#include <cmath>

#include "core/lanes.hpp"
#include "core/sum.hpp"

namespace riskalloc::detail {

void add_in_logs(std::size_t n, const double* term, double* sum) {
  in_blocks(n, [&](std::size_t first, std::size_t count) {
    Lanes lesser;
    each(count, [&, a = term + first, b = sum + first](std::size_t i) {
      lesser[i] = either(a[i] == b[i], 0, -std::abs(a[i] - b[i]));  // both may be infinite
      b[i] = larger(a[i], b[i]);
    });
    math().exp(count, lesser, lesser);
    math().log1p(count, lesser, lesser);
    add_multiple(count, 1, lesser, sum + first);
  });
}

LogPolynomial::LogPolynomial(double first, const Recurrence& recurrence, std::size_t degree)
    : log_coefficients_(degree, -kInfinity) {
  log_coefficients_[0] = std::log(first);
  std::vector<double> risen(degree);
  for (std::size_t k = 1; k < degree; ++k) {
    for (std::size_t j = 0; j < k; ++j) {
      const Step step = recurrence(static_cast<double>(k), static_cast<double>(j + 1));
      risen[j] = log_coefficients_[j] + std::log(step.rises);
      log_coefficients_[j] += std::log(step.stays);
    }
    add_in_logs(k, risen.data(), &log_coefficients_[1]);
  }
}

void LogPolynomial::operator()(std::size_t n, const double* log_y, double* out) const {
  Lanes term;
  Lanes sum{};
  const auto set_term = [&](std::size_t j) {
    affine(n, log_coefficients_[j], static_cast<double>(j + 1), log_y, term);
  };
  fill(n, -kInfinity, out);
  for (std::size_t j = 0; j < log_coefficients_.size(); ++j) {
    set_term(j);
    each(n, [&](std::size_t i) { out[i] = larger(out[i], term[i]); });
  }
  for (std::size_t j = 0; j < log_coefficients_.size(); ++j) {
    set_term(j);
    add_multiple(n, -1, out, term);
    math().exp(n, term, term);
    add_multiple(n, 1, term, sum);
  }
  math().log(n, sum, sum);
  add_multiple(n, 1, sum, out);
}

}  // namespace riskalloc::detail

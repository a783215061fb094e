#include <cmath>

#include "marginals/laws.hpp"

namespace riskalloc {
namespace detail {
namespace {

class UniformLaw final : public Law {
 public:
  UniformLaw(double low, double high)
      : Law({low, high, low / 2 + high / 2}),
        low_(low),
        high_(high),
        least_(std::nextafter(low, high)),
        most_(std::nextafter(high, low)) {}

  void quantiles(std::size_t n, const double* lower, const double* upper,
                 double* x) const override {
    // Rounding goes inwards, so that no draw sits on an end.
    each(n, [=, low = low_, high = high_, least = least_, most = most_](std::size_t i) {
      const double value = either(lower[i] < upper[i], low + (high - low) * lower[i],
                                  high - (high - low) * upper[i]);
      x[i] = smaller(larger(value, least), most);
    });
  }

  void tails(std::size_t n, const double* x, double* lower, double* upper) const override {
    each(n, [=, low = low_, high = high_](std::size_t i) {
      const double inside = smaller(larger(x[i], low), high);
      lower[i] = (inside - low) / (high - low);
      upper[i] = (high - inside) / (high - low);
    });
  }

  void densities(std::size_t n, const double* x, double* f) const override {
    each(n, [=, low = low_, high = high_](std::size_t i) {
      f[i] = either((x[i] >= low) & (x[i] <= high), 1 / (high - low), 0);
    });
  }

  void slopes(std::size_t n, const double* /*x*/, double* slope) const override {
    fill(n, 0, slope);
  }

 private:
  double low_;
  double high_;
  double least_;
  double most_;
};

}  // namespace
}  // namespace detail

Marginal marginals::uniform(double low, double high) {
  detail::check_finite("low", low);
  detail::check(high > low && std::isfinite(high - low), "high",
                "finite and above low (" + detail::text(low) + ")", high);
  return detail::make_marginal<detail::UniformLaw>(low, high);
}

}  // namespace riskalloc

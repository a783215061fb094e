#pragma once

#include <memory>

#include "core/dyadic_table.hpp"
#include "marginals/laws.hpp"

namespace riskalloc::detail {

/// A negative binomial count with the variance rate * (1 + spread), or Poisson's at a spread of 0.
class CountLaw final : public Law {
 public:
  CountLaw(double rate, double spread)
      : Law({.low = 0, .mean = rate, .has_atoms = true}), spread_(spread) {}

  double rate() const { return traits().mean; }
  double spread() const { return spread_; }

  void quantiles(std::size_t n, const double* lower, const double* upper, double* x) const override;
  void tails(std::size_t n, const double* x, double* lower, double* upper) const override;
  void masses(std::size_t n, const double* x, double* mass) const override;
  std::vector<Atom> atoms() const override;
  void densities(std::size_t n, const double* /*x*/, double* f) const override { fill(n, 0, f); }
  void slopes(std::size_t /*n*/, const double* /*x*/, double* /*slope*/) const override {
    fail("a count has no density, so its log density has no slope");
  }

 private:
  struct Form {
    std::shared_ptr<const Law> law;
    /// If there are too many counts to list, `law` is a smooth one whose ceiling is the count.
    bool is_listed;
  };
  const Form& form() const;

  double spread_;
  Lazy<Form> form_;
};

}  // namespace riskalloc::detail

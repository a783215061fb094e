#include "copulas/frailty_copula.hpp"

namespace riskalloc {
namespace detail {
namespace {

class Independence final : public FrailtyCopula {
 public:
  Independence() : FrailtyCopula(false) {}

  std::size_t factors() const override { return 0; }

  std::unique_ptr<CommonFactor> common_factor(std::size_t /*units*/) const override {
    return no_common_factor();
  }

  void unit_tails(std::size_t n, const Law& law, Columns /*state*/, const double* x, TailsOut p,
                  double* density) const override {
    law.tails(n, x, p.lower, p.upper);
    fill(n, 1, density);
  }

  void unit_densities(std::size_t n, const Law& law, Columns /*state*/, const double* x,
                      double* out) const override {
    law.densities(n, x, out);
  }

 private:
  void own_quantiles(std::size_t n, Columns /*state*/, TailsIn p, TailsOut u) const override {
    copy(n, p.lower, u.lower);
    copy(n, p.upper, u.upper);
  }
  void own_tails(std::size_t n, Columns state, TailsIn u, TailsOut p,
                 double* density) const override {
    own_quantiles(n, state, u, p);
    fill(n, 1, density);
  }
  void own_slopes(std::size_t n, Columns /*state*/, TailsIn /*u*/, double* out) const override {
    fill(n, 0, out);
  }
  Edge own_edge(bool /*upper*/) const override { return {}; }
  void own_edge_density(std::size_t n, bool /*upper*/, Columns /*state*/,
                        double* out) const override {
    fill(n, 1, out);
  }
};

}  // namespace
}  // namespace detail

Copula copulas::independence() { return Copula(std::make_shared<detail::Independence>()); }

}  // namespace riskalloc

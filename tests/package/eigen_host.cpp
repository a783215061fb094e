// A host with its own Eigen, to be built with wider vectors than the library. Were their symbols to
// merge, memory aligned by one would be freed by the other.

#include <Eigen/Dense>
#include <cmath>
#include <cstdio>
#include <riskalloc/riskalloc.hpp>

namespace ra = riskalloc;

// Compiled out of line, as in any host that factors in several places. The library uses the same.
template Eigen::HouseholderQR<Eigen::MatrixXd>::HouseholderQR(Eigen::EigenBase<Eigen::MatrixXd>&);

extern "C" int run_host() {
  Eigen::MatrixXd matrix =
      Eigen::MatrixXd::Identity(40, 40) + Eigen::MatrixXd::Constant(40, 40, 0.1);
  const bool own_is_right =
      std::abs(Eigen::HouseholderQR<Eigen::MatrixXd>(matrix).absDeterminant() - 5) < 1e-9;

  using ra::marginals::log_normal;
  const ra::Model gumbel = ra::models::copula_model(
      ra::copulas::gumbel(1.5), {log_normal(0, 0.4), log_normal(0, 0.8), log_normal(0.5, 0.6)});
  const double shortfall = ra::allocate(gumbel, ra::measures::es(0.99)).total;
  const double deviation =
      ra::risk(ra::models::multivariate_normal({0, 0}, {{1, 1}, {1, 1}}), ra::measures::std_dev());
  std::printf("ES %.4f, deviation %.4f\n", shortfall, deviation);
  return own_is_right && std::abs(shortfall - 18.4589) < 0.01 && std::abs(deviation - 2) < 1e-9 ? 0
                                                                                                : 1;
}

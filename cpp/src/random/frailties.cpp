#include "random/frailties.hpp"

#include <cmath>
#include <numbers>

#include "core/runner.hpp"
#include "core/special.hpp"
#include "riskalloc/random/stable.hpp"

namespace riskalloc {
namespace detail {
namespace {

constexpr DyadicTable::Shape kLogQuantile{
    .lowest = -54, .highest = -1, .two_sided = true, .floor = 1};

/// sin(pi * share * u), reflected about a half so that it keeps its digits near pi.
void sine(std::size_t n, double share, double rest, const double* u, const double* complement,
          double* out) {
  each(n, [=](std::size_t i) {
    out[i] = std::numbers::pi * smaller(share * u[i], rest + share * complement[i]);
  });
  math().sin(n, out, out);
}

}  // namespace

void LogGamma::draw(Drivers& drivers, std::size_t dimension, double* out) const {
  const DyadicTable& table = table_.get([shape = shape_] {
    const auto exact = [shape](std::size_t n, const double* p, const double* q, double* x) {
      for (std::size_t i = 0; i < n; ++i) x[i] = log_gamma_quantile(shape, {p[i], q[i]});
    };
    return DyadicTable(exact, kLogQuantile);
  });
  Lanes u;
  Lanes complement;
  drivers.uniforms(dimension, u, complement);
  table(drivers.count(), u, complement, out);
}

void LogStable::draw(Drivers& drivers, std::size_t dimension, std::size_t spare,
                     double* out) const {
  const std::size_t n = drivers.count();
  const double a = alpha_;
  Lanes u;
  Lanes complement;
  drivers.uniforms(dimension, u, complement);
  if (drivers.needs_inversion()) {
    table_.get([a] { return DyadicTable(log_stable_quantile(a), kLogQuantile); })(n, u, complement,
                                                                                  out);
    return;
  }
  // V = sin(a t) / sin(t) * (sin((1 - a) t) / (E sin(t)))^((1 - a) / a), with t = pi U.
  Lanes whole;
  Lanes base;
  sine(n, a, 1 - a, u, complement, out);
  sine(n, 1, 0, u, complement, whole);
  sine(n, 1 - a, a, u, complement, base);
  drivers.uniforms(spare, u, complement);
  math().log(n, u, u);
  each(n, [&](std::size_t i) {
    const double reciprocal = 1 / (whole[i] * u[i]);
    out[i] *= u[i] * reciprocal;
    base[i] *= -reciprocal;
  });
  math().log(n, out, out);
  math().log(n, base, base);
  add_multiple(n, (1 - a) / a, base, out);
}

}  // namespace detail

void random::positive_stable(double alpha, std::span<double> out, std::uint64_t seed,
                             const Execution& execution) {
  using namespace detail;
  check(alpha > 0 && alpha <= 1, "alpha", "above 0 and at most 1", alpha);
  if (alpha == 1) {
    fill(out.size(), 1, out.data());
    return;
  }
  const LogStable law(alpha);
  Runner runner(execution);
  runner.run_ranges(out.size(), 64 * kLanes, 20 * out.size(), [&](auto begin, auto end) {
    PhiloxDrivers drivers(seed, kMainStream);
    in_blocks(end - begin, [&](std::size_t first, std::size_t n) {
      Lanes logs;
      drivers.seek(begin + first, n);
      law.draw(drivers, 0, 1, logs);
      const bool fits =
          std::all_of(logs.values, logs.values + n, [](double x) { return std::abs(x) < 707; });
      check(fits, "alpha", "large enough for the draws to fit in double precision", alpha);
      math().exp(n, logs, &out[begin + first]);
    });
  });
}

}  // namespace riskalloc

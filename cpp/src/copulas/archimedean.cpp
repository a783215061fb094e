#include "copulas/archimedean.hpp"

namespace riskalloc::detail {

void ArchimedeanCopula::split_exponent(std::size_t n, double sign, Columns state) {
  const double* log_v = state[0];
  double* factor = state[1];
  double* remainder = state[2];
  each(n, [=](std::size_t i) {
    remainder[i] = larger(sign * log_v[i] - kLargestExponent, 0);
    factor[i] = -sign * smaller(sign * log_v[i], kLargestExponent);
  });
  math().exp(n, factor, factor);
}

void ArchimedeanCopula::own_quantiles(std::size_t n, Columns state, TailsIn p, TailsOut u) const {
  Lanes minus_e;
  math().log_probability(n, p.lower, p.upper, minus_e);
  generator(n, state, minus_e, u);
}

void ArchimedeanCopula::own_tails(std::size_t n, Columns state, TailsIn u, TailsOut p,
                                  double* density) const {
  inverse(n, state, u, p.lower, density);
  math().exp_and_complement(n, p.lower, p.lower, p.upper);
  each(n, [=](std::size_t i) { density[i] = density[i] * p.lower[i] / u.lower[i]; });
}

void ArchimedeanCopula::own_slopes(std::size_t n, Columns state, TailsIn u, double* out) const {
  Lanes minus_e;
  Lanes pull;
  inverse(n, state, u, minus_e, pull);
  bend(n, u, out);
  each(n, [&](std::size_t i) { out[i] = (out[i] + pull[i]) / u.lower[i]; });
}

StateInference ArchimedeanCopula::state_inference(Laws laws) const {
  return
      [this, laws, given = posterior(laws.size())](std::size_t n, Columns values, Columns state) {
        Lanes lower;
        Lanes upper;
        Lanes term;
        Lanes log_t;
        for (std::size_t j = 0; j < laws.size(); ++j) {
          laws[j]->tails(n, values[j], lower, upper);
          log_inverse(n, oriented(TailsIn{lower, upper}), j == 0 ? log_t : term);
          if (j > 0) add_in_logs(n, term, log_t);
        }
        given(n, log_t, state);
      };
}

}  // namespace riskalloc::detail

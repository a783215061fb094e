// The header-only samplers beside the same samplers written directly with <random>. Prints a line
// for each: its name, then the nanoseconds a draw and the mean of a statistic, ours first.

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstdio>
#include <ctime>
#include <numbers>
#include <random>
#include <span>
#include <string>
#include <vector>

#include "riskalloc/generic.hpp"

namespace {

namespace generic = riskalloc::generic;

constexpr std::size_t kValuesPerRound = 50'000;
constexpr std::size_t kRounds = 41;

/// The baselines hoist their constants and keep their distributions between draws. They guard
/// against neither overflow nor the ends of (0, 1).
template <class Real, class Engine>
struct Direct {
  Engine engine;
  std::uniform_real_distribution<Real> uniform;
  std::exponential_distribution<Real> exponential;

  Real stable(Real alpha, Real power) {
    const Real t = std::numbers::pi_v<Real> * uniform(engine);
    const Real sine = std::sin(t);
    return std::sin(alpha * t) / sine *
           std::pow(std::sin((1 - alpha) * t) / (exponential(engine) * sine), power);
  }

  Real logarithmic(Real theta, Real p) {
    const Real u = uniform(engine);
    if (u > p) return 1;
    const Real q = -std::expm1(-theta * uniform(engine));
    if (u < q * q) return std::floor(1 + std::log(u) / std::log(q));
    return u > q ? 1 : 2;
  }

  Real sibuya(Real alpha, Real gamma) {
    const Real u = 1 - uniform(engine);
    if (u >= 1 - alpha) return 1;
    const Real k = std::floor(std::pow(u * gamma, -1 / alpha));
    // In double, as the difference has no digits left in float.
    return std::exp(std::lgamma(k + 1.0 - alpha) - std::lgamma(k + 1.0)) > u * gamma ? k + 1 : k;
  }
};

struct Record {
  std::vector<double> nanoseconds;
  double mean = 0;

  /// CPU time, which other processes disturb less than they do the clock.
  template <class Real, class Draw>
  void add_round(std::vector<Real>& values, std::size_t units, Draw& draw) {
    const std::size_t draws = values.size() / units;
    const std::clock_t start = std::clock();
    for (std::size_t i = 0; i < draws; ++i) draw(std::span(values).subspan(i * units, units));
    const auto seconds = static_cast<double>(std::clock() - start) / CLOCKS_PER_SEC;
    nanoseconds.push_back(1e9 * seconds / static_cast<double>(draws));
    for (std::size_t i = 0; i < draws; ++i) {
      const bool both_low = values[i * units] < 0.4 && values[(i + 1) * units - 1] < 0.4;
      mean += both_low / static_cast<double>(draws * kRounds);
    }
  }

  double median() {
    std::ranges::sort(nanoseconds);
    return nanoseconds[nanoseconds.size() / 2];
  }
};

template <class Real, class Ours, class Theirs>
void compare(const std::string& name, std::size_t units, Ours ours, Theirs theirs) {
  std::vector<Real> values(kValuesPerRound);
  std::array<Record, 2> records;
  for (std::size_t round = 0; round < kRounds; ++round) {
    records[0].add_round(values, units, ours);
    records[1].add_round(values, units, theirs);
  }
  std::printf("%s\t%g\t%g\t%g\t%g\n", name.c_str(), records[0].median(), records[1].median(),
              records[0].mean, records[1].mean);
}

template <class Real, class Engine>
void compare_copulas(const std::string& types, Real theta, std::size_t units) {
  Engine engine(1);
  Direct<Real, Engine> direct{Engine(2), {}, {}};
  const auto name = [&](const std::string& family) {
    return family + ", " + std::to_string(units) + " units\t" + types;
  };
  const auto ours = [&](auto generator) {
    return
        [&engine, generator](std::span<Real> u) { generic::marshall_olkin(generator, engine, u); };
  };
  const auto theirs = [&](auto frailty, auto psi) {
    return [&direct, frailty, psi](std::span<Real> uniforms) {
      const Real scale = 1 / frailty();
      for (Real& u : uniforms) u = psi(direct.exponential(direct.engine) * scale);
    };
  };
  const Real alpha = 1 / theta;
  const Real p = -std::expm1(-theta);
  const Real gamma_of_rest = std::tgamma(1 - alpha);
  std::gamma_distribution<Real> gamma(alpha);
  compare<Real>(name("Gumbel"), units, ours(generic::Gumbel<Real>(theta)),
                theirs([&] { return direct.stable(alpha, theta - 1); },
                       [=](Real t) { return std::exp(-std::pow(t, alpha)); }));
  compare<Real>(name("Clayton"), units, ours(generic::Clayton<Real>(theta)),
                theirs([&] { return gamma(direct.engine); },
                       [=](Real t) { return std::pow(1 + t, -alpha); }));
  // Gamma samplers change their method at shape 1.
  std::gamma_distribution<Real> weak_gamma(theta);
  compare<Real>(name("Clayton at 1 / theta"), units, ours(generic::Clayton<Real>(alpha)),
                theirs([&] { return weak_gamma(direct.engine); },
                       [=](Real t) { return std::pow(1 + t, -theta); }));
  compare<Real>(name("Frank"), units, ours(generic::Frank<Real>(theta)),
                theirs([&] { return direct.logarithmic(theta, p); },
                       [=](Real t) { return -alpha * std::log1p(-p * std::exp(-t)); }));
  compare<Real>(name("Joe"), units, ours(generic::Joe<Real>(theta)),
                theirs([&] { return direct.sibuya(alpha, gamma_of_rest); },
                       [=](Real t) { return 1 - std::pow(-std::expm1(-t), alpha); }));
}

template <class Real, class Engine>
void compare_all(const std::string& types, Real theta) {
  Engine engine(1);
  Direct<Real, Engine> direct{Engine(2), {}, {}};
  const generic::PositiveStable<Real> stable(1 / theta);
  compare<Real>(
      "Positive stable\t" + types, 1, [&](std::span<Real> v) { v[0] = stable(engine); },
      [&](std::span<Real> v) { v[0] = direct.stable(stable.alpha(), theta - 1); });
  for (const std::size_t units : {2, 10}) compare_copulas<Real, Engine>(types, theta, units);
}

}  // namespace

/// Theta is an argument so that the compiler cannot fold it into either side.
int main(int count, char** arguments) try {
  const double theta = count > 1 ? std::stod(arguments[1]) : 2.5;
  compare_all<double, std::mt19937_64>("double, mt19937_64", theta);
  compare_all<double, std::mt19937>("double, mt19937", theta);
  compare_all<float, std::mt19937>("float, mt19937", static_cast<float>(theta));
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 1;
}

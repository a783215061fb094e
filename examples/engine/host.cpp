// A risk engine with its own random numbers, copula and scenario loop. It reaches the same capital
// in several ways, and fails if they disagree.

#include <cmath>
#include <cstdio>
#include <exception>
#include <random>
#include <riskalloc/riskalloc.hpp>
#include <stdexcept>
#include <thread>
#include <vector>

namespace ra = riskalloc;

namespace {

constexpr std::size_t kUnits = 3;
constexpr std::size_t kBlocks = 40;
constexpr std::size_t kBlockRows = 5000;
constexpr std::size_t kScenarios = kBlocks * kBlockRows;

/// Meets ra::generic::ArchimedeanGenerator. Its frailty is geometric.
struct AliMikhailHaq {
  using result_type = double;
  double theta;

  double psi(double t) const { return (1 - theta) / (std::exp(t) - theta); }
  double phi(double u) const { return std::log(theta + (1 - theta) / u); }
  double phi_prime(double u) const { return -(1 - theta) / (u * (1 - theta + theta * u)); }
  double phi_double_prime(double u) const {
    return 1 / (u * u) - std::pow(theta / (1 - theta + theta * u), 2);
  }
  template <class Engine>
  double frailty(Engine& engine) const {
    return 1 + std::geometric_distribution<int>(1 - theta)(engine);
  }
  /// Optional: it lets the estimators aim at the tail.
  double frailty_quantile(double /*p*/, double q) const {
    return 1 + std::floor(std::log(q) / std::log(theta));
  }
};

ra::Model model_with(const ra::Copula& copula) {
  using namespace ra::marginals;
  return ra::models::copula_model(copula, {gamma(3, 1), log_normal(0, 0.5), weibull(3, 2)});
}

void compare(const char* label, double found, double expected, double tolerance) {
  std::printf("%s: %.4f beside %.4f\n", label, found, expected);
  if (!(std::abs(found / expected - 1) <= tolerance)) throw std::runtime_error("they disagree");
}

/// The engine's scenario loop: a block is a function of its number, and is never stored.
std::vector<float> block_of(const ra::Model& model, std::size_t number) {
  std::mt19937_64 engine(number);
  std::vector<float> cells(kBlockRows * kUnits);
  model.sample(std::span(cells), engine, {.threads = 1});
  return cells;
}

template <class T>
ra::TableView view_of(const std::vector<T>& cells, std::size_t columns = kUnits) {
  return ra::TableView::row_major(cells.data(), cells.size() / columns, columns);
}

/// Two threads feed one accumulator, and another machine sends what it has gathered.
ra::Allocation accumulate(const ra::Model& model, const ra::Measure& measure) {
  ra::Accumulator tail(measure, {.scenarios = kScenarios});
  ra::Accumulator elsewhere = tail;
  const auto feed = [&](ra::Accumulator* target, std::size_t first) {
    for (std::size_t k = first; k < kBlocks; k += 3) target->add(view_of(block_of(model, k)));
  };
  std::thread helper(feed, &tail, 0);
  feed(&tail, 1);
  feed(&elsewhere, 2);
  helper.join();
  tail.merge(elsewhere.pack());
  return tail.result();
}

/// For a measure that weighs every row: the totals give the weights, and the blocks come again.
std::vector<double> in_two_passes(const ra::Model& model, const ra::Measure& measure) {
  std::vector<double> totals(kScenarios);
  for (std::size_t k = 0; k < kBlocks; ++k) {
    const std::vector<float> cells = block_of(model, k);
    for (std::size_t i = 0; i < cells.size(); ++i) totals[k * kBlockRows + i / kUnits] += cells[i];
  }
  const std::vector<double> weights = ra::scenario_weights({view_of(totals, 1)}, measure);
  std::vector<double> contributions(kUnits);
  for (std::size_t k = 0; k < kBlocks; ++k) {
    const std::vector<float> cells = block_of(model, k);
    for (std::size_t i = 0; i < cells.size(); ++i) {
      contributions[i % kUnits] += weights[k * kBlockRows + i / kUnits] * cells[i];
    }
  }
  return contributions;
}

void own_generator_and_loop() {
  const ra::Model model = model_with(ra::copulas::custom(AliMikhailHaq{0.7}));
  std::vector<float> whole;  // only to compare with
  for (std::size_t k = 0; k < kBlocks; ++k) {
    const std::vector<float> cells = block_of(model, k);
    whole.insert(whole.end(), cells.begin(), cells.end());
  }
  const ra::Measure es = ra::measures::es(0.99);
  const ra::Measure min_var = ra::measures::min_var(20);
  const double exact = ra::allocate({view_of(whole)}, es).contributions[0];
  compare("accumulator", accumulate(model, es).contributions[0], exact, 1e-12);
  compare("two passes", in_two_passes(model, min_var)[0],
          ra::allocate({view_of(whole)}, min_var).contributions[0], 1e-10);
  compare("own generator", ra::allocate(model, es).contributions[0], exact, 0.03);
}

/// A lattice stands in for the engine's own quasi-random points.
void own_points() {
  const ra::Model model = model_with(ra::copulas::gumbel(1.5));
  std::vector<double> points;
  for (std::size_t i = 1; i <= kScenarios; ++i) {
    for (const double prime : {2, 3, 5, 7})
      points.push_back(std::fmod(static_cast<double>(i) * std::sqrt(prime), 1));
  }
  std::vector<double> draws(kScenarios * kUnits);
  model.from_uniforms(view_of(points, model.dimension()), std::span(draws));

  const ra::Measure var = ra::measures::var(0.99);
  const ra::Allocation result =
      ra::allocate({view_of(draws)}, var, {.method = ra::methods::IBP{.model = model}});
  compare("IBP on own draws", result.contributions[0], ra::allocate(model, var).contributions[0],
          0.03);

  // Integration by parts gives E[pi_j X_j] = 1.
  const ra::Matrix weights = ra::ibp_weights(model, view_of(draws));
  double mean = 0;
  for (std::size_t i = 0; i < kScenarios; ++i)
    mean += weights(i, 0) * draws[i * kUnits] / kScenarios;
  compare("pi weights", mean, 1, 0.03);
}

}  // namespace

int main() {
  try {
    own_generator_and_loop();
    own_points();
    return 0;
  } catch (const std::exception& error) {
    std::fprintf(stderr, "%s\n", error.what());
    return 1;
  }
}

// The example engine of the first release, which must keep building and giving the same numbers.

#include <cmath>
#include <cstdio>
#include <exception>
#include <numbers>
#include <riskalloc/riskalloc.hpp>
#include <vector>

namespace ra = riskalloc;

namespace {

/// Meets ra::MarginalLaw.
struct LogLogistic {
  double shape;

  double pdf(double x) const { return x > 0 ? shape / x * cdf(x) * sf(x) : 0; }
  double cdf(double x) const { return 1 / (1 + std::pow(x, -shape)); }
  double sf(double x) const { return 1 / (1 + std::pow(x, shape)); }
  double ppf(double p) const { return std::pow(p / (1 - p), 1 / shape); }
  double isf(double q) const { return std::pow((1 - q) / q, 1 / shape); }
  double log_density_slope(double x) const { return (shape * (sf(x) - cdf(x)) - 1) / x; }
  double mean() const { return std::numbers::pi / shape / std::sin(std::numbers::pi / shape); }
};

/// Meets ra::DistortionFunction: the spectral measure with exponential risk aversion.
struct ExponentialAversion {
  double aversion;

  double operator()(double s) const { return std::expm1(-aversion * s) / std::expm1(-aversion); }
};

void print(const char* label, const ra::Allocation& result) {
  std::printf("%s %.12g", label, result.total);
  for (const double contribution : result.contributions) std::printf(" %.12g", contribution);
  std::printf("\n");
  for (const auto& warning : result.warnings) std::fprintf(stderr, "%s\n", warning.c_str());
}

void run() {
  const ra::Model model =
      ra::models::copula_model(ra::copulas::gumbel(1.5),
                               {ra::marginals::gamma(3, 1), ra::marginals::custom(LogLogistic{4})});
  print("model", ra::allocate(model, ra::measures::var(0.995), {.exposures = {1, 2}, .seed = 1}));

  // The engine's own memory, here filled with synthetic scenarios, is viewed and not copied.
  constexpr std::size_t kRows = 10'000;
  std::vector<float> losses(kRows * model.units());
  model.sample(std::span(losses), 2);
  const ra::Scenarios table{ra::TableView::row_major(losses.data(), kRows, model.units())};
  print("table", ra::allocate(table, ra::measures::es(0.975)));
  print("spectral", ra::allocate(table, ra::measures::distortion(ExponentialAversion{20})));
}

}  // namespace

int main() {
  try {
    run();
    return 0;
  } catch (const std::exception& error) {
    std::fprintf(stderr, "%s\n", error.what());
    return 1;
  }
}

// Saporito and Targino's fields, sections 3.2 and 3.3: they move the total and hold unit i still.
// Write p and s for the unit and the total, each centred and standardised, and c for their
// correlation. The Gaussian weight f_i . Z, with the shortest f_i, is (s - c p) / (1 - c^2).
// Working out the divergence of the elliptical field gives (s - c p) / (p^2 - 2 c p s + s^2) times
// 1 - r f'(r) / f(r), where f is the density of the radius r.

#include <cmath>

#include "estimators/ibp/job.hpp"
#include "models/elliptical_model.hpp"

namespace riskalloc::detail {
namespace {

class EllipticalWeights final : public FieldWeights {
 public:
  EllipticalWeights(const IbpJob& job, const Portfolio& portfolio)
      : job_(job),
        model_(dynamic_cast<const EllipticalModel&>(portfolio.model)),
        loading_(loading_of(model_.dispersion(), portfolio.scales)),
        centre_(dot(model_.location(), portfolio.scales)) {}

  void add(std::size_t n, Columns draws, const double* totals, IbpSums& sums) override {
    const std::size_t d = model_.units();
    const bool normal = model_.law().is_normal();
    Lanes radial;
    model_.law().pull(n, draws[d], radial);
    each(n, [&, r2 = draws[d], offset = 2 - static_cast<double>(d)](std::size_t i) {
      radial[i] = offset + r2[i] * radial[i];
    });
    std::array<Lanes, kNodes> steps{};
    for (std::size_t node = 0; node < kNodes; ++node)
      decayed_step(n, totals, job_.nodes[node], 0, steps.at(node));

    for (std::size_t j = 0; j < d; ++j) {
      const double deviation = std::sqrt(model_.dispersion().matrix(j, j));
      const double rate = deviation > 0 ? 1 / deviation : 0;
      Lanes weight;
      Lanes term;
      each(n, [&, x = draws[j], mean = model_.location()[j], c = loading_.per_unit[j] * rate,
               centre = centre_, scale = 1 / loading_.deviation](std::size_t i) {
        const double p = (x[i] - mean) * rate;
        const double s = (totals[i] - centre) * scale;
        weight[i] = scale * (s - c * p) *
                    either(normal, 1 / (1 - c * c), radial[i] / (p * p - 2 * c * p * s + s * s));
      });
      for (std::size_t node = 0; node < kNodes; ++node) {
        each(n,
             [&, step = steps.at(node).values](std::size_t i) { term[i] = weight[i] * step[i]; });
        sums.numerators(node)[j] += math().dot(n, draws[j], term);
        sums.denominators(node)[j] += sum_of(n, term);
        if (node == 1) sums.note_weights(n, term);
      }
    }
  }

 private:
  const IbpJob& job_;
  const EllipticalModel& model_;
  Loading loading_;
  double centre_;
};

}  // namespace

std::unique_ptr<FieldWeights> elliptical_weights(const IbpJob& job, const Portfolio& portfolio) {
  return std::make_unique<EllipticalWeights>(job, portfolio);
}

std::string objection_to_elliptical_field(const Portfolio& portfolio) {
  const auto& model = dynamic_cast<const EllipticalModel&>(portfolio.model);
  const Loading loading = loading_of(model.dispersion(), portfolio.scales);
  if (loading.deviation == 0) return "the total is constant";
  for (std::size_t j = 0; j < model.units(); ++j) {
    const double variance = model.dispersion().matrix(j, j);
    if (variance > 0 && square(loading.per_unit[j]) > (1 - 1e-10) * variance) {
      return "the total is a function of unit " + std::to_string(j) + " alone";
    }
    if (variance == 0 && !model.law().is_normal())
      return "unit " + std::to_string(j) + " is constant";
  }
  const std::string lack = model.law().lack_of_density();
  return lack.empty() ? model.law().objection_to_ibp() : lack;
}

}  // namespace riskalloc::detail

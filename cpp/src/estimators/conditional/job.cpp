#include "estimators/conditional/job.hpp"

#include <algorithm>
#include <cmath>

#include "marginals/laws.hpp"

namespace riskalloc::detail {
namespace {

/// One block in this many also visits the planes to either side.
constexpr std::size_t kSlopeShare = 16;
constexpr std::size_t kFewestUnitsForLine = 4;
/// Keeps the strata's scrambles apart.
constexpr std::size_t kStratumScrambles = std::size_t{1} << 56;

/// A line and its jumps miss the outcomes in which a unit has jumped onto an atom, and they cannot
/// aim at the rare losses of a unit that is mostly on one. A rare atom among low losses does no
/// harm.
bool blocks_lines(const Law& law, double scale) {
  if (!law.traits().has_atoms) return false;
  const double median = quantile_of(law, {0.5, 0.5});
  const std::vector<Atom> atoms = law.atoms();
  return mass_of(atoms) > 1e-4 || std::ranges::any_of(atoms, [&](const Atom& atom) {
           return atom.mass > 1e-10 && scale * (atom.value - median) > 0;
         });
}

/// A large loss among those of a unit that seldom has any, and else 0.
double rare_loss_of(const Law& law, double scale) {
  if (!law.traits().has_atoms) return 0;
  const auto [usual, mass] = median_atom_of(law);
  const double tail = 0.03 * (1 - mass);
  if (mass < 0.95 || tail < 1e-12) return 0;
  return scale *
         (quantile_of(law, scale > 0 ? Tails{1 - tail, tail} : Tails{tail, 1 - tail}) - usual);
}

}  // namespace

void draw_beyond(std::size_t n, double tail_index, const double* log_uniform, const double* beyond,
                 const double* within, double* far, double* near, double* weight) {
  const double power = 2 / std::max(1 - tail_index, 0.02);
  affine(n, 0, power, log_uniform, far);
  math().exp_and_complement(n, far, far, near);
  affine(n, std::log(power), power - 1, log_uniform, weight);
  math().exp(n, weight, weight);
  each(n, [=](std::size_t i) {
    // A negligible term takes the median instead, which is in every table's range.
    const bool matters = (beyond[i] > 1e-100) & (beyond[i] * far[i] > 1e-300);
    weight[i] = either(matters, weight[i], 0);
    near[i] = either(matters, within[i] + beyond[i] * near[i], 0.5);
    far[i] = either(matters, beyond[i] * far[i], 0.5);
  });
}

ConditionalSetup::ConditionalSetup(const Portfolio& portfolio, bool mirrored)
    : model(dynamic_cast<const CopulaModel&>(portfolio.model)),
      seed(portfolio.seed),
      scales(portfolio.scales),
      active(portfolio.active()),
      sequence(portfolio.units() + 8) {
  std::vector<double> sensitivities;
  for (std::size_t j = 0; j < scales.size(); ++j) {
    if (mirrored) scales[j] = -scales[j];
    const Law& law = *model.laws()[j];
    const bool upper = !std::signbit(scales[j]);
    const auto loss_at = [&](double p) {
      return scales[j] * quantile_of(law, upper ? Tails{p, 1 - p} : Tails{1 - p, p});
    };
    // A rare loss shows only further out.
    double spread = loss_at(0.99) - loss_at(0.16);
    for (int digits = 3; law.traits().has_atoms && digits <= 12 && (spread == 0 || digits == 3);
         ++digits) {
      const double tail = std::pow(10, -digits);
      spread = std::max(spread, (loss_at(1 - tail) - loss_at(tail)) / 2);
    }
    sensitivities.push_back((upper ? 1 : -1) * spread);
    const double index = upper ? law.traits().upper_index : law.traits().lower_index;
    tail_indices.push_back(std::max(index, std::min(0.8, effective_index(law, upper))));
    heaviest = std::max(heaviest, tail_indices.back());
  }
  const double size =
      std::abs(std::ranges::max(sensitivities, {}, [](double s) { return std::abs(s); }));
  if (size == 0) throw Unserved("its total is certain");
  for (std::size_t j = 0; j < scales.size(); ++j) {
    sensitivities[j] /= size;
    const double pull = std::max(std::abs(sensitivities[j]),
                                 std::min(rare_loss_of(*model.laws()[j], scales[j]) / size, 1.0));
    handicaps.push_back(std::min(-0.7 * std::log(pull), 3.0));
  }
  factorisation = model.copula().factorise(sensitivities);
  is_hedged_book = active.size() > 2 && factorisation->is_hedged;
  const bool is_blocked = std::ranges::any_of(
      active, [&](std::size_t j) { return blocks_lines(*model.laws()[j], scales[j]); });
  if (active.size() >= kFewestUnitsForLine && !is_blocked && model.copula().can_aim_factors())
    lines = factorisation->lines();
}

Task ConditionalJob::task(const Portfolio& portfolio) const {
  return task(std::make_shared<ConditionalSetup>(portfolio, mirrored));
}

Task ConditionalJob::task(std::shared_ptr<const ConditionalSetup> setup,
                          std::span<RouteTrace> traces) const {
  std::vector<std::vector<LogitMap>> maps;
  maps.reserve(strata.size());
  for (const Stratum& stratum : strata)
    maps.emplace_back(stratum.tilt.factors.begin(), stratum.tilt.factors.end());
  return [job = *this, setup = std::move(setup), maps, traces](
             std::size_t task, std::span<const double> /*input*/, Runner& runner) {
    const std::size_t d = setup->scales.size();
    const std::size_t scramble = task / job.segments;
    const std::size_t whole = std::min(job.per_scramble, job.draws - scramble * job.per_scramble);
    const auto edge = [&](std::size_t segment) {
      return std::min(whole, segment * (job.per_scramble / job.segments));
    };
    ConditionalSums sums(d);
    sums.draws() = static_cast<double>(edge(task % job.segments + 1) - edge(task % job.segments));
    for (std::size_t s = 0; s < job.strata.size(); ++s) {
      const Stratum& stratum = job.strata[s];
      const std::size_t size = divide_up(whole, stratum.thinning);
      const std::size_t begin = divide_up(edge(task % job.segments), stratum.thinning);
      const std::size_t end = divide_up(edge(task % job.segments + 1), stratum.thinning);
      const std::size_t with_sides = std::min(size, kLanes * divide_up(size, kSlopeShare * kLanes));
      RouteTrace* trace = traces.empty() ? nullptr : &traces[task * job.strata.size() + s];
      TiltedDrivers drivers(SobolDrivers(setup->sequence, setup->seed,
                                         job.first_scramble + scramble + s * kStratumScrambles),
                            stratum.tilt, maps[s], job.layout(*setup, stratum).normals(),
                            job.shortfall, trace != nullptr);
      const auto pass = (stratum.move == Stratum::Move::line ? line_pass : unit_pass)(
          *setup, job, stratum, drivers);
      ConditionalSums sided(d);
      ConditionalSums others(d);
      in_blocks(end - begin, [&](std::size_t first, std::size_t n) {
        drivers.seek(begin + first, n);
        if (trace != nullptr) trace->begin_block(drivers);
        const bool has_sides = job.step > 0 && begin + first < with_sides;
        pass->add(has_sides, has_sides ? sided : others, trace);
        runner.advance(n * stratum.thinning / job.strata.size());
      });
      using enum ConditionalSums::Plane;
      const double weight = static_cast<double>(whole) / static_cast<double>(size);
      const double side_weight = static_cast<double>(whole) / static_cast<double>(with_sides);
      for (const auto plane : {kAimed, kTail}) {
        sums.add_plane(plane, weight, sided, plane);
        sums.add_plane(plane, weight, others, plane);
      }
      for (const auto plane : {kBelow, kMiddle, kAbove})
        sums.add_plane(plane, side_weight, sided, plane == kMiddle ? kAimed : plane);
    }
    return std::move(sums.numbers);
  };
}

}  // namespace riskalloc::detail

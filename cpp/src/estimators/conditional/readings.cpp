#include "estimators/conditional/readings.hpp"

#include <algorithm>
#include <cmath>

namespace riskalloc::detail {
namespace {

/// Beyond this tail index, part of the mean lies beyond double precision.
constexpr double kHeaviestMean = 0.97;

}  // namespace

bool can_aim(const Portfolio& portfolio) {
  const auto* model = dynamic_cast<const CopulaModel*>(&portfolio.model);
  return model == nullptr || model->copula().can_aim_factors();
}

double heaviest_index(const Portfolio& portfolio, bool of_gains) {
  double heaviest = 0;
  for (std::size_t j = 0; j < portfolio.units(); ++j) {
    const LawTraits traits = portfolio.model.traits(j);
    const bool lower = std::signbit(portfolio.scales[j]) != of_gains;
    heaviest = std::max(heaviest, lower ? traits.lower_index : traits.upper_index);
  }
  return heaviest;
}

Readings::Readings(const Simulation& simulation, std::span<const Measure> measures,
                   std::optional<double> total)
    : portfolio_(simulation.portfolio()),
      measures_(measures),
      total_(total),
      pilot_(simulation),
      ladders_{Ladder(pilot_, false, heaviest_index(portfolio_, false) <= kHeaviestMean),
               Ladder(pilot_, true, heaviest_index(portfolio_, true) <= kHeaviestMean)} {
  for (const Measure& measure : measures) prepare(core_of(measure));
  aim_levels();
}

std::size_t Readings::least_draws() const {
  std::size_t least = 0;
  for (const auto& [side, level] : levels_) least = std::max(least, level.aim.least_draws);
  return least;
}

bool Readings::reads_an_atom() const {
  return std::ranges::any_of(levels_,
                             [](const auto& entry) { return entry.second.place.aim.has_value(); });
}

std::vector<Estimate> Readings::run(const Attempt& attempt) {
  const PassSize size(attempt);
  auto left = static_cast<double>(levels_.size() + (has_ladders() ? 3 : 0));
  std::size_t place = 0;
  for (auto& [side, level] : levels_) {
    size.apply(level.aim.job, place++);
    level.reading = read_level(pilot_.simulation(), level.aim, level.goal, attempt.share / left--);
  }
  for (Ladder& ladder : ladders_) {
    if (ladder.rungs() > 0) ladder.read(size.thinned(), attempt.share / left--);
  }
  std::vector<Estimate> estimates;
  for (const Measure& measure : measures_) {
    Estimate& estimate = estimates.emplace_back(assembled(core_of(measure), size, attempt.share));
    estimate.n = attempt.draws;
  }
  for (Estimate& estimate : estimates)
    estimate.diagnostics["pilot_draws"] = static_cast<double>(pilot_.draws());
  return estimates;
}

Side Readings::side_of_var(const MeasureCore& measure) const {
  return Side::of(total_ ? 1 - pilot_.exceedance_of(*total_) : measure.level());
}

/// Nothing if the measure is no sum of ES, or if one of those would be infinite.
std::vector<ShortfallTerm> Readings::terms_of(const MeasureCore& measure) const {
  const bool needs_gains = measure.depth() > 0.5;
  const bool is_finite = heaviest_index(portfolio_, false) < 1 &&
                         !(needs_gains && heaviest_index(portfolio_, true) > kHeaviestMean);
  return is_finite ? measure.distortion()->shortfall_terms() : std::vector<ShortfallTerm>();
}

Goal& Readings::goal_at(Side side) {
  return levels_.try_emplace(side, Goal{side.tail}).first->second.goal;
}

void Readings::prepare(const MeasureCore& measure) {
  if (measure.is_var()) {
    const Side side = side_of_var(measure);
    Goal& goal = goal_at(side);
    if (total_) goal.total = side.mirrored ? -*total_ : *total_;
    return;
  }
  const std::vector<ShortfallTerm> terms = terms_of(measure);
  for (const ShortfallTerm& term : terms) {
    if (term.level > 0) goal_at(Side::of(term.level)).shortfall = true;
  }
  if (!terms.empty()) return;
  if (!can_aim(portfolio_))
    throw Unserved("for this measure it needs a generator with frailty_quantile");
  if (total_has_atoms(portfolio_) && pilot_.met_atom())
    throw Unserved("for this measure it needs a total without atoms");
  for (Ladder& ladder : ladders_) ladder.cover(*measure.distortion());
}

void Readings::aim_levels() {
  const Level* before = nullptr;
  for (auto& [side, level] : levels_) {
    level.place = place_among_atoms(pilot_, side.mirrored, level.goal);
    if (level.place.aim) {
      level.aim = *level.place.aim;
      level.goal.total = level.aim.job.total;
      continue;
    }
    const bool follows = before != nullptr && before->aim.job.mirrored == side.mirrored &&
                         side.tail > 0.04 * before->goal.exceedance;
    level.aim =
        follows ? pilot_.aim_from(before->aim, level.goal) : pilot_.aim(side.mirrored, level.goal);
    // A step across an atom would miss its probability.
    const double room = std::min(2 * level.aim.job.step, (level.place.high - level.place.low) / 2);
    level.aim.job.total =
        std::min(std::max(level.aim.job.total, level.place.low + room), level.place.high - room);
    before = &level;
  }
}

Estimate Readings::var_of(const MeasureCore& measure) const {
  const Side side = side_of_var(measure);
  Estimate estimate = levels_.at(side).reading.var;
  const AtomPlace& place = levels_.at(side).place;
  if (place.aim) {
    estimate.notes.emplace_back("VaR is an atom of the total.");
    // The atom's term takes in a sliver of the totals around it.
    for (std::size_t j = 0; j < portfolio_.units(); ++j) {
      const double loss = std::abs(portfolio_.scales[j] * estimate.per_unit[j]);
      if (loss > 0 && loss < 1e-9 * place.aim->job.atom_length) estimate.per_unit[j] = 0;
    }
  }
  if (place.light_share > 0.01) {
    estimate.notes.push_back("Near VaR, " + rounded(100 * place.light_share, 2) +
                             "% of the probability is on light atoms. The contributions are those "
                             "of the totals between them.");
  }
  if (place.is_on_edge) {
    estimate.warnings.emplace_back(
        "The level lies within sampling error of the edge of an atom, so VaR and its contributions "
        "may be those of a neighbouring total; move the level a little, or use ES.");
  }
  if (!side.mirrored) return estimate;
  estimate.total = -estimate.total;
  for (std::size_t r = 0; r < estimate.deviations.rows(); ++r)
    estimate.deviations.row(r).back() *= -1;
  return estimate;
}

/// Below the median, ES is what the lower tail leaves of the mean.
void Readings::add_shortfall(const ShortfallTerm& term, Estimate& sum) const {
  const Side side = Side::of(term.level);
  double weight = term.weight;
  if (side.mirrored) {
    Estimate mean;
    for (std::size_t j = 0; j < portfolio_.units(); ++j)
      mean.per_unit.push_back(portfolio_.model.traits(j).mean);
    add_estimate(weight / (1 - term.level), mean, sum);
    weight *= -term.level / (1 - term.level);
  }
  if (term.level > 0) add_estimate(weight, levels_.at(side).reading.shortfall, sum);
}

Estimate Readings::assembled(const MeasureCore& measure, const PassSize& size, double share) {
  if (measure.is_var()) return var_of(measure);
  Estimate sum;
  const std::vector<ShortfallTerm> terms = terms_of(measure);
  for (const ShortfallTerm& term : terms) add_shortfall(term, sum);
  if (terms.empty()) {
    for (Ladder& ladder : ladders_)
      ladder.add_to(sum, *measure.distortion(), size.thinned(), share);
    sum.diagnostics["levels"] = static_cast<double>(ladders_[0].rungs() + ladders_[1].rungs());
  } else if (heaviest_index(portfolio_, false) > kHeaviestMean) {
    sum.warnings.emplace_back(
        "A tail is so heavy that part of its mean lies beyond double precision, so ES may be "
        "too low; use RangeVaR.");
  }
  sum.total = dot(portfolio_.scales, sum.per_unit);
  add_up_deviations(sum.deviations, portfolio_.scales);
  return sum;
}

}  // namespace riskalloc::detail

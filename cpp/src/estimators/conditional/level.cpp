#include "estimators/conditional/level.hpp"

#include <algorithm>
#include <bit>

#include "estimators/conditional/pass_reader.hpp"

namespace riskalloc::detail {
namespace {

constexpr std::size_t kFewestScrambles = 16;
constexpr int kMostPasses = 6;

Reading reading_of(PassReader& reader, const ConditionalJob& job, double tail,
                   std::optional<double> gap) {
  Reading reading{tail, reader.density(), reader.var(gap)};
  if (job.shortfall) reading.shortfall = reader.shortfall(tail, gap.value_or(0));
  return reading;
}

}  // namespace

PassSize::PassSize(const Attempt& whole)
    : attempt(whole.number),
      draws(whole.draws),
      per_scramble(std::min(std::bit_floor(draws / kFewestScrambles), std::size_t{1} << 31)) {}

PassSize PassSize::thinned() const {
  PassSize thin = *this;
  thin.per_scramble = std::max(per_scramble / 4, std::min<std::size_t>(per_scramble, 512));
  thin.draws = divide_up(draws, per_scramble / thin.per_scramble);
  return thin;
}

void PassSize::apply(ConditionalJob& job, std::size_t place) const {
  job.draws = draws;
  job.per_scramble = per_scramble;
  job.segments = std::clamp<std::size_t>(per_scramble / 65536, 1, 16);
  job.first_scramble = (attempt << 36) + (place << 20);
}

Reading read_level(const Simulation& simulation, Aim& aim, const Goal& goal, double share) {
  for (int pass = 1;; ++pass) {
    PassReader reader(simulation, aim, share);
    const std::optional<double> gap =
        goal.total ? std::nullopt : std::optional(reader.gap_to(goal.exceedance));
    Reading reading = reading_of(reader, aim.job, goal.exceedance, gap);
    const bool done = aim.job.atom_length > 0 || reader.corrects_well(gap.value_or(0), reading.var);
    const bool narrows = gap && pass < kMostPasses - 1 && reader.step_is_too_wide();
    aim.job.total += gap.value_or(0);
    aim.job.step /= narrows ? 4 : 1;
    if (narrows || (!done && pass < kMostPasses)) continue;
    for (Estimate* estimate : {&reading.var, &reading.shortfall}) {
      estimate->diagnostics["passes"] = pass;
      if (done) continue;
      estimate->warnings.emplace_back(
          "The search for VaR did not settle; raise n, or use ImportanceSampling().");
    }
    return reading;
  }
}

Reading read_where_aimed(const Simulation& simulation, const Aim& aim, double share) {
  PassReader reader(simulation, aim, share);
  return reading_of(reader, aim.job, reader.exceedance(), 0);
}

void add_estimate(double weight, const Estimate& term, Estimate& sum) {
  sum.per_unit.resize(term.per_unit.size());
  add_multiple(sum.per_unit.size(), weight, term.per_unit.data(), sum.per_unit.data());
  if (term.deviations.empty()) return;
  if (sum.deviations.empty()) {
    sum.deviations = Matrix(term.deviations.rows(), term.deviations.columns());
    sum.degrees_of_freedom = term.degrees_of_freedom;
    sum.diagnostics = term.diagnostics;
  }
  add_multiple(term.deviations.values().size(), weight, term.deviations.values().data(),
               sum.deviations.values().data());
  for (const std::string& warning : term.warnings) {
    if (std::ranges::find(sum.warnings, warning) == sum.warnings.end())
      sum.warnings.push_back(warning);
  }
}

}  // namespace riskalloc::detail

// From the sums of a PartsJob to contributions and their errors.

#include <algorithm>
#include <cmath>
#include <string>

#include "estimators/model_estimators.hpp"
#include "estimators/parts_field.hpp"
#include "estimators/simulated_sample.hpp"
#include "riskalloc/estimators/allocate.hpp"

namespace riskalloc {
namespace detail {
namespace {

constexpr const char* kInstead = "use the default method, ImportanceSampling() or Kernel()";

using NodeWeights = std::array<double, kNodes>;

NodeWeights lagrange(const NodeWeights& at, double x) {
  NodeWeights weights{1, 1, 1};
  for (std::size_t k = 0; k < kNodes; ++k) {
    for (std::size_t m = 0; m < kNodes; ++m)
      weights[k] *= m == k ? 1 : (x - at[m]) / (at[k] - at[m]);
  }
  return weights;
}

/// Sets the nodes so that VaR very likely lies between them, and the decay to 2 / (ES - VaR).
void aim(const Simulation& simulation, double tail, std::optional<double> var, bool localize,
         PartsJob& job) {
  const std::size_t count = std::min(
      {job.draws, std::size_t{1} << 25, std::max(job.draws / 32, draws_for_tail(tail, 400, 4096))});
  SimulatedSample pilot(simulation, {count}, SimulatedSample::Values::unused, 0);
  if (var) {
    const Ranking* ranking = &pilot.ranked(tail);
    if (ranking->count_above(*var) == ranking->size()) ranking = &pilot.ranked(1);
    tail = ranking->above(ranking->count_above(*var));
  }
  const double thinner = std::min(tail, 1 - tail);
  if (thinner * static_cast<double>(count) < 5) {
    fail("only " + rounded(thinner * static_cast<double>(count)) + " of " + std::to_string(count) +
         " draws lie beyond " + (var ? "var" : "VaR") +
         ", too few to integrate by parts; raise n, or " + kInstead);
  }
  const double step =
      std::min(0.6 * thinner, 4 * std::sqrt(tail * (1 - tail) / static_cast<double>(count)));
  const Ranking& ranking = pilot.ranked(tail + step);
  const auto between = [&](double exceedance) {
    const std::size_t rank = ranking.rank_at(exceedance);
    return ranking[rank].total / 2 + ranking[std::max<std::size_t>(rank, 1) - 1].total / 2;
  };
  job.nodes = {between(tail + step), var.value_or(between(tail)), between(tail - step)};
  const std::size_t rank = ranking.rank_at(tail);
  if (!(job.nodes[0] < job.nodes[1] && job.nodes[1] < job.nodes[2]) ||
      ranking.group_end(rank) > ranking.group_start(rank) + 2) {
    fail(std::string("the total has an atom at VaR, so it has no density to integrate by parts; ") +
         kInstead);
  }
  if (!localize) return;
  double excess = 0;
  for (std::size_t k = 0; k < rank; ++k)
    excess += (ranking[k].total - job.nodes[1]) / static_cast<double>(rank);
  // The median excess steps in where a heavy tail makes the mean erratic or infinite.
  job.decay = 2 / std::min(excess, 3 * (ranking[rank / 2].total - job.nodes[1]));
}

/// Gives each unit a part in the move inverse to the variance of its weights. With equal parts, a
/// small unit's steep density would drown what a large one says about the total.
void learn_shares(const Simulation& simulation, std::size_t draws, PartsJob& job) {
  const Portfolio& portfolio = simulation.portfolio();
  PartsJob pilot = job;
  pilot.draws = draws;
  pilot.sections = 4;
  pilot.stream = kSharesPilotStream;
  PartsSums sums(portfolio.units());
  simulation.run(pilot, pilot.task(portfolio), {pilot.sections, draws, 0},
                 [&](std::size_t /*section*/, std::span<const double> part) {
                   add_multiple(part.size(), 1, part.data(), sums.numbers.data());
                 });
  std::vector<double> shares(portfolio.units());
  for (const std::size_t j : job.index) {
    shares[j] = square(sums.own_part(j)) / sums.own_squares(j);
    if (!(shares[j] > 0 && std::isfinite(shares[j]))) return;  // too few draws to tell
  }
  job.shares = std::move(shares);
}

class PartsReader {
 public:
  PartsReader(const PartsJob& job, std::vector<PartsSums> sections, std::size_t units)
      : job_(job),
        sections_(std::move(sections)),
        all_(units),
        units_(units),
        draws_(static_cast<double>(job.draws)) {
    double largest = 0;
    for (PartsSums& section : sections_) {
      add_multiple(all_.numbers.size(), 1, section.numbers.data(), all_.numbers.data());
      largest = std::max(largest, section.largest_square());
    }
    all_.largest_square() = largest;
    if (!std::ranges::all_of(all_.numbers, [](double x) { return std::isfinite(x); })) {
      fail(std::string("a weight is not finite: the total is flat, or a density unbounded, "
                       "somewhere in the tail; ") +
           kInstead);
    }
    if (!(all_.count(0) > all_.count(1) && all_.count(1) > all_.count(2) && all_.count(2) > 0)) {
      fail(std::string("too few draws lie near VaR; raise n, or ") + kInstead);
    }
    width_ = job.nodes[2] - job.nodes[0];
    density_ = all_.count(1) / draws_ * std::log(all_.count(0) / all_.count(2)) / width_;
  }

  Estimate read(double tail, bool var_is_given) {
    Estimate estimate;
    estimate.total = job_.nodes[1];
    NodeWeights mix{0, 1, 0};
    if (!var_is_given) {
      mix = lagrange({std::log(all_.count(0)), std::log(all_.count(1)), std::log(all_.count(2))},
                     std::log(tail * draws_));
      estimate.total = dot(mix, job_.nodes);
    }
    const auto count = static_cast<double>(sections_.size());
    const double inflation = std::sqrt(count / (count - 1));
    estimate.deviations = Matrix(sections_.size(), units_ + 1);
    for (std::size_t r = 0; !var_is_given && r < sections_.size(); ++r) {
      const double share =
          static_cast<double>(job_.section_start(r + 1) - job_.section_start(r)) / draws_;
      for (std::size_t node = 0; node < kNodes; ++node) {
        estimate.deviations(r, units_) += inflation * mix[node] *
                                          (sections_[r].count(node) - share * all_.count(node)) /
                                          (draws_ * density_);
      }
    }
    for (std::size_t j = 0; j < units_; ++j) {
      const auto ratio = [&](std::size_t node) {
        return all_.numerators(node)[j] / all_.denominators(node)[j];
      };
      estimate.per_unit.push_back(dot(mix, NodeWeights{ratio(0), ratio(1), ratio(2)}));
      const double slope = (ratio(2) - ratio(0)) / width_;
      for (std::size_t r = 0; r < sections_.size(); ++r) {
        double& deviation = estimate.deviations(r, j) = slope * estimate.deviations(r, units_);
        for (std::size_t node = 0; node < kNodes; ++node) {
          deviation += inflation * mix[node] *
                       (sections_[r].numerators(node)[j] -
                        ratio(node) * sections_[r].denominators(node)[j]) /
                       all_.denominators(node)[j];
        }
      }
    }
    estimate.degrees_of_freedom = count - 1;
    estimate.n = job_.draws;
    diagnose(estimate);
    return estimate;
  }

  double boundary_share() { return all_.boundary_size() / (draws_ * density_); }

 private:
  /// The mean weight is the density of the total at VaR, which the counts measure independently.
  void diagnose(Estimate& estimate) {
    const auto count = static_cast<double>(sections_.size());
    double noise = 0;
    bool disagrees = false;
    for (std::size_t j = 0; j < units_; ++j) {
      const double sum = all_.denominators(1)[j];
      double variance = 0;
      for (PartsSums& section : sections_)
        variance += square(section.denominators(1)[j] - sum / count);
      const bool in_index = std::ranges::find(job_.index, j) != job_.index.end();
      const double fields = job_.field == PartsField::others
                                ? static_cast<double>(job_.index.size() - (in_index ? 1 : 0))
                                : 1;
      const double expected = fields * draws_ * density_;
      const double own = std::sqrt(variance) / expected;
      const double counted = 1 / std::sqrt(all_.count(0) - all_.count(2));
      disagrees = disagrees || std::abs(sum / expected - 1) > 0.03 + 5 * std::hypot(own, counted);
      noise = std::max(noise, own);
    }
    const double tail = std::min(all_.count(1), draws_ - all_.count(1));
    const double dominance = all_.largest_square() / all_.squares();
    estimate.diagnostics = {{"tail_count", all_.count(1)},
                            {"density", density_},
                            {"weight_relative_error", noise},
                            {"largest_weight_share", dominance},
                            {"decay", job_.decay}};
    std::string doubt;
    if (tail < 30) {
      doubt = "Only " + rounded(tail) + " draws lie in the tail";
    } else if (disagrees) {
      doubt =
          "The mean weight is not the density of the total, so the field is singular or the losses "
          "have a kink";
    } else if (noise > 0.3) {
      doubt = "The mean weight, by which the estimator divides, is uncertain by " +
              rounded(100 * noise, 2) + "%";
    } else if (job_.field == PartsField::driver && dominance > 0.25 && tail > 300) {
      doubt = "One draw carries " + rounded(100 * dominance, 2) +
              "% of the weights' variance, which is likely infinite";
    }
    if (!doubt.empty())
      estimate.warnings.push_back(doubt + ". The result and its errors cannot be trusted; " +
                                  kInstead + ".");
  }

  const PartsJob& job_;
  std::vector<PartsSums> sections_;
  PartsSums all_;
  std::size_t units_;
  double draws_;
  double width_ = 0;
  double density_ = 0;
};

/// The gap between the contributions' sum and VaR has mean zero, so it is a control variate.
void remove_gap(Estimate& estimate, std::span<const double> scales) {
  const std::size_t d = scales.size();
  Matrix& deviations = estimate.deviations;
  std::vector<double> gaps(deviations.rows());
  for (std::size_t r = 0; r < gaps.size(); ++r)
    gaps[r] = dot(scales, deviations.row(r)) - deviations(r, d);
  const double variance = dot(gaps, gaps);
  if (variance == 0) return;
  const double gap = dot(scales, estimate.per_unit) - estimate.total;
  const double freedom = estimate.degrees_of_freedom;
  for (std::size_t j = 0; j <= d; ++j) {
    double slope = 0;
    for (std::size_t r = 0; r < gaps.size(); ++r) slope += deviations(r, j) * gaps[r] / variance;
    (j < d ? estimate.per_unit[j] : estimate.total) -= slope * gap;
    for (std::size_t r = 0; r < gaps.size(); ++r) deviations(r, j) -= slope * gaps[r];
  }
  estimate.degrees_of_freedom = std::max(1.0, freedom - 1);
}

}  // namespace

Estimate estimate_by_parts(const Simulation& simulation, double alpha, const Method& method,
                           const Options& options) {
  const Portfolio& portfolio = simulation.portfolio();
  const auto* given = std::get_if<methods::IBP>(&method);
  const methods::IBP settings =
      given != nullptr ? *given
                       : methods::IBP{std::get<methods::Malliavin>(method).var, {}, false, false};
  const FieldChoice choice = choose_field(portfolio, method);
  const DrawPlan plan{draws_for_tail(1 - alpha, 1000, 1'000'000),
                      draws_for_tail(1 - alpha, 1000, 32768), std::size_t{1} << 34};

  return run_to_tolerance(
             plan, options, portfolio.scales,
             [&](const Attempt& attempt) {
               PartsJob job = choice.job;
               job.draws = attempt.draws;
               job.sections = std::clamp<std::size_t>(job.draws / 16, 2, 128);
               aim(simulation, 1 - alpha, settings.var, settings.localize, job);
               if (choice.learns_shares)
                 learn_shares(simulation,
                              std::min(job.draws / 2, draws_for_tail(1 - alpha, 150, 1024)), job);
               std::vector<PartsSums> sections(job.sections, PartsSums(portfolio.units()));
               simulation.run(job, job.task(portfolio), {job.sections, job.draws, attempt.share},
                              [&](std::size_t r, std::span<const double> sums) {
                                sections[r].numbers.assign(sums.begin(), sums.end());
                              });

               PartsReader reader(job, std::move(sections), portfolio.units());
               if (given == nullptr && reader.boundary_share() > 1e-4) {
                 refuse(method,
                        "the field crosses an end of the driver's support, so boundary terms are "
                        "needed",
                        {methods::IBP{}, methods::ImportanceSampling{}, methods::Kernel{}});
               }
               Estimate estimate = reader.read(1 - alpha, settings.var.has_value());
               if (settings.additive) {
                 remove_gap(estimate, portfolio.scales);
               } else {
                 estimate.notes.emplace_back(
                     "These contributions add up to VaR only within their errors.");
               }
               estimate.notes.insert(estimate.notes.end(), choice.notes.begin(),
                                     choice.notes.end());
               estimate.warnings.insert(estimate.warnings.begin(), choice.warnings.begin(),
                                        choice.warnings.end());
               return std::vector{estimate};
             })
      .front();
}

}  // namespace detail

IbpWeights ibp_weights(const Model& model, std::size_t n, std::uint64_t seed,
                       const Execution& execution) {
  using namespace detail;
  const ModelCore& core = *core_of(model);
  if (const std::string lack = core.lack_of_density(); !lack.empty())
    fail("this model has no weights: " + lack);
  const std::size_t d = core.units();
  check_memory("a sample of " + std::to_string(n) + " draws with weights",
               32 * static_cast<double>(n) * static_cast<double>(d));
  IbpWeights result{Matrix(n, d), Matrix(n, d)};
  Runner runner(execution);
  runner.run_ranges(n, 16 * kLanes, 20 * n * d, [&](std::size_t begin, std::size_t end) {
    PhiloxDrivers drivers(seed, kMainStream);
    Block draws = core.make_block();
    Block scores(d);
    in_blocks(end - begin, [&](std::size_t first, std::size_t count) {
      drivers.seek(begin + first, count);
      core.draw(drivers, draws);
      core.density().scores(count, draws, scores);
      for (std::size_t j = 0; j < d; ++j) {
        if (!std::isfinite(sum_of(count, scores[j])))
          fail("a weight of unit " + std::to_string(j) +
               " is not finite: its density is unbounded");
      }
      math().write_rows(count, d, Block::kStride, draws[0], result.draws.row(begin + first).data());
      math().write_rows(count, d, Block::kStride, scores[0],
                        result.weights.row(begin + first).data());
      runner.checkpoint();
    });
  });
  return result;
}

}  // namespace riskalloc

#include "estimators/inversion/job.hpp"

#include <algorithm>
#include <bit>

namespace riskalloc::detail {
namespace {

/// The most numbers to keep between the passes.
constexpr std::size_t kMostKept = std::size_t{1} << 24;

/// A block of draws as both passes need it.
struct InvertedDraws {
  Block state;
  DrawLaws laws;

  /// Calls `visit(column)` on all that the second pass reads.
  template <class Visit>
  void for_columns(std::size_t state_width, Visit visit) {
    for (std::size_t j = 0; j < state_width; ++j) visit(state[j]);
    visit(laws.plain.values);
    for (std::size_t j = 0; j < laws.transform.width(); ++j) visit(laws.transform[j]);
  }
};

Numbers packed(MixedLaw law) {
  Archive archive;
  archive(law);
  return archive.numbers();
}

}  // namespace

Task InversionJob::task(const InversionParts& parts, const CreditModel& model) const {
  return [job = *this, &parts, units = model.units(), state_width = model.state_width()](
             std::size_t number, std::span<const double> input, Runner& runner) {
    constexpr std::size_t kDraws = ConditionalTransform::kDraws;
    const std::size_t replicate = number / job.tasks_per_replicate();
    const std::size_t begin = number % job.tasks_per_replicate() * job.per_task;
    const std::size_t end = std::min(begin + job.per_task, job.per_replicate);
    const std::size_t nodes = job.contour.nodes.size();
    std::span<const Functional> functionals = job.functionals;
    if (!functionals.empty() && replicate >= job.checked_replicates)
      functionals = functionals.first(CreditKernels::kFewOutputs);

    MixedLaw mixture(nodes);
    Numbers result(functionals.size() * units);
    for (std::size_t first = begin; first < end; first += kDraws) {
      const std::size_t n = std::min(kDraws, end - first);
      InvertedDraws draws{Block(), DrawLaws(0, 0)};
      if (input.empty()) {
        FactorDraws drawn = parts.sampler.draw(job.first_scramble + replicate, first, n);
        draws.laws = parts.transform.laws(n, drawn.state, drawn.weights, runner);
        draws.state = std::move(drawn.state);
      } else {
        draws = {Block(state_width), DrawLaws(n, nodes)};
        fill(kLanes, 1, draws.state[0]);
        draws.for_columns(state_width, [&](double* column) {
          copy(n, input.data(), column);
          input = input.subspan(n);
        });
      }
      if (!functionals.empty()) {
        parts.transform.weigh_obligors(draws.laws, draws.state, functionals, result, runner);
      } else {
        mixture.add(1, draws.laws.sum());
      }
      if (functionals.empty() && job.keeps_laws) {
        draws.for_columns(state_width, [&](const double* column) {
          result.insert(result.end(), column, column + n);
        });
      }
      runner.advance(n);
    }
    if (!functionals.empty()) return result;
    const Numbers head = packed(std::move(mixture));
    result.insert(result.begin(), head.begin(), head.end());
    return result;
  };
}

Task InversionJob::task(const Portfolio& portfolio) const {
  const Execution serial{.threads = 1};
  Runner builder(serial);
  const auto losses = std::make_shared<const BookLosses>(portfolio, view);
  const auto parts =
      std::make_shared<const InversionParts>(*losses, law, contour, portfolio.seed, builder);
  return [losses, parts, run = task(*parts, losses->model)](
             std::size_t number, std::span<const double> input, Runner& runner) {
    return run(number, input, runner);
  };
}

InversionPasses::InversionPasses(const Simulation& simulation, const BookLosses& losses,
                                 InversionJob job, double share)
    : simulation_(simulation),
      model_(losses.model),
      job_(std::move(job)),
      parts_(losses, job_.law, job_.contour, simulation.portfolio().seed, simulation.runner()),
      share_(share),
      work_(ConditionalTransform::work(losses, job_.contour).all) {
  const std::size_t nodes = job_.contour.nodes.size();
  const std::size_t units = simulation.portfolio().units();
  // A task's result has a number for each obligor, so a large book gets few tasks.
  const std::size_t tasks = std::clamp<std::size_t>(400'000 / units, 1, 64);
  const auto worthwhile = static_cast<std::size_t>(1e8 / work_);
  job_.per_task = std::bit_ceil(
      std::max({ConditionalTransform::kDraws, worthwhile, divide_up(job_.per_replicate, tasks)}));
  job_.keeps_laws = size(0).draws * (2 * nodes + 1 + model_.state_width()) <= kMostKept;

  laws_.assign(InversionJob::kReplicates, MixedLaw(nodes));
  const std::size_t head = packed(laws_.front()).size();
  simulation.run(
      job_, job_.task(parts_, model_), size(0.4 * share),
      [&](std::size_t k, std::span<const double> result) {
        MixedLaw law;
        Archive(result.first(head))(law);
        laws_[k / job_.tasks_per_replicate()].add(1 / static_cast<double>(job_.per_replicate), law);
        kept_.emplace_back(result.begin() + static_cast<std::ptrdiff_t>(head), result.end());
      });
}

JobSize InversionPasses::size(double share) const {
  return {InversionJob::kReplicates * job_.tasks_per_replicate(),
          InversionJob::kReplicates * job_.per_replicate, share};
}

std::vector<Matrix> InversionPasses::weigh(std::vector<Functional> functionals,
                                           std::size_t checked_replicates) {
  job_.functionals = std::move(functionals);
  job_.checked_replicates = checked_replicates;
  const std::size_t units = simulation_.portfolio().units();
  std::vector<Matrix> sums(InversionJob::kReplicates);
  simulation_.run(
      job_, job_.task(parts_, model_), size(0.6 * share_ / (1 - 0.4 * share_)),
      [&](std::size_t k, std::span<const double> result) {
        Matrix& own = sums[k / job_.tasks_per_replicate()];
        if (own.empty()) own = Matrix(result.size() / units, units);
        add_multiple(result.size(), 1 / static_cast<double>(job_.per_replicate), result.data(),
                     own.values().data());
      },
      [&](std::size_t k) { return std::move(kept_[k]); });
  return sums;
}

}  // namespace riskalloc::detail

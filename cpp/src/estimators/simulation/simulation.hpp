#pragma once

// A simulation is a few jobs. A job is a struct of plain settings, cut into numbered tasks whose
// results are plain numbers and merge in task order. So threads, processes and remote workers all
// give the same bits.

#include <cstddef>
#include <cstdint>
#include <functional>
#include <span>
#include <string>
#include <vector>

#include "estimators/simulation/archive.hpp"
#include "models/model_core.hpp"

namespace riskalloc::detail {

using Task =
    std::function<Numbers(std::size_t task, std::span<const double> input, Runner& runner)>;
using Input = std::function<Numbers(std::size_t task)>;
using Merge = std::function<void(std::size_t task, std::span<const double> result)>;

/// Runs every task of a packed job elsewhere, through `unpack_job`, and merges them in order.
using Remote = std::function<void(const Numbers& job, std::size_t tasks, const Input& input,
                                  const Merge& merge)>;

struct Portfolio {
  const ModelCore& model;
  std::vector<double> scales;
  std::uint64_t seed = 0;
  Kind kind = Kind::loss;
  /// What will be subtracted from the values per unit, which `rtol` allows for. No job needs them.
  std::vector<double> origins = {};

  std::size_t units() const { return scales.size(); }
  /// The units with exposure.
  std::vector<std::size_t> active() const;
  void fields(Archive& archive) { archive(scales, seed, kind); }
};

/// A job as a worker receives it.
class PackedJob {
 public:
  PackedJob(const ModelCore& model, std::span<const double> packed)
      : archive_(packed), portfolio_{model, {}} {
    archive_(name_, portfolio_);
  }

  /// Its task function if it is such a job, and else null.
  template <class Job>
  Task as() {
    if (name_ != Job::kName) return {};
    Job job;
    archive_(job);
    return job.task(portfolio_);
  }

 private:
  Archive archive_;
  std::string name_;
  Portfolio portfolio_;
};

/// How much a job is, for threading and for progress.
struct JobSize {
  std::size_t tasks;
  std::size_t draws;
  /// Its part of the work that is left. A pilot has none, and stays in this process.
  double share;
};

class Simulation {
 public:
  Simulation(Portfolio portfolio, Runner& runner, const Remote& remote)
      : portfolio_(std::move(portfolio)), runner_(runner), remote_(remote) {}

  const Portfolio& portfolio() const { return portfolio_; }
  Runner& runner() const { return runner_; }
  /// Another in the same call. Executors hold the call's model, so any other must run no job.
  Simulation of(Portfolio portfolio) const { return {std::move(portfolio), runner_, remote_}; }

  /// `task` must be what `job.task(portfolio())` gives.
  template <class Job>
  void run(Job job, const Task& task, const JobSize& size, const Merge& merge,
           const Input& input = {}) const {
    Archive archive;
    if (remote_) {
      Portfolio portfolio = portfolio_;
      std::string name = Job::kName;
      archive(name, portfolio, job);
    }
    run_tasks(archive.numbers(), task, size, merge, input);
  }

 private:
  void run_tasks(const Numbers& packed, const Task& task, const JobSize& size, const Merge& merge,
                 const Input& input) const;

  Portfolio portfolio_;
  Runner& runner_;
  const Remote& remote_;
};

/// How many draws an estimator takes when `n` does not say.
struct DrawPlan {
  std::size_t usual;
  /// With `rtol`: the first try, the cap, and the power of n with which the error falls.
  std::size_t first;
  std::size_t most;
  double rate = 0.5;
  /// Whether one try chooses the size and the next, on fresh draws, gives the result. Stopping at
  /// the first small error would favour the runs that miss a rare, large term.
  bool confirms = false;
  /// Without `n` or `rtol`, a usual run with a larger relative error than this is replaced by a
  /// longer one.
  double acceptable = kInfinity;
};

/// One try: its number from 0, its draws, and its part of the work that is left.
struct Attempt {
  std::size_t number;
  std::size_t draws;
  double share;
};

/// Calls `estimate` once or, with `rtol`, on growing samples until the tolerance is met.
std::vector<Estimate> run_to_tolerance(
    const DrawPlan& plan, const Options& options, const Portfolio& portfolio,
    const std::function<std::vector<Estimate>(const Attempt&)>& estimate);

/// The same for one estimate.
Estimate run_one_to_tolerance(const DrawPlan& plan, const Options& options,
                              const Portfolio& portfolio,
                              const std::function<Estimate(const Attempt&)>& estimate);

/// Says anew whether `rtol` is met, for an estimate that has changed since its run.
void restate_tolerance(double target, std::span<const double> scales, Estimate& estimate);

/// Enough draws for about `count` to fall in the thinner tail of a level.
std::size_t draws_for_tail(double exceedance, double count, std::size_t least);

}  // namespace riskalloc::detail

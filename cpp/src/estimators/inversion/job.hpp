#pragma once

#include <memory>
#include <vector>

#include "estimators/inversion/factor_draws.hpp"
#include "estimators/inversion/transform.hpp"

namespace riskalloc::detail {

/// What the tasks of a job share, built once.
struct InversionParts {
  InversionParts(const BookLosses& losses, const FactorLaw& law, const Contour& contour,
                 std::uint64_t seed, Runner& runner)
      : sampler(losses, law, seed), transform(losses, contour, runner) {}

  FactorSampler sampler;
  ConditionalTransform transform;
};

/// One of two passes over the same draws. The first, with no functionals, finds the law of the
/// total: a task gives its MixedLaw and then, if `keeps_laws`, its draws' states and laws. The
/// second takes those as its input, or finds them again, and gives
/// ConditionalTransform::weigh_obligors.
struct InversionJob {
  static constexpr const char* kName = "inversion";
  /// Independent scrambles, whose spread gives the errors.
  static constexpr std::size_t kReplicates = 16;

  LossView view;
  FactorLaw law = {};
  Contour contour = {};
  std::uint64_t first_scramble = 0;
  std::size_t per_replicate = 0;
  /// A multiple of ConditionalTransform::kDraws.
  std::size_t per_task = 0;
  bool keeps_laws = false;
  std::vector<Functional> functionals = {};
  /// The later replicates take the first two functionals only.
  std::size_t checked_replicates = 0;

  std::size_t tasks_per_replicate() const { return divide_up(per_replicate, per_task); }
  Task task(const Portfolio& portfolio) const;
  Task task(const InversionParts& parts, const CreditModel& model) const;

  void fields(Archive& archive) {
    archive(view, law, contour, first_scramble, per_replicate, per_task, keeps_laws, functionals,
            checked_replicates);
  }
};

/// The two passes, for one level and number of draws. All results are means over draws.
class InversionPasses {
 public:
  /// Runs the first pass. `share` is both passes' part of the work that is left.
  InversionPasses(const Simulation& simulation, const BookLosses& losses, InversionJob job,
                  double share);

  /// One for each replicate.
  const std::vector<MixedLaw>& laws() const { return laws_; }
  /// For each replicate, a matrix of functionals by obligors.
  std::vector<Matrix> weigh(std::vector<Functional> functionals, std::size_t checked_replicates);

 private:
  JobSize size(double share) const;

  const Simulation& simulation_;
  const CreditModel& model_;
  InversionJob job_;
  InversionParts parts_;
  double share_;
  double work_;
  std::vector<MixedLaw> laws_;
  std::vector<Numbers> kept_;
};

}  // namespace riskalloc::detail

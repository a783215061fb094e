// Integration by parts on a driver Y with density f, along a field b with b . grad S = 1. The
// weight is pi = -div b - b . grad log f, and unit i's numerator is X_i pi - b . grad X_i. Each
// face of the driver's support on which f is positive adds the flux of b through it.

#include <algorithm>
#include <cmath>

#include "estimators/ibp/job.hpp"
#include "models/mapped_model.hpp"

namespace riskalloc::detail {
namespace {

struct Face {
  std::size_t coordinate;
  bool upper;
  SupportEnd end;
};

/// Losses and field at some points of the driver, one row per point.
struct Evaluation {
  std::vector<double> losses;
  Lanes totals{};
  std::vector<double> field;
  std::vector<double> divergence;
  std::vector<double> along;
};

class DriverWeights final : public FieldWeights {
 public:
  DriverWeights(const IbpJob& job, const Portfolio& portfolio)
      : job_(job),
        model_(dynamic_cast<const MappedModel&>(portfolio.model)),
        density_(model_.driver().density()),
        scales_(portfolio.scales),
        inputs_(model_.driver().units()),
        scores_(inputs_) {
    for (std::size_t j = 0; j < inputs_; ++j) {
      if (!job.index.empty() && std::ranges::find(job.index, j) == job.index.end()) continue;
      for (const bool upper : {false, true}) {
        if (const SupportEnd end = density_.end(j, upper); end.density > 0)
          faces_.push_back({j, upper, end});
      }
    }
  }

  void raise_to_reach(std::size_t n, Columns draws, double* totals) override {
    for (const Face& face : faces_) {
      const Evaluation moved = evaluate(n, on_face(n, draws, face), false);
      for (std::size_t i = 0; i < n; ++i) totals[i] = std::max(totals[i], moved.totals[i]);
    }
  }

  void add(std::size_t n, Columns draws, const double* totals, IbpSums& sums) override {
    const Columns driver = draws.from(model_.units());
    density_.scores(n, driver, scores_);
    Evaluation inside = evaluate(n, model_.driver_rows(n, draws), true);
    copy(n, totals, inside.totals);
    Lanes weight;
    for (std::size_t i = 0; i < n; ++i) {
      weight[i] = job_.decay - inside.divergence[i];
      for (std::size_t j = 0; j < inputs_; ++j)
        weight[i] += inside.field[i * inputs_ + j] * scores_[j][i];
    }
    Lanes all{};
    add_terms(n, inside, weight, true, all, sums);

    for (const Face& face : faces_) {
      const Evaluation moved = evaluate(n, on_face(n, draws, face), true);
      density_.edge_density(n, face.upper, driver, weight);
      for (std::size_t i = 0; i < n; ++i) {
        weight[i] *=
            (face.upper ? 1 : -1) * face.end.density * moved.field[i * inputs_ + face.coordinate];
      }
      add_terms(n, moved, weight, false, all, sums);
    }
    sums.note_weights(n, all);
  }

 private:
  std::vector<double> on_face(std::size_t n, Columns draws, const Face& face) const {
    std::vector<double> y = model_.driver_rows(n, draws);
    for (std::size_t i = 0; i < n; ++i) y[i * inputs_ + face.coordinate] = face.end.near;
    return y;
  }

  Evaluation evaluate(std::size_t n, const std::vector<double>& y, bool with_field) const {
    const std::size_t d = scales_.size();
    Evaluation at;
    at.losses.resize(n * d);
    model_.map().losses(y, at.losses);
    for (std::size_t i = 0; i < n; ++i) {
      for (std::size_t j = 0; j < d; ++j) at.totals[i] += scales_[j] * at.losses[i * d + j];
      if (!std::isfinite(at.totals[i]))
        fail("losses is not finite at an end of the driver's support; use Kernel()");
    }
    if (!with_field) return at;
    at.field.resize(n * inputs_);
    at.divergence.resize(n);
    at.along.resize(n * d);
    model_.map().field(y, scales_, job_.index, {at.field, at.divergence, at.along});
    return at;
  }

  void add_terms(std::size_t n, const Evaluation& at, const double* weight, bool inside,
                 double* all, IbpSums& sums) const {
    const std::size_t d = scales_.size();
    for (std::size_t node = 0; node < kNodes; ++node) {
      Lanes step;
      decayed_step(n, at.totals, job_.nodes[node], job_.decay, step);
      for (std::size_t i = 0; i < n; ++i) {
        if (step[i] == 0) continue;  // where the field may well be undefined
        const double term = weight[i] * step[i];
        for (std::size_t j = 0; j < d; ++j) {
          sums.numerators(node)[j] +=
              at.losses[i * d + j] * term - (inside ? at.along[i * d + j] * step[i] : 0);
          sums.denominators(node)[j] += term;
        }
        if (node != 1) continue;
        all[i] += term;
        if (!inside) sums.boundary_size() += std::abs(term);
      }
    }
  }

  const IbpJob& job_;
  const MappedModel& model_;
  const JointDensity& density_;
  std::span<const double> scales_;
  std::size_t inputs_;
  Block scores_;
  std::vector<Face> faces_;
};

}  // namespace

std::unique_ptr<FieldWeights> driver_weights(const IbpJob& job, const Portfolio& portfolio) {
  return std::make_unique<DriverWeights>(job, portfolio);
}

}  // namespace riskalloc::detail

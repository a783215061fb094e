#include "estimators/shapley/closed_form_games.hpp"

#include <algorithm>
#include <cmath>

#include "models/elliptical_model.hpp"

namespace riskalloc::detail {
namespace {

/// A game whose coalitions share no work.
class FormulaGame : public Game {
 public:
  std::vector<double> all_risks(Runner& runner) const final {
    std::vector<double> risks(std::size_t{1} << players());
    const auto work = static_cast<std::size_t>(cost()) * risks.size();
    runner.run_ranges(risks.size() - 1, 64, work, [&](std::size_t first, std::size_t last) {
      std::vector<std::size_t> members;
      for (std::size_t coalition = first + 1; coalition <= last; ++coalition) {
        members.clear();
        for (std::size_t p = 0; p < players(); ++p) {
          if ((coalition >> p & 1) != 0) members.push_back(p);
        }
        risks[coalition] = risk_of(members, runner);
      }
    });
    return risks;
  }

 private:
  virtual double risk_of(std::span<const std::size_t> members, Runner& runner) const = 0;
};

/// A coalition's risk is its mean plus a fixed multiple of its deviation.
class EllipticalGame final : public FormulaGame {
 public:
  EllipticalGame(const EllipticalModel& model, const MeasureCore& measure, const Players& players,
                 Runner& runner)
      : multiple_(measure.inner().closed_form(model.law(), runner)),
        means_(players.size()),
        dispersion_(players.size(), players.size()) {
    const std::vector<double>& scales = players.scales;
    for (std::size_t p = 0; p < players.size(); ++p) {
      for (const std::size_t i : players.members[p]) {
        if (measure.counts_the_mean()) means_[p] += scales[i] * model.location()[i];
        for (std::size_t q = 0; q < players.size(); ++q) {
          for (const std::size_t j : players.members[q])
            dispersion_(p, q) += scales[i] * model.dispersion().matrix(i, j) * scales[j];
        }
      }
    }
  }

  std::size_t players() const override { return means_.size(); }
  double cost() const override { return static_cast<double>(20 + players()); }
  void risks_along(std::span<const std::size_t> order, std::span<double> risks,
                   Runner& /*runner*/) const override {
    Moments moments;
    for (std::size_t k = 0; k < order.size(); ++k) {
      join(order.first(k), order[k], moments);
      risks[k] = risk_from(moments);
    }
  }

 private:
  struct Moments {
    double mean = 0;
    double variance = 0;
    /// What the variance would be without correlation, which scales its rounding.
    double size = 0;
  };

  void join(std::span<const std::size_t> members, std::size_t player, Moments& moments) const {
    double covariance = 0;
    for (const std::size_t other : members) covariance += dispersion_(player, other);
    moments.mean += means_[player];
    moments.variance += 2 * covariance + dispersion_(player, player);
    moments.size += dispersion_(player, player);
  }

  double risk_from(const Moments& moments) const {
    const bool is_hedged = moments.variance <= 8 * kEpsilon * moments.size;
    return moments.mean +
           (is_hedged && std::isfinite(moments.size) ? 0 : multiple_ * std::sqrt(moments.variance));
  }

  double risk_of(std::span<const std::size_t> members, Runner& /*runner*/) const override {
    Moments moments;
    for (std::size_t k = 0; k < members.size(); ++k) join(members.first(k), members[k], moments);
    return risk_from(moments);
  }

  double multiple_;
  std::vector<double> means_;
  Matrix dispersion_;
};

class ClosedFormGame final : public FormulaGame {
 public:
  ClosedFormGame(const ModelCore& model, const MeasureCore& measure, const Players& players)
      : shifted_(measure.uncentered() != nullptr ? model.less_its_means() : nullptr),
        model_(shifted_ ? *shifted_ : model),
        measure_(measure.inner()),
        players_(players) {}

  std::size_t players() const override { return players_.size(); }
  double cost() const override {
    const bool is_quadrature =
        measure_.distortion() != nullptr && !measure_.is_var() && !measure_.is_es();
    return (is_quadrature ? 1e6 : 1e4) + 4 * square(static_cast<double>(model_.units()));
  }
  void risks_along(std::span<const std::size_t> order, std::span<double> risks,
                   Runner& runner) const override {
    for (std::size_t k = 0; k < order.size(); ++k) risks[k] = risk_of(order.first(k + 1), runner);
  }

 private:
  double risk_of(std::span<const std::size_t> members, Runner& runner) const override {
    std::vector<double> scales(players_.scales.size());
    for (const std::size_t p : members) {
      for (const std::size_t j : players_.members[p]) scales[j] = players_.scales[j];
    }
    return model_.closed_form(measure_, scales, runner).total;
  }

  std::unique_ptr<const ModelCore> shifted_;
  const ModelCore& model_;
  const MeasureCore& measure_;
  const Players& players_;
};

}  // namespace

std::unique_ptr<Game> closed_form_game(const ModelCore& model, const MeasureCore& measure,
                                       const Players& players, Runner& runner) {
  if (const auto* elliptical = dynamic_cast<const EllipticalModel*>(&model))
    return std::make_unique<EllipticalGame>(*elliptical, measure, players, runner);
  return std::make_unique<ClosedFormGame>(model, measure, players);
}

}  // namespace riskalloc::detail

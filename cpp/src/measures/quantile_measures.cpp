// VaR, and the measures that average it evenly over ranges of levels.

#include <algorithm>
#include <cmath>
#include <string>

#include "core/lanes.hpp"
#include "core/level.hpp"
#include "measures/distortion_measure.hpp"

namespace riskalloc {
namespace detail {
namespace {

class Step final : public Distortion {
 public:
  explicit Step(double alpha) : tail_(1 - alpha) {}

  void values(std::span<const double> s, std::span<double> g) const override {
    const double jump = tail_ + level_slack(tail_);
    for (std::size_t i = 0; i < s.size(); ++i) g[i] = s[i] > jump || s[i] >= 1 ? 1 : 0;
  }
  double start() const override { return tail_; }
  double depth() const override { return tail_; }
  double upper_tail_power() const override { return kInfinity; }
  double lower_tail_power() const override { return kInfinity; }

 private:
  double tail_;
};

/// Spreads `weight` evenly over the confidence levels from `low` to `high`.
struct Ramp {
  double low;
  double high;
  double weight;

  double from() const { return 1 - high; }
  double to() const { return 1 - low; }
};

class Ramps final : public Distortion {
 public:
  explicit Ramps(std::vector<Ramp> ramps) : ramps_(std::move(ramps)) {}

  void values(std::span<const double> s, std::span<double> g) const override {
    std::fill(g.begin(), g.end(), 0.0);
    for (const Ramp& ramp : ramps_) {
      for (std::size_t i = 0; i < s.size(); ++i) {
        g[i] +=
            ramp.weight * std::clamp((s[i] - ramp.from()) / (ramp.to() - ramp.from()), 0.0, 1.0);
      }
    }
  }

  void increments(std::span<const double> edges, std::span<const double> widths,
                  std::span<double> out) const override {
    std::fill(out.begin(), out.end(), 0.0);
    for (const Ramp& ramp : ramps_) {
      const double from = ramp.from();
      const double to = ramp.to();
      const double slope = ramp.weight / (to - from);
      const double slack = std::min(level_slack(to), 1e-9 * (to - from));
      const double start_slack = from > 0 ? slack : 0;
      each(out.size(), [=](std::size_t i) {
        const double overlap = smaller(edges[i + 1], to) - larger(edges[i], from);
        const bool inside = (edges[i] >= from - start_slack) & (edges[i + 1] <= to + slack);
        out[i] += slope * either(inside, widths[i], either(overlap > slack, overlap, 0));
      });
    }
  }

  double dual(double p) const override {
    double sum = 0;
    for (const Ramp& ramp : ramps_) {
      sum += ramp.weight * std::clamp((p - ramp.low) / (ramp.high - ramp.low), 0.0, 1.0);
    }
    return sum;
  }

  double start() const override { return std::ranges::max(ramps_, {}, &Ramp::high).from(); }
  double depth() const override { return std::ranges::min(ramps_, {}, &Ramp::low).to(); }
  double upper_tail_power() const override { return start() > 0 ? kInfinity : 1; }
  double lower_tail_power() const override { return depth() < 1 ? kInfinity : 1; }

  bool is_concave() const override {
    return std::ranges::all_of(ramps_, [](const Ramp& ramp) { return ramp.high == 1; });
  }

  std::vector<ShortfallTerm> shortfall_terms() const override {
    std::vector<ShortfallTerm> terms;
    for (const Ramp& ramp : ramps_) {
      const double slope = ramp.weight / (ramp.to() - ramp.from());
      terms.push_back({ramp.low, slope * ramp.to()});
      if (ramp.high < 1) terms.push_back({ramp.high, -slope * ramp.from()});
    }
    return terms;
  }

 private:
  std::vector<Ramp> ramps_;
};

class ValueAtRisk final : public DistortionMeasure {
 public:
  explicit ValueAtRisk(double alpha)
      : DistortionMeasure(std::make_shared<Step>(alpha)), alpha_(alpha) {}

  Plan weigh(Sample& sample, bool with_errors) const override {
    const Ranking& ranking = ranking_of(sample, with_errors);
    auto [weights, total] = distortion_weights(ranking, *distortion(), sample.runner());
    const bool single =
        weights.last() == weights.first() + 1 && ranking.copies(weights.first()) == 1;
    Plan plan = near_quantile(sample, ranking, std::move(weights), depth(), total, true);
    if (single) {
      plan.estimate.notes.emplace_back("These contributions rest on one scenario; try Kernel().");
    }
    return plan;
  }

  double closed_form(const SymmetricLaw& law, Runner& /*runner*/) const override {
    return law.quantile({alpha_, 1 - alpha_});
  }
  bool is_var() const override { return true; }
  double level() const override { return alpha_; }

 private:
  double alpha_;
};

class ExpectedShortfall final : public DistortionMeasure {
 public:
  explicit ExpectedShortfall(double alpha)
      : DistortionMeasure(std::make_shared<Ramps>(std::vector{Ramp{alpha, 1, 1}})), alpha_(alpha) {}

  bool is_es() const override { return true; }
  double level() const override { return alpha_; }

 private:
  double alpha_;
};

}  // namespace
}  // namespace detail

namespace measures {

Measure var(double alpha) {
  detail::check_level("alpha", alpha);
  return Measure(std::make_shared<detail::ValueAtRisk>(alpha));
}

Measure es(double alpha) {
  detail::check_level("alpha", alpha);
  return Measure(std::make_shared<detail::ExpectedShortfall>(alpha));
}

Measure range_var(double low, double high) {
  if (low != 0) detail::check_level("low", low);
  if (high != 1) detail::check_level("high", high);
  detail::check(1 - high < 1 - low, "high", "above low (" + detail::text(low) + ")", high);
  return detail::make_distortion_measure<detail::Ramps>(std::vector{detail::Ramp{low, high, 1}});
}

Measure weighted_var(const std::vector<double>& levels, const std::vector<double>& weights) {
  if (levels.empty()) detail::fail("levels must hold at least one confidence level");
  detail::check_size("weights", weights.size(), levels.size(), "level");
  const double mass = detail::checked_mass("weights", weights);
  detail::check(std::abs(mass - 1) <= 1e-9, "the sum of weights", "1", mass);
  std::vector<detail::Ramp> ramps;
  for (std::size_t k = 0; k < levels.size(); ++k) {
    if (levels[k] != 0) detail::check_level("levels[" + std::to_string(k) + "]", levels[k]);
    if (weights[k] > 0) ramps.push_back({levels[k], 1, weights[k] / mass});
  }
  return detail::make_distortion_measure<detail::Ramps>(std::move(ramps));
}

}  // namespace measures
}  // namespace riskalloc

// Integration by parts, and its published forerunner with Malliavin weights.

#include <algorithm>
#include <string>

#include "core/scatter.hpp"
#include "estimators/estimator.hpp"
#include "estimators/ibp/given_draws.hpp"
#include "estimators/ibp/pilot.hpp"
#include "estimators/ibp/reader.hpp"
#include "estimators/simulation/simulated_sample.hpp"

namespace riskalloc::detail {
namespace {

Estimate integrate_draws(const Simulation& simulation, const FieldChoice& choice, double tail,
                         const methods::IBP& settings, const Attempt& attempt) {
  const Portfolio& portfolio = simulation.portfolio();
  IbpJob job = choice.job;
  job.set_draws(attempt.draws);
  const std::size_t pilot_draws = std::min(
      {job.draws, std::size_t{1} << 25, std::max(job.draws / 32, draws_for_tail(tail, 400, 4096))});
  {
    SimulatedSample pilot(simulation, {pilot_draws}, SimulatedSample::Values::unused, 0);
    place_nodes(pilot, tail, settings, job);
  }
  if (choice.learns_shares) learn_shares(simulation, tail, job);

  IbpSections sections;
  simulation.run(
      job, job.task(portfolio), {job.sections, job.draws, attempt.share},
      [&](std::size_t r, std::span<const double> sums) {
        sections.sums.emplace_back(portfolio.units()).numbers.assign(sums.begin(), sums.end());
        sections.sizes.push_back(job.section_start(r + 1) - job.section_start(r));
      });
  return read_sections(job, std::move(sections), choice, tail, settings, portfolio.scales);
}

class IbpEstimator : public Estimator {
 public:
  explicit IbpEstimator(methods::IBP settings) : settings_(std::move(settings)) {}

  const char* name() const override { return "IBP"; }

  void check_settings() const final {
    if (settings_.var) check_finite("var", *settings_.var);
    if (!settings_.index) return;
    std::vector<std::size_t> sorted = *settings_.index;
    if (sorted.empty()) fail("index must name at least one unit");
    std::ranges::sort(sorted);
    if (const auto twice = std::ranges::adjacent_find(sorted); twice != sorted.end()) {
      fail("index holds " + std::to_string(*twice) + " more than once");
    }
  }

  std::string objection_to_table(const MeasureCore& measure, const Sample& table) const final {
    if (!settings_.model) return Estimator::objection_to_table(measure, table) + hint_for_tables();
    if (!measure.is_var()) return unless_var(measure);
    const Portfolio portfolio = portfolio_behind(table);
    if (portfolio.kind != table.kind()) {
      return table.kind() == Kind::loss ? "the table is read as losses, but the model's kind is pnl"
                                        : "the table's kind is pnl, but the model gives losses";
    }
    const std::string objection = objection_to_given_draws(portfolio.model, table.units());
    return objection.empty() ? field_for(portfolio).objection : objection;
  }
  std::string objection_to_bootstrap() const final {
    return "repeated rows leave the total no density; its results carry errors of their own";
  }
  Estimate on_table(Sample& table, const MeasureCore& measure, Rule /*rule*/,
                    bool /*with_errors*/) const final {
    const Portfolio portfolio = portfolio_behind(table);
    return integrate_table(table, portfolio, field_for(portfolio), measure.depth(), settings_);
  }
  std::size_t section_of_row(std::size_t row, std::size_t sections) const final {
    return section_of(row, sections);
  }

  std::string objection_to_model(const MeasureCore& measure,
                                 const Portfolio& portfolio) const final {
    if (settings_.model && core_of(*settings_.model).get() != &portfolio.model) {
      return "it was given another model than the source; leave its model out";
    }
    return measure.is_var() ? field_for(portfolio).objection : unless_var(measure);
  }
  Accuracy accuracy(const MeasureCore& /*measure*/, const Portfolio& /*portfolio*/) const override {
    return Accuracy::fair;
  }

  Estimate on_model(const Simulation& simulation, const Measure& measure,
                    const Options& options) const final {
    const double tail = core_of(measure).depth();
    const FieldChoice choice = field_for(simulation.portfolio());
    const DrawPlan plan{draws_for_tail(tail, 1000, 1'000'000), draws_for_tail(tail, 1000, 32768),
                        std::size_t{1} << 34};
    return run_one_to_tolerance(plan, options, simulation.portfolio(), [&](const Attempt& attempt) {
      return integrate_draws(simulation, choice, tail, settings_, attempt);
    });
  }
  Task unpack(PackedJob& job) const final { return job.as<IbpJob>(); }

 private:
  Portfolio portfolio_behind(const Sample& table) const {
    const Model& model = settings_.model.value();  // NOLINT(bugprone-unchecked-optional-access)
    return {*core_of(model),
            {table.scales().begin(), table.scales().end()},
            scattered(table.rows() + 1),
            model.kind()};
  }

  virtual const char* hint_for_tables() const {
    return "; if these are a model's draws, give IBP that model";
  }
  virtual FieldChoice field_for(const Portfolio& portfolio) const {
    return choose_field(portfolio, &settings_);
  }

  methods::IBP settings_;
};

class MalliavinEstimator final : public IbpEstimator {
 public:
  explicit MalliavinEstimator(const methods::Malliavin& settings)
      : IbpEstimator({.var = settings.var, .localize = false, .additive = false}) {}

  const char* name() const override { return "Malliavin"; }
  Accuracy accuracy(const MeasureCore& /*measure*/, const Portfolio& /*portfolio*/) const override {
    return Accuracy::plain;
  }

 private:
  const char* hint_for_tables() const override { return ""; }
  FieldChoice field_for(const Portfolio& portfolio) const override {
    FieldChoice choice = choose_field(portfolio, nullptr);
    choice.allows_boundary_terms = false;
    return choice;
  }
};

}  // namespace
}  // namespace riskalloc::detail

namespace riskalloc::methods {

detail::EstimatorPtr estimator_of(const IBP& settings) {
  return std::make_unique<detail::IbpEstimator>(settings);
}

detail::EstimatorPtr estimator_of(const Malliavin& settings) {
  return std::make_unique<detail::MalliavinEstimator>(settings);
}

}  // namespace riskalloc::methods

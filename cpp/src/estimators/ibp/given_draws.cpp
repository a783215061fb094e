#include "estimators/ibp/given_draws.hpp"

#include <algorithm>
#include <cmath>

#include "core/scatter.hpp"
#include "estimators/ibp/pilot.hpp"
#include "estimators/ibp/reader.hpp"
#include "models/mapped_model.hpp"

namespace riskalloc::detail {
namespace {

void check_equally_likely(const RowMasses& masses) {
  if (std::ranges::adjacent_find(masses.by_row, std::not_equal_to()) != masses.by_row.end()) {
    fail("IBP takes the rows for independent draws of the model, so they must be equally likely");
  }
}

/// Rising. Empty if any row may have weight.
std::vector<std::size_t> rows_with_weight(Sample& table, const Portfolio& portfolio, double tail,
                                          double lowest) {
  if (has_bounded_loss(portfolio)) return {};
  const Ranking* ranking = &table.ranked(tail);
  if (ranking->count_above(lowest) == ranking->size()) ranking = &table.ranked(1);
  std::vector<std::size_t> rows;
  for (std::size_t k = 0; k < ranking->size() && (*ranking)[k].total >= lowest; ++k) {
    rows.push_back((*ranking)[k].row());
  }
  std::ranges::sort(rows);
  return rows;
}

void add_batch(Sample& table, std::span<const std::size_t> rows, const IbpJob& job,
               const Portfolio& portfolio, const DrawCompleter& complete, IbpSections& sections) {
  const Matrix cells = table.gather(rows, 0, table.units());
  std::vector<std::vector<std::size_t>> members(job.sections);
  for (std::size_t k = 0; k < rows.size(); ++k)
    members[section_of(rows[k], job.sections)].push_back(k);
  table.runner().run(job.sections, 40 * cells.values().size(), [&](std::size_t section) {
    SectionAdder adder(job, portfolio, sections.sums[section]);
    Block draws = portfolio.model.make_block();
    in_blocks(members[section].size(), [&](std::size_t first, std::size_t n) {
      const std::size_t* places = &members[section][first];
      std::array<std::size_t, kLanes> numbers{};
      for (std::size_t i = 0; i < n; ++i) numbers[i] = rows[places[i]];
      for (std::size_t j = 0; j < table.units(); ++j) {
        for (std::size_t i = 0; i < n; ++i) draws[j][i] = cells(j, places[i]);
      }
      complete({numbers.data(), n}, draws);
      adder.add(n, draws);
    });
    adder.flush();
  });
}

IbpSections sum_sections(Sample& table, const IbpJob& job, const Portfolio& portfolio,
                         double tail) {
  IbpSections sections{std::vector(job.sections, IbpSums(table.units())),
                       std::vector<std::size_t>(job.sections)};
  for (std::size_t row = 0; row < table.rows(); ++row)
    ++sections.sizes[section_of(row, job.sections)];
  const DrawCompleter complete(portfolio.model);
  const std::vector<std::size_t> picked =
      rows_with_weight(table, portfolio, tail, job.nodes.front());
  const std::size_t count = picked.empty() ? table.rows() : picked.size();
  const std::size_t batch = std::max<std::size_t>(4096, (1 << 22) / table.units());
  for (std::size_t first = 0; first < count; first += batch) {
    std::vector<std::size_t> rows(std::min(batch, count - first));
    for (std::size_t k = 0; k < rows.size(); ++k)
      rows[k] = picked.empty() ? first + k : picked[first + k];
    add_batch(table, rows, job, portfolio, complete, sections);
  }
  return sections;
}

}  // namespace

std::size_t section_of(std::size_t row, std::size_t sections) {
  return scattered_below(row, sections);
}

DrawCompleter::DrawCompleter(const ModelCore& model)
    : model_(model), infer_(model.density().state_inference()) {}

void DrawCompleter::operator()(std::span<const std::size_t> rows, Columns draws) const {
  for (std::size_t j = 0; j < model_.units(); ++j) {
    const LawTraits traits = model_.traits(j);
    for (std::size_t i = 0; i < rows.size(); ++i) {
      const double x = draws[j][i];
      if (!std::isfinite(x)) throw BadCell(rows[i], j, x);
      if (x >= traits.low && x <= traits.high) continue;
      fail("row " + std::to_string(rows[i]) + " is no draw of the model: unit " +
           std::to_string(j) + " is " + text(x) + ", outside its range from " + text(traits.low) +
           " to " + text(traits.high));
    }
  }
  if (infer_) infer_(rows.size(), draws, draws.from(model_.units()));
}

std::string objection_to_given_draws(const ModelCore& model, std::size_t columns) {
  if (dynamic_cast<const MappedModel*>(&model) != nullptr) {
    return "a driver model's weights depend on its driver, which a table of losses does not hold";
  }
  if (columns != model.units()) {
    return "the table has " + std::to_string(columns) + " columns, but the model has " +
           std::to_string(model.units()) + " units";
  }
  return model.lack_of_density();
}

Estimate integrate_table(Sample& table, const Portfolio& portfolio, const FieldChoice& choice,
                         double tail, const methods::IBP& settings) {
  table.keep_rows_apart();
  check_equally_likely(table.ranked(tail).masses());
  IbpJob job = choice.job;
  job.set_draws(table.rows());
  place_nodes(table, tail, settings, job);
  const std::string doubt = doubt_about_source(table, portfolio);
  if (choice.learns_shares) {
    // From fresh draws, since shares that were fitted to the table would bias it.
    const Execution serial{.threads = 1};
    Runner runner(serial);
    const Remote none;
    learn_shares(Simulation(portfolio, runner, none), tail, job);
  }
  Estimate estimate = read_sections(job, sum_sections(table, job, portfolio, tail), choice, tail,
                                    settings, portfolio.scales);
  if (!doubt.empty()) estimate.warnings.insert(estimate.warnings.begin(), doubt);
  return estimate;
}

}  // namespace riskalloc::detail

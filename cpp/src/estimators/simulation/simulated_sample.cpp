#include "estimators/simulation/simulated_sample.hpp"

#include <algorithm>
#include <cmath>
#include <string>

#include "estimators/simulation/sieve.hpp"
#include "scenarios/table_passes.hpp"

namespace riskalloc::detail {
namespace {

constexpr double kMostKeptBytes = 96e6;
constexpr std::size_t kRecordHead = 4;

/// The blocks of one task.
class Drawer {
 public:
  Drawer(const Portfolio& portfolio, const Draws& draws, std::size_t task, Sieve sieve)
      : model_(portfolio.model),
        sieve_(std::move(sieve)),
        block_(model_.make_block()),
        plain_(portfolio.seed, draws.stream),
        shifted_(portfolio.seed, draws.stream, draws.proposal),
        is_shifted_(!draws.proposal.empty()),
        begin_(task * draws.per_task()),
        end_(std::min(draws.count, begin_ + draws.per_task())) {}

  /// Calls `visit(first draw, count)`, which may call `draw`, for each block.
  template <class Visit>
  void for_blocks(Runner& runner, Visit visit) {
    in_blocks(end_ - begin_, [&](std::size_t first, std::size_t n) {
      visit(begin_ + first, n);
      runner.advance(n);
    });
  }

  /// Returns the places in the block of the draws that pass the sieve; `values` holds those alone.
  std::span<const std::uint16_t> draw(std::size_t first, std::size_t n) {
    if (!is_shifted_) {
      plain_.seek(first, n);
      return sieve_.draw(plain_, block_);
    }
    shifted_.seek(first, n);
    model_.draw(shifted_, block_);
    return all_places(n);
  }

  Columns values() { return block_; }

  double ratio(std::size_t i) const { return is_shifted_ ? shifted_.ratios[i] : 1; }

 private:
  const ModelCore& model_;
  Sieve sieve_;
  Block block_;
  PhiloxDrivers plain_;
  ShiftedDrivers shifted_;
  bool is_shifted_;
  std::size_t begin_;
  std::size_t end_;
};

/// Adds the terms that fall in one block, and returns those that are left.
std::span<const double> add_terms(std::span<const double> terms, Columns values, std::size_t first,
                                  std::size_t n, std::size_t units, bool one_output, double* sums) {
  Lanes weights{};
  bool any = false;
  for (; !terms.empty() && terms[0] < static_cast<double>(first + n); terms = terms.subspan(3)) {
    const std::size_t i = static_cast<std::size_t>(terms[0]) - first;
    weights[i] = terms[2];
    any = true;
    double* output = sums + static_cast<std::size_t>(terms[1]) * units;
    for (std::size_t j = 0; !one_output && j < units; ++j) output[j] += terms[2] * values[j][i];
  }
  for (std::size_t j = 0; one_output && any && j < units; ++j)
    sums[j] += math().dot(n, weights, values[j]);
  return terms;
}

}  // namespace

std::size_t Draws::per_task() const {
  return kLanes * std::clamp<std::size_t>(divide_up(count, 128 * kLanes), 4, 256);
}

Task CollectJob::task(const Portfolio& portfolio) const {
  const Sieve sieve(portfolio, draws.proposal.empty() ? threshold : -kInfinity);
  return [job = *this, portfolio, sieve](std::size_t task, std::span<const double> /*input*/,
                                         Runner& runner) {
    const std::size_t d = portfolio.units();
    Numbers records;
    Drawer drawer(portfolio, job.draws, task, sieve);
    drawer.for_blocks(runner, [&](std::size_t first, std::size_t count) {
      const std::span<const std::uint16_t> places = drawer.draw(first, count);
      const std::size_t n = places.size();
      const Columns values = drawer.values();
      Lanes totals;
      Lanes sizes{};
      draw_totals(n, portfolio.scales, values, totals);
      for (std::size_t j = 0; j < d; ++j) {
        each(n, [&, x = values[j], scale = portfolio.scales[j]](std::size_t i) {
          sizes[i] += std::abs(scale * x[i]);
        });
      }
      std::array<std::uint16_t, kLanes> picked{};
      const std::size_t found = kernels().table.pick_rows(n, totals, sizes, 2 * rounding_share(d),
                                                          job.threshold, picked.data());
      for (const std::size_t i : std::span(picked).first(found)) {
        records.insert(records.end(), {static_cast<double>(first + places[i]), totals[i],
                                       rounding_share(d) * sizes[i], drawer.ratio(i)});
        for (std::size_t j = 0; job.with_values && j < d; ++j) records.push_back(values[j][i]);
      }
    });
    return records;
  };
}

Task SumJob::task(const Portfolio& portfolio) const {
  return [job = *this, portfolio](std::size_t task, std::span<const double> input, Runner& runner) {
    const std::size_t d = portfolio.units();
    std::vector<std::span<const double>> sets;
    std::size_t outputs = 0;
    for (const std::size_t count : job.output_counts) {
      sets.push_back(input.subspan(1, 3 * static_cast<std::size_t>(input[0])));
      input = input.subspan(1 + sets.back().size());
      outputs += count;
    }
    Numbers sums(outputs * d);
    Drawer drawer(portfolio, job.draws, task, Sieve(portfolio, -kInfinity));
    drawer.for_blocks(runner, [&](std::size_t first, std::size_t n) {
      const auto has_terms = [&](auto terms) {
        return !terms.empty() && terms[0] < static_cast<double>(first + n);
      };
      if (std::ranges::none_of(sets, has_terms)) return;
      drawer.draw(first, n);
      const Columns values = drawer.values();
      double* out = sums.data();
      for (std::size_t s = 0; s < sets.size(); out += job.output_counts[s++] * d) {
        sets[s] = add_terms(sets[s], values, first, n, d, job.output_counts[s] == 1, out);
      }
    });
    return sums;
  };
}

double SimulatedSample::threshold_for(double depth) {
  if (self_normalised_ || depth > 0.6 || rows() < 16384) return -kInfinity;
  Draws first_draws = draws_;
  first_draws.count = std::clamp<std::size_t>(
      draws_for_tail(depth, draws_.proposal.empty() ? 100 : 0, rows() / 256), 4096,
      std::min<std::size_t>(rows() / 4, 1 << 22));
  SimulatedSample trial(simulation_, first_draws, Values::unused, 0);
  const Ranking& ranking = trial.ranked(1);
  const double threshold = threshold_from_trial(ranking, depth);
  expected_share_ =
      static_cast<double>(ranking.count_above(threshold)) / static_cast<double>(trial.rows());
  return threshold;
}

Ranking SimulatedSample::rank_above(double threshold) {
  const auto count = static_cast<double>(rows());
  const double expected =
      threshold == -kInfinity ? count : std::min(count, 1.25 * expected_share_ * count);
  const double value_bytes = 8 * expected * static_cast<double>(units());
  const Noise noise = simulation_.portfolio().model.noise();
  const bool keep =
      policy_ == Values::kept || (policy_ == Values::kept_if_small &&
                                  (value_bytes <= kMostKeptBytes || noise == Noise::present));
  const bool keep_totals = !keep && policy_ != Values::unused && noise != Noise::none;
  check_memory("a sample of " + std::to_string(rows()) + " draws",
               80 * expected + (keep ? value_bytes : 0));

  Buffer<Entry> entries;
  numbers_ = {};
  ratios_ = {};
  values_ = {};
  totals_ = {};
  entries.reserve(static_cast<std::size_t>(expected));
  numbers_.reserve(entries.capacity());
  values_.reserve(keep ? entries.capacity() * units() : 0);
  const CollectJob job{draws_, threshold, keep};
  const std::size_t record = kRecordHead + (keep ? units() : 0);
  simulation_.run(job, job.task(simulation_.portfolio()),
                  {draws_.tasks(), rows(), keep || policy_ == Values::unused ? share_ : share_ / 2},
                  [&](std::size_t /*task*/, std::span<const double> records) {
                    for (; !records.empty(); records = records.subspan(record)) {
                      entries.push_back(Entry::make(records[1], records[2], numbers_.size()));
                      numbers_.push_back(static_cast<std::size_t>(records[0]));
                      if (!draws_.proposal.empty()) ratios_.push_back(records[3]);
                      if (keep_totals) totals_.push_back(records[1]);
                      values_.insert(values_.end(), records.data() + kRecordHead,
                                     records.data() + record);
                    }
                  });

  RowMasses masses{rows(), numbers_.size(), ratios_, count, !ratios_.empty() && !self_normalised_};
  if (!ratios_.empty() && threshold == -kInfinity) {
    Sum mass;
    for (const double ratio : ratios_) mass += ratio;
    if (!(mass.value() > 0 && std::isfinite(mass.value()))) {
      fail(
          "the shift is so large that every likelihood ratio vanishes; use a smaller one, or let "
          "it be learned");
    }
    if (self_normalised_) masses.sum = mass.value();
  }
  return {std::move(entries), threshold, masses, runner()};
}

std::vector<Matrix> SimulatedSample::combine(std::span<const RowWeights* const> sets) {
  std::vector<Matrix> sums;
  if (!values_.empty()) {
    for (const RowWeights* set : sets) sums.push_back(weighted_sums(kept_values(), *set, runner()));
    return sums;
  }

  SumJob job{draws_, {}};
  for (const RowWeights* set : sets) {
    job.output_counts.push_back(set->output_count);
    sums.emplace_back(set->output_count, units());
  }
  const auto first_row = [&](std::size_t task) {
    return static_cast<std::size_t>(std::ranges::lower_bound(numbers_, task * draws_.per_task()) -
                                    numbers_.begin());
  };
  const Input terms_of = [&](std::size_t task) {
    Numbers input;
    for (const RowWeights* set : sets) {
      const auto first_term = [&](std::size_t row) -> std::size_t {
        return set->rows.empty() ? row
                                 : std::ranges::lower_bound(set->rows, row) - set->rows.begin();
      };
      const std::size_t begin = first_term(first_row(task));
      const std::size_t end = first_term(first_row(task + 1));
      input.push_back(static_cast<double>(end - begin));
      for (std::size_t k = begin; k < end; ++k) {
        input.insert(input.end(),
                     {static_cast<double>(numbers_[set->rows.empty() ? k : set->rows[k]]),
                      set->outputs.empty() ? 0.0 : set->outputs[k], set->weights[k]});
      }
    }
    return input;
  };
  simulation_.run(
      job, job.task(simulation_.portfolio()), {draws_.tasks(), rows(), share_ * 0.9},
      [&](std::size_t /*task*/, std::span<const double> part) {
        for (Matrix& sum : sums) {
          add_multiple(sum.values().size(), 1, part.data(), sum.values().data());
          part = part.subspan(sum.values().size());
        }
      },
      terms_of);
  for (std::size_t s = 0; s < sets.size() && !totals_.empty(); ++s)
    check_redrawn(*sets[s], sums[s]);
  return sums;
}

void SimulatedSample::check_redrawn(const RowWeights& set, const Matrix& sums) const {
  Sum gap;
  double size = 0;
  const auto add = [&](double term) {
    gap += term;
    size += std::abs(term);
  };
  for (std::size_t k = 0; k < set.weights.size(); ++k) {
    add(set.weights[k] * totals_[set.rows.empty() ? k : set.rows[k]]);
  }
  for (std::size_t r = 0; r < sums.rows(); ++r) {
    for (std::size_t j = 0; j < units(); ++j) add(-scales()[j] * sums(r, j));
  }
  if (std::abs(gap.value()) > 1e-7 * size) {
    fail(
        "losses gave different values for the same draws of the driver, and this sample is too "
        "large to keep; make its random numbers part of the driver");
  }
}

Matrix SimulatedSample::gather(std::span<const std::size_t> rows, std::size_t first_column,
                               std::size_t count) {
  if (values_.empty()) fail("the directional rule is not available for a model without atoms");
  return gather_cells(kept_values(), rows, first_column, count);
}

}  // namespace riskalloc::detail

#include "estimators/shapley/player_table.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <string>

#include "core/scatter.hpp"
#include "scenarios/sparse_passes.hpp"
#include "scenarios/table_passes.hpp"

namespace riskalloc::detail {
namespace {

/// `source` gives a function that, for a block of rows, returns the units' values.
template <class Source>
PlayerTable dense_players(std::size_t rows, const Players& players, Runner& runner, Source source) {
  check_memory("the losses of " + std::to_string(players.size()) + " units or groups in " +
                   std::to_string(rows) + " scenarios",
               8 * static_cast<double>(rows) * static_cast<double>(players.size() + 16));
  PlayerTable table{.rows = rows};
  for (std::size_t p = 0; p < players.size(); ++p)
    table.columns.push_back({std::vector<double>(rows)});
  runner.run_ranges(rows, 16 * kLanes, 8 * rows * players.scales.size(), [&](auto begin, auto end) {
    auto read = source();
    in_blocks(end - begin, [&](std::size_t first, std::size_t n) {
      const Columns values = read(begin + first, n);
      for (std::size_t p = 0; p < players.size(); ++p) {
        for (const std::size_t j : players.members[p])
          add_multiple(n, players.scales[j], values[j], &table.columns[p].values[begin + first]);
      }
    });
  });
  table.check_range();
  return table;
}

PlayerTable sparse_players(const Scenarios& scenarios, const Players& players, Runner& runner) {
  const SparsePasses passes(scenarios.values);
  std::vector<std::size_t> filled;
  for (const Entry& entry : passes.scan_totals(players.scales, -kInfinity, runner))
    filled.push_back(entry.row());
  PlayerTable table{.rows = filled.size(), .empty_rows = scenarios.values.rows() - filled.size()};
  if (const std::span<const double> masses = scenarios.probabilities; !masses.empty()) {
    table.masses.resize(masses.size());
    for (std::size_t row = 0, k = 0; row < masses.size(); ++row) {
      const bool is_filled = k < filled.size() && filled[k] == row;
      const std::size_t place = is_filled ? k++ : filled.size() + row - k;
      table.masses[place] = masses[row];
    }
  }
  const StoredColumns stored = passes.stored_columns(filled);
  for (const std::vector<std::size_t>& members : players.members) {
    Buffer<Entry> cells;  // minus the row in place of a total, and the loss as the tag
    for (const std::size_t j : members) {
      for (std::size_t k = 0; k < stored[j].values.size(); ++k) {
        cells.push_back({-static_cast<double>(stored[j].positions[k]),
                         std::bit_cast<std::uint64_t>(players.scales[j] * stored[j].values[k])});
      }
    }
    sort_falling(cells, runner);
    PlayerColumn& column = table.columns.emplace_back(PlayerColumn{{}, {}, true});
    for (const Entry& cell : cells) {
      if (const auto row = static_cast<std::size_t>(-cell.total);
          column.rows.empty() || column.rows.back() != row) {
        column.rows.push_back(row);
        column.values.push_back(0);
      }
      column.values.back() += std::bit_cast<double>(cell.tag);
    }
  }
  table.check_range();
  return table;
}

}  // namespace

void PlayerColumn::add(std::size_t count, const double* base, double* sums) const {
  if (!is_sparse) {
    each(count, [=, x = values.data()](std::size_t i) { sums[i] = base[i] + x[i]; });
    return;
  }
  copy(count, base, sums);
  for (std::size_t k = 0; k < rows.size(); ++k) sums[rows[k]] += values[k];
}

void PlayerColumn::widen(double* least, double* most) const {
  if (!is_sparse) {
    each(values.size(), [=, x = values.data()](std::size_t i) {
      least[i] += smaller(x[i], 0);
      most[i] += larger(x[i], 0);
    });
    return;
  }
  for (std::size_t k = 0; k < rows.size(); ++k)
    (values[k] < 0 ? least : most)[rows[k]] += values[k];
}

void PlayerColumn::gather(std::span<const std::size_t> at, std::vector<double>& out) const {
  out.resize(at.size());
  for (std::size_t i = 0, k = 0; i < at.size(); ++i) {
    if (!is_sparse) {
      out[i] = values[at[i]];
      continue;
    }
    while (k < rows.size() && rows[k] < at[i]) ++k;
    out[i] = k < rows.size() && rows[k] == at[i] ? values[k] : 0;
  }
}

void PlayerTable::check_range() const {
  std::vector<double> least(rows);
  std::vector<double> most(rows);
  for (const PlayerColumn& column : columns) column.widen(least.data(), most.data());
  const auto is_finite = [](double x) { return std::isfinite(x); };
  const auto is_sound = [&](const PlayerColumn& column) {
    return std::ranges::all_of(column.values, is_finite);
  };
  if (!std::ranges::all_of(columns, is_sound) || !std::ranges::all_of(least, is_finite) ||
      !std::ranges::all_of(most, is_finite)) {
    fail("the loss of a coalition overflows or is not a number; rescale the values or exposures");
  }
}

double PlayerTable::mass() const {
  if (masses.empty()) return static_cast<double>(rows + empty_rows);
  Sum sum;
  for (const double row_mass : masses) sum += row_mass;
  return sum.value();
}

PlayerTable PlayerTable::section(std::size_t number, std::size_t count, std::uint64_t key) const {
  // Beyond this many, the chance in the number of empty rows is lost beside that of the others.
  const std::size_t dealt = masses.empty() ? std::min(empty_rows, 16 * rows) : empty_rows;
  PlayerTable part{.empty_rows = (empty_rows - dealt) / count};
  std::vector<std::size_t> picked;
  for (std::size_t row = 0; row < rows + dealt; ++row) {
    if (scattered_below(scattered(key + row), count) != number) continue;
    if (!masses.empty()) part.masses.push_back(masses[row]);
    if (row < rows) {
      picked.push_back(row);
    } else {
      ++part.empty_rows;
    }
  }
  part.rows = picked.size();
  std::vector<double> values;
  for (const PlayerColumn& column : columns) {
    column.gather(picked, values);
    PlayerColumn& own = part.columns.emplace_back(PlayerColumn{{}, {}, column.is_sparse});
    if (!column.is_sparse) own.values = values;
    for (std::size_t i = 0; column.is_sparse && i < values.size(); ++i) {
      if (values[i] == 0) continue;
      own.rows.push_back(i);
      own.values.push_back(values[i]);
    }
  }
  return part;
}

PlayerTable player_table(const Scenarios& scenarios, const Players& players, Runner& runner) {
  const TableView& view = scenarios.values;
  table_masses(view.rows(), view.columns(), scenarios.probabilities);
  if (sparse_rows_of(view) != nullptr) return sparse_players(scenarios, players, runner);
  scan_totals(view, players.scales, kInfinity, runner);  // It only looks for bad cells.
  PlayerTable table = dense_players(view.rows(), players, runner, [&] {
    return [&, block = Block(view.columns())](std::size_t first, std::size_t n) mutable {
      read_block(view, first, n, block);
      return Columns(block);
    };
  });
  table.masses.assign(scenarios.probabilities.begin(), scenarios.probabilities.end());
  return table;
}

PlayerTable player_draws(const ModelCore& model, const Players& players, std::size_t draws,
                         std::uint64_t seed, Runner& runner) {
  return dense_players(draws, players, runner, [&] {
    return [&, block = model.make_block()](std::size_t first, std::size_t n) mutable {
      PhiloxDrivers drivers(seed, kMainStream);
      drivers.seek(first, n);
      model.draw(drivers, block);
      return Columns(block);
    };
  });
}

}  // namespace riskalloc::detail

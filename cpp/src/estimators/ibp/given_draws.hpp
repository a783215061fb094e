#pragma once

// Draws of a model that were made elsewhere.

#include <span>
#include <string>

#include "estimators/ibp/field.hpp"

namespace riskalloc::detail {

/// The table may be sorted, so a row's place must not tell its section.
std::size_t section_of(std::size_t row, std::size_t sections);

/// Turns given values into whole draws.
class DrawCompleter {
 public:
  explicit DrawCompleter(const ModelCore& model);

  /// Infers the state. Throws for a value that the model cannot give, naming its row in `rows`.
  void operator()(std::span<const std::size_t> rows, Columns draws) const;

 private:
  const ModelCore& model_;
  StateInference infer_;
};

/// Why no table can be read as this model's draws, or nothing.
std::string objection_to_given_draws(const ModelCore& model, std::size_t columns);

/// Integration by parts on a table of the portfolio's draws.
Estimate integrate_table(Sample& table, const Portfolio& portfolio, const FieldChoice& choice,
                         double tail, const methods::IBP& settings);

/// A warning if the table differs from the model's own draws beyond chance, and else nothing.
std::string doubt_about_source(Sample& table, const Portfolio& portfolio);

}  // namespace riskalloc::detail

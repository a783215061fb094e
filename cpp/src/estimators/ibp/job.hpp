#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "estimators/simulation/simulation.hpp"

namespace riskalloc::detail {

/// The direction along which the total is integrated by parts.
enum class IbpField : std::uint8_t {
  /// For each unit, all the other units: the published estimator.
  others,
  /// One field for all units, shared by the index and faded out at its rough ends.
  common,
  /// For each unit, Saporito and Targino's field for a normal or elliptical law.
  elliptical,
  /// A field on a driver model's driver.
  driver,
};

/// VaR is not known before the pass, so sums are taken at three totals around it and interpolated.
inline constexpr std::size_t kNodes = 3;

inline constexpr const char* kInstead = "use the default method, ImportanceSampling() or Kernel()";

/// One task is one section of the draws; the spread between sections gives the errors.
struct IbpJob {
  static constexpr const char* kName = "ibp";
  std::size_t draws = 0;
  std::size_t sections = 0;
  /// Rising.
  std::vector<double> nodes;
  /// The rate at which weights decay beyond a node.
  double decay = 0;
  IbpField field = IbpField::others;
  std::vector<std::size_t> index;
  /// The units of the index that the common field fades out for.
  std::vector<std::size_t> faded;
  /// Each unit's part in the common field, by unit. Empty for equal parts.
  std::vector<double> shares;
  std::uint32_t stream = kMainStream;

  void set_draws(std::size_t count) {
    draws = count;
    sections = std::clamp<std::size_t>(count / 16, 2, 128);
  }
  std::size_t section_start(std::size_t section) const {
    return section == sections ? draws : draws / 16 * section / sections * 16;
  }
  void fields(Archive& archive) {
    archive(draws, sections, nodes, decay, field, index, faded, shares, stream);
  }
  Task task(const Portfolio& portfolio) const;
};

/// A section's sums, laid out as plain numbers.
class IbpSums {
 public:
  explicit IbpSums(std::size_t units)
      : units_(units), numbers(kNodes * (2 * units + 1) + 2 * units + 3) {}

  std::span<double> numerators(std::size_t node) { return {&numbers[node * 2 * units_], units_}; }
  std::span<double> denominators(std::size_t node) {
    return {&numbers[(node * 2 + 1) * units_], units_};
  }
  /// The draws at or beyond a node.
  double& count(std::size_t node) { return numbers[kNodes * 2 * units_ + node]; }
  /// In the common field, at the middle node: a unit's own squared weights, and its part in the
  /// move.
  double& own_squares(std::size_t unit) { return numbers[kNodes * (2 * units_ + 1) + 2 * unit]; }
  double& own_part(std::size_t unit) { return numbers[kNodes * (2 * units_ + 1) + 2 * unit + 1]; }
  /// At the middle node: the sum and the largest of the squared weights, and the boundary terms'
  /// size.
  double& squares() { return numbers[numbers.size() - 3]; }
  double& largest_square() { return numbers[numbers.size() - 2]; }
  double& boundary_size() { return numbers[numbers.size() - 1]; }

  void note_weights(std::size_t n, const double* weights);

 private:
  std::size_t units_;

 public:
  Numbers numbers;
};

/// Adds the weights of one field to the sums.
class FieldWeights {
 public:
  virtual ~FieldWeights() = default;

  /// Raises each total to the largest that a boundary term of its draw looks at.
  virtual void raise_to_reach(std::size_t /*n*/, Columns /*draws*/, double* /*totals*/) {}
  virtual void add(std::size_t n, Columns draws, const double* totals, IbpSums& sums) = 0;
};

std::unique_ptr<FieldWeights> coordinate_weights(const IbpJob& job, const Portfolio& portfolio);
std::unique_ptr<FieldWeights> elliptical_weights(const IbpJob& job, const Portfolio& portfolio);
std::unique_ptr<FieldWeights> driver_weights(const IbpJob& job, const Portfolio& portfolio);

/// Adds draws, with their state, to one section's sums.
class SectionAdder {
 public:
  SectionAdder(const IbpJob& job, const Portfolio& portfolio, IbpSums& sums);

  /// Most draws have no weight. Those that have wait until they fill a block, or for `flush`.
  void add(std::size_t n, Columns draws);
  void flush();

 private:
  const IbpJob& job_;
  const Portfolio& portfolio_;
  IbpSums& sums_;
  std::unique_ptr<FieldWeights> weights_;
  Block waiting_;
  Lanes waiting_totals_{};
  std::size_t held_ = 0;
};

/// A boundary term at the end of a bounded loss gives weight to draws with any total.
bool has_bounded_loss(const Portfolio& portfolio);

/// exp(-decay (total - node)) at or beyond the node, and 0 before it.
void decayed_step(std::size_t n, const double* totals, double node, double decay, double* out);

/// Why an elliptical model has no such field, or nothing.
std::string objection_to_elliptical_field(const Portfolio& portfolio);

}  // namespace riskalloc::detail

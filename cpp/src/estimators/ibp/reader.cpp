#include "estimators/ibp/reader.hpp"

#include <algorithm>
#include <cmath>
#include <string>

namespace riskalloc::detail {
namespace {

using NodeWeights = std::array<double, kNodes>;

NodeWeights lagrange(const NodeWeights& at, double x) {
  NodeWeights weights{1, 1, 1};
  for (std::size_t k = 0; k < kNodes; ++k) {
    for (std::size_t m = 0; m < kNodes; ++m)
      weights[k] *= m == k ? 1 : (x - at[m]) / (at[k] - at[m]);
  }
  return weights;
}

class IbpReader {
 public:
  IbpReader(const IbpJob& job, IbpSections sections, std::size_t units)
      : job_(job),
        sections_(std::move(sections.sums)),
        sizes_(std::move(sections.sizes)),
        all_(units),
        units_(units),
        draws_(static_cast<double>(job.draws)) {
    double largest = 0;
    for (IbpSums& section : sections_) {
      add_multiple(all_.numbers.size(), 1, section.numbers.data(), all_.numbers.data());
      largest = std::max(largest, section.largest_square());
    }
    all_.largest_square() = largest;
    if (!std::ranges::all_of(all_.numbers, [](double x) { return std::isfinite(x); })) {
      fail(std::string("a weight is not finite: the total is flat, or a density unbounded, "
                       "somewhere in the tail; ") +
           kInstead);
    }
    if (!(all_.count(0) > all_.count(1) && all_.count(1) > all_.count(2) && all_.count(2) > 0)) {
      fail(std::string("too few draws lie near VaR; raise n, or ") + kInstead);
    }
    width_ = job.nodes[2] - job.nodes[0];
    density_ = all_.count(1) / draws_ * std::log(all_.count(0) / all_.count(2)) / width_;
  }

  Estimate read(double tail, bool var_is_given) {
    Estimate estimate;
    estimate.total = job_.nodes[1];
    NodeWeights mix{0, 1, 0};
    if (!var_is_given) {
      mix = lagrange({std::log(all_.count(0)), std::log(all_.count(1)), std::log(all_.count(2))},
                     std::log(tail * draws_));
      estimate.total = dot(mix, job_.nodes);
    }
    estimate.deviations = Matrix(sections_.size(), units_ + 1);
    if (!var_is_given) set_deviations_of_var(mix, estimate.deviations);
    for (std::size_t j = 0; j < units_; ++j) {
      estimate.per_unit.push_back(dot(mix, ratios_of(j)));
      set_deviations_of_unit(j, mix, estimate.deviations);
    }
    estimate.degrees_of_freedom = static_cast<double>(sections_.size()) - 1;
    estimate.n = job_.draws;
    diagnose(estimate);
    return estimate;
  }

  double boundary_share() { return all_.boundary_size() / (draws_ * density_); }

 private:
  NodeWeights ratios_of(std::size_t unit) {
    NodeWeights ratios{};
    for (std::size_t node = 0; node < kNodes; ++node)
      ratios[node] = all_.numerators(node)[unit] / all_.denominators(node)[unit];
    return ratios;
  }

  /// The sections are centred on their own mean, which takes one degree of freedom.
  double inflation() const {
    const auto count = static_cast<double>(sections_.size());
    return std::sqrt(count / (count - 1));
  }

  /// A section moves VaR by its excess of draws in the tail, over the density.
  void set_deviations_of_var(const NodeWeights& mix, Matrix& deviations) {
    for (std::size_t r = 0; r < sections_.size(); ++r) {
      const double share = static_cast<double>(sizes_[r]) / draws_;
      for (std::size_t node = 0; node < kNodes; ++node) {
        const double excess = sections_[r].count(node) - share * all_.count(node);
        deviations(r, units_) += inflation() * mix[node] * excess / (draws_ * density_);
      }
    }
  }

  /// A section moves a ratio by its residual, and by moving VaR along the ratio's slope.
  void set_deviations_of_unit(std::size_t unit, const NodeWeights& mix, Matrix& deviations) {
    const NodeWeights ratios = ratios_of(unit);
    const double slope = (ratios[2] - ratios[0]) / width_;
    for (std::size_t r = 0; r < sections_.size(); ++r) {
      deviations(r, unit) = slope * deviations(r, units_);
      for (std::size_t node = 0; node < kNodes; ++node) {
        const double residual = sections_[r].numerators(node)[unit] -
                                ratios[node] * sections_[r].denominators(node)[unit];
        deviations(r, unit) += inflation() * mix[node] * residual / all_.denominators(node)[unit];
      }
    }
  }

  /// The mean weight is the density of the total at VaR, which the counts measure independently.
  void diagnose(Estimate& estimate) {
    const auto count = static_cast<double>(sections_.size());
    double noise = 0;
    bool disagrees = false;
    for (std::size_t j = 0; j < units_; ++j) {
      const double sum = all_.denominators(1)[j];
      double variance = 0;
      for (IbpSums& section : sections_)
        variance += square(section.denominators(1)[j] - sum / count);
      const bool in_index = std::ranges::find(job_.index, j) != job_.index.end();
      const double fields = job_.field == IbpField::others
                                ? static_cast<double>(job_.index.size() - (in_index ? 1 : 0))
                                : 1;
      const double expected = fields * draws_ * density_;
      const double own = std::sqrt(variance) / expected;
      const double counted = 1 / std::sqrt(all_.count(0) - all_.count(2));
      disagrees = disagrees || std::abs(sum / expected - 1) > 0.03 + 5 * std::hypot(own, counted);
      noise = std::max(noise, own);
    }
    const double tail = std::min(all_.count(1), draws_ - all_.count(1));
    const double dominance = all_.largest_square() / all_.squares();
    estimate.diagnostics = {{"tail_count", all_.count(1)},
                            {"density", density_},
                            {"weight_relative_error", noise},
                            {"largest_weight_share", dominance},
                            {"decay", job_.decay}};
    std::string doubt;
    if (tail < 30) {
      doubt = "Only " + rounded(tail) + " draws lie in the tail";
    } else if (disagrees) {
      doubt =
          "The mean weight is not the density of the total, so the field is singular or the losses "
          "have a kink";
    } else if (noise > 0.3) {
      doubt = "The mean weight, by which the estimator divides, is uncertain by " +
              rounded(100 * noise, 2) + "%";
    } else if (job_.field == IbpField::driver && dominance > 0.25 && tail > 300) {
      doubt = "One draw carries " + rounded(100 * dominance, 2) +
              "% of the weights' variance, which is likely infinite";
    }
    if (!doubt.empty())
      estimate.warnings.push_back(doubt + ". The result and its errors cannot be trusted; " +
                                  kInstead + ".");
  }

  const IbpJob& job_;
  std::vector<IbpSums> sections_;
  std::vector<std::size_t> sizes_;
  IbpSums all_;
  std::size_t units_;
  double draws_;
  double width_ = 0;
  double density_ = 0;
};

/// The gap between the contributions' sum and VaR has mean zero, so it is a control variate.
void remove_gap(Estimate& estimate, std::span<const double> scales) {
  const std::size_t d = scales.size();
  Matrix& deviations = estimate.deviations;
  std::vector<double> gaps(deviations.rows());
  for (std::size_t r = 0; r < gaps.size(); ++r)
    gaps[r] = dot(scales, deviations.row(r)) - deviations(r, d);
  const double variance = dot(gaps, gaps);
  if (variance == 0) return;
  const double gap = dot(scales, estimate.per_unit) - estimate.total;
  const double freedom = estimate.degrees_of_freedom;
  for (std::size_t j = 0; j <= d; ++j) {
    double slope = 0;
    for (std::size_t r = 0; r < gaps.size(); ++r) slope += deviations(r, j) * gaps[r] / variance;
    (j < d ? estimate.per_unit[j] : estimate.total) -= slope * gap;
    for (std::size_t r = 0; r < gaps.size(); ++r) deviations(r, j) -= slope * gaps[r];
  }
  estimate.degrees_of_freedom = std::max(1.0, freedom - 1);
}

}  // namespace

Estimate read_sections(const IbpJob& job, IbpSections sections, const FieldChoice& choice,
                       double tail, const methods::IBP& settings, std::span<const double> scales) {
  IbpReader reader(job, std::move(sections), scales.size());
  if (!choice.allows_boundary_terms && reader.boundary_share() > 1e-4) {
    throw Unserved(
        "the field crosses an end of the driver's support, so boundary terms are needed");
  }
  Estimate estimate = reader.read(tail, settings.var.has_value());
  if (settings.additive) {
    remove_gap(estimate, scales);
  } else {
    estimate.notes.emplace_back("These contributions add up to VaR only within their errors.");
  }
  estimate.notes.insert(estimate.notes.end(), choice.notes.begin(), choice.notes.end());
  estimate.warnings.insert(estimate.warnings.begin(), choice.warnings.begin(),
                           choice.warnings.end());
  return estimate;
}

}  // namespace riskalloc::detail

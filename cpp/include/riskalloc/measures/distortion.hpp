#pragma once

#include <concepts>
#include <cstddef>
#include <optional>
#include <span>
#include <type_traits>
#include <utility>
#include <vector>

#include "riskalloc/core/standard.hpp"

namespace riskalloc {

/// A function g of an exceedance probability that rises from g(0) = 0 to g(1) = 1. It is called
/// from several threads at once.
template <class G>
concept DistortionFunction = std::copy_constructible<G> && requires(const G& g, double s) {
  { g(s) } -> std::convertible_to<double>;
};

namespace detail {

/// One ES in a sum of them. Level 0 is the mean.
struct ShortfallTerm {
  double level;
  double weight;
};

/// A distortion, evaluated a block at a time.
class Distortion {
 public:
  virtual ~Distortion() = default;

  virtual void values(std::span<const double> s, std::span<double> g) const = 0;

  /// g(edges[i + 1]) - g(edges[i]). The widths are the edges' differences, free of cancellation.
  virtual void increments(std::span<const double> edges, std::span<const double> widths,
                          std::span<double> out) const;

  /// 1 - g(1 - p), for a lower tail too thin for 1 - p to show.
  virtual double dual(double p) const { return 1 - (*this)(1 - p); }
  /// The limit of dual(p) / p at 0, if it is known and `dual` keeps its digits all the way there.
  virtual std::optional<double> slope_at_one() const { return {}; }

  /// g is 0 up to `start` and 1 beyond `depth`, so only the rows in between have weight.
  virtual double start() const { return 0; }
  virtual double depth() const { return 1; }

  /// Whether g is concave, which makes the measure convex. By default a grid of points decides.
  virtual bool is_concave() const;

  /// The measure as a sum of ES, or nothing if it is none.
  virtual std::vector<ShortfallTerm> shortfall_terms() const { return {}; }

  /// The powers with which g and its dual vanish at 0. They decide which tails give a finite risk.
  virtual double upper_tail_power() const;
  virtual double lower_tail_power() const;

  double operator()(double s) const {
    double g = 0;
    values({&s, 1}, {&g, 1});
    return g;
  }
};

template <DistortionFunction G>
class UserDistortion final : public Distortion {
 public:
  explicit UserDistortion(G g) : g_(std::move(g)) {}

  void values(std::span<const double> s, std::span<double> g) const override {
    for (std::size_t i = 0; i < s.size(); ++i) g[i] = g_(s[i]);
  }

 private:
  G g_;
};

}  // namespace detail
}  // namespace riskalloc

#include <algorithm>
#include <cmath>
#include <functional>
#include <vector>

#include "marginals/laws.hpp"

namespace riskalloc::detail {
namespace {

/// Bins whose masses add up to 1. The first and the last are not empty.
struct Bins {
  std::vector<double> edges;
  std::vector<double> masses;

  double width(std::size_t k) const { return edges[k + 1] - edges[k]; }
  double density(std::size_t k) const { return masses[k] / width(k); }
};

LawTraits traits_of(const Bins& bins) {
  LawTraits traits{bins.edges.front(), bins.edges.back()};
  Sum mean;
  for (std::size_t k = 0; k < bins.masses.size(); ++k) {
    mean += bins.masses[k] * (bins.edges[k] + bins.width(k) / 2);
    if (std::abs(bins.density(k) / bins.density(0) - 1) > 1e-9) {
      traits.continuity = Continuity::jumps;
    }
  }
  traits.mean = mean.value();
  if (std::ranges::min(bins.masses) == 0) traits.continuity = Continuity::gaps;
  return traits;
}

/// The number of leading values that pass a test. It does not branch on them, as draws are random.
template <class Test>
std::size_t count_leading(const double* values, std::size_t size, Test passes) {
  std::size_t first = 0;
  for (; size > 1; size -= size / 2) first += passes(values[first + size / 2 - 1]) ? size / 2 : 0;
  return first + (size == 1 && passes(values[first]) ? 1 : 0);
}

class HistogramLaw final : public Law {
 public:
  explicit HistogramLaw(const Bins& bins)
      : Law(traits_of(bins)),
        inner_(bins.masses.size() - 1),
        edges_(bins.edges),
        below_(edges_.size()),
        above_(edges_.size()),
        least_(std::nextafter(edges_.front(), kInfinity)),
        most_(std::nextafter(edges_.back(), -kInfinity)) {
    Sum up;
    Sum down;
    for (std::size_t k = 0; k <= inner_; ++k) {
      densities_.push_back(bins.density(k));
      below_[k + 1] = (up += bins.masses[k]).value();
      above_[inner_ - k] = (down += bins.masses[inner_ - k]).value();
    }
  }

  void quantiles(std::size_t n, const double* lower, const double* upper,
                 double* x) const override {
    for (std::size_t i = 0; i < n; ++i) {
      // Either search stops at the first bin that reaches the probability, never an empty one.
      const bool low = lower[i] < upper[i];
      const std::size_t k =
          low ? count_leading(&below_[1], inner_, [&](double p) { return p < lower[i]; })
              : count_leading(&above_[1], inner_, [&](double p) { return p > upper[i]; });
      const double value = low ? edges_[k] + (lower[i] - below_[k]) / densities_[k]
                               : edges_[k + 1] - (upper[i] - above_[k + 1]) / densities_[k];
      // Rounding goes inwards, so that no draw lies in a gap or on an end.
      x[i] = smaller(larger(smaller(larger(value, edges_[k]), edges_[k + 1]), least_), most_);
    }
  }

  void tails(std::size_t n, const double* x, double* lower, double* upper) const override {
    for (std::size_t i = 0; i < n; ++i) {
      const double inside = smaller(larger(x[i], edges_.front()), edges_.back());
      const std::size_t k = bin_of(inside);
      const double before = below_[k] + densities_[k] * (inside - edges_[k]);
      const double after = above_[k + 1] + densities_[k] * (edges_[k + 1] - inside);
      lower[i] = either(before < after, before, 1 - after);
      upper[i] = either(before < after, 1 - before, after);
    }
  }

  void densities(std::size_t n, const double* x, double* f) const override {
    for (std::size_t i = 0; i < n; ++i) {
      f[i] = either(x[i] >= edges_.front() && x[i] <= edges_.back(), densities_[bin_of(x[i])], 0);
    }
  }

  void slopes(std::size_t n, const double* /*x*/, double* slope) const override {
    fill(n, 0, slope);
  }

 private:
  std::size_t bin_of(double x) const {
    return count_leading(&edges_[1], inner_, [x](double edge) { return edge <= x; });
  }

  /// The number of edges between two bins.
  std::size_t inner_;
  std::vector<double> edges_;
  std::vector<double> densities_;
  /// The probability to either side of each edge.
  std::vector<double> below_;
  std::vector<double> above_;
  double least_;
  double most_;
};

}  // namespace

Marginal histogram(const std::vector<double>& edges, const std::vector<double>& masses) {
  check_finite("the edges of a histogram", edges);
  check_size("the edges of a histogram", edges.size(), masses.size() + 1, "bin, and one more");
  if (std::ranges::adjacent_find(edges, std::greater_equal()) != edges.end()) {
    fail("the edges of a histogram must rise");
  }
  const double total = checked_mass("the masses of a histogram", masses);
  std::size_t first = 0;
  std::size_t last = masses.size() - 1;
  while (masses[first] / total == 0) ++first;
  while (masses[last] / total == 0) --last;
  Bins bins{{edges[first]}, {}};
  for (std::size_t k = first; k <= last; ++k) {
    bins.edges.push_back(edges[k + 1]);
    bins.masses.push_back(masses[k] / total);
  }
  return make_marginal<HistogramLaw>(bins);
}

}  // namespace riskalloc::detail

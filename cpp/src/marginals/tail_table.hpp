#pragma once

#include <array>
#include <cstddef>
#include <functional>
#include <span>
#include <vector>

#include "marginals/laws.hpp"

namespace riskalloc::detail {

/// A law as polynomial panels of its distribution function, with its atoms on their edges. Panels
/// are halved until they fit, so kinks and poles need not be known. Beyond the outer edges, the
/// tails go on as generalised Pareto ones.
class TailTable final : public Law {
 public:
  using Function =
      std::function<void(std::size_t n, const double* x, double* lower, double* upper)>;

  struct Fit {
    /// Relative to the nearer tail's probability.
    double tolerance = 1e-10;
    /// A lower tail thinner than this needs no more digits than one of this size.
    double lower_floor = 0;
  };

  /// The table spans the seeds and the atoms.
  TailTable(const LawTraits& traits, const Function& function, std::vector<double> seeds,
            std::vector<Atom> atoms, Fit fit);
  /// Of a law, out to probabilities of 1e-40.
  explicit TailTable(const Law& law);

  void quantiles(std::size_t n, const double* lower, const double* upper, double* x) const override;
  void tails(std::size_t n, const double* x, double* lower, double* upper) const override;
  void densities(std::size_t n, const double* x, double* f) const override;
  void slopes(std::size_t n, const double* x, double* slope) const override;
  void masses(std::size_t n, const double* x, double* mass) const override;
  std::vector<Atom> atoms() const override { return atoms_; }

  /// The integral of P(X > x), or else of P(X <= x). Its own tail's end may be infinite.
  double integral(double from, double to, bool of_upper) const;
  /// P(X < x) and P(X >= x)
  Tails tails_before(double x) const;

  /// Panel k lies between edges k - 1 and k. Panel 0 and the last are the tails beyond.
  std::span<const double> edges() const { return edges_; }
  [[gnu::always_inline]] Tails tails_in(std::size_t panel, double x) const {
    return is_inner(panel) ? panels_[panel].tails_at(x) : tails_beyond(panel == 0, x);
  }

  static constexpr std::size_t kDegree = 8;
  /// The share of a panel's mass below u, for u from -1 to 1, by rising powers.
  using Polynomial = std::array<double, kDegree + 1>;
  struct Panel {
    double from = 0;
    double to = 0;
    /// Just inside its ends.
    Tails start{};
    Tails end{};
    Polynomial share{0.5, 0.5};

    double mass() const {
      return start.lower < end.upper ? end.lower - start.lower : start.upper - end.upper;
    }
    double place_of(double x) const { return (x - from) / (to - from) * 2 - 1; }

    // Estrin's order, whose steps need not wait for each other.
    [[gnu::always_inline]] double share_at(double u) const {
      const double u2 = u * u;
      const double u4 = u2 * u2;
      return share[0] + share[1] * u + (share[2] + share[3] * u) * u2 +
             (share[4] + share[5] * u + (share[6] + share[7] * u) * u2 + share[8] * u4) * u4;
    }
    [[gnu::always_inline]] double slope_at(double u) const {
      const double u2 = u * u;
      return share[1] + 2 * share[2] * u + (3 * share[3] + 4 * share[4] * u) * u2 +
             (5 * share[5] + 6 * share[6] * u + (7 * share[7] + 8 * share[8] * u) * u2) * (u2 * u2);
    }
    [[gnu::always_inline]] Tails tails_at(double x) const {
      const double below = either(x == from, 0, smaller(larger(share_at(place_of(x)), 0), 1));
      const double size = larger(mass(), 0);
      return {smaller(start.lower + size * below, 1),
              x == from ? start.upper : smaller(end.upper + size * (1 - below), 1)};
    }
  };

 private:
  struct Beyond {
    double mass = 0;
    double scale = 0;
    double index = 0;

    double mass_past(double distance) const;
    double distance_with(double left) const;
    double density_at(double distance) const;
    double integral_past(double distance) const;
  };

  Tails tails_beyond(bool is_below, double x) const;
  double density_in(std::size_t panel, double x) const;
  bool is_inner(std::size_t panel) const { return panel > 0 && panel < edges_.size(); }

  std::vector<Atom> atoms_;
  std::vector<double> edges_;
  std::vector<Panel> panels_;
  /// For each edge, rising functions of the probabilities just before it and at it.
  std::vector<double> keys_;
  Beyond below_;
  Beyond above_;
};

/// The same law, with quantiles from a DyadicTable at their first use, to this relative tolerance.
std::shared_ptr<const Law> with_quick_quantiles(std::shared_ptr<const Law> law, double tolerance);

/// The panels that fit a function between some edges, by rising place.
std::vector<TailTable::Panel> fit_panels(const TailTable::Function& function,
                                         std::vector<TailTable::Panel> open, TailTable::Fit fit);

/// Gauss and Legendre's rule of four points, on [0, 1].
inline constexpr std::array<Atom, 4> kLegendreRule = {{{0.069431844202973712, 0.17392742256872693},
                                                       {0.33000947820757187, 0.32607257743127307},
                                                       {0.66999052179242813, 0.32607257743127307},
                                                       {0.93056815579702629, 0.17392742256872693}}};

}  // namespace riskalloc::detail

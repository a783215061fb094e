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
  Tails tails_in(std::size_t panel, double x) const;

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

  void find_panels(std::size_t n, const double* x, std::size_t* panels) const;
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

/// The panels that fit a function between some edges, by rising place.
std::vector<TailTable::Panel> fit_panels(const TailTable::Function& function,
                                         std::vector<TailTable::Panel> open, TailTable::Fit fit);

/// Gauss and Legendre's rule of four points, on [0, 1].
inline constexpr std::array<Atom, 4> kLegendreRule = {{{0.069431844202973712, 0.17392742256872693},
                                                       {0.33000947820757187, 0.32607257743127307},
                                                       {0.66999052179242813, 0.32607257743127307},
                                                       {0.93056815579702629, 0.17392742256872693}}};

}  // namespace riskalloc::detail

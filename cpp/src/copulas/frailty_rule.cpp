// Quadrature over a frailty. The integrand is smooth in log V, whose law need not be: it may be
// discrete, narrow or thousands wide. So each panel of log V gets the Gauss rule of that law.

#include <algorithm>
#include <array>
#include <cmath>
#include <functional>
#include <utility>

#include "copulas/archimedean.hpp"
#include "core/dyadic_table.hpp"
#include "core/special.hpp"
#include "core/sum.hpp"

namespace riskalloc::detail {
namespace {

constexpr std::size_t kPanelNodes = 5;

/// The polynomials that are orthogonal under some atoms, by their recurrence (Stieltjes).
class OrthogonalPolynomials {
 public:
  /// The atoms' values lie in [-1, 1], and their masses add up to 1.
  explicit OrthogonalPolynomials(std::span<const Atom> atoms) {
    std::vector<double> before(atoms.size());
    std::vector<double> now(atoms.size(), 1.0);
    for (double link = 0; degree_ < kPanelNodes;) {
      double centre = 0;
      for (std::size_t k = 0; k < atoms.size(); ++k)
        centre += atoms[k].mass * atoms[k].value * square(now[k]);
      double norm = 0;
      for (std::size_t k = 0; k < atoms.size(); ++k) {
        before[k] = (atoms[k].value - centre) * now[k] - link * before[k];
        norm += atoms[k].mass * square(before[k]);
      }
      centres_.at(degree_) = centre;
      links_.at(degree_++) = link;
      link = std::sqrt(norm);
      if (link < 1e-7) return;  // as many nodes as atoms
      affine(before.size(), 0, 1 / link, before.data(), before.data());
      std::swap(before, now);
    }
  }

  std::vector<Atom> gauss_rule() const {
    std::vector<Atom> rule;
    for (std::size_t k = 0; k < degree_; ++k) {
      double root = 0;
      for (int halvings = 1; halvings < 53; ++halvings)
        root += std::ldexp(roots_below(root) > k ? -1 : 1, -halvings);
      rule.push_back({root, weight_at(root)});
    }
    return rule;
  }

 private:
  /// Sturm's count.
  std::size_t roots_below(double x) const {
    std::size_t count = 0;
    double pivot = 1;
    for (std::size_t k = 0; k < degree_; ++k) {
      pivot = centres_.at(k) - x - square(links_.at(k)) / (pivot == 0 ? 1e-300 : pivot);
      count += pivot < 0 ? 1 : 0;
    }
    return count;
  }

  double weight_at(double x) const {
    double before = 0;
    double now = 1;
    double squares = 1;
    for (std::size_t k = 0; k + 1 < degree_; ++k) {
      const double next = ((x - centres_.at(k)) * now - links_.at(k) * before) / links_.at(k + 1);
      before = std::exchange(now, next);
      squares += square(now);
    }
    return 1 / squares;
  }

  std::size_t degree_ = 0;
  std::array<double, kPanelNodes> centres_{};
  std::array<double, kPanelNodes> links_{};
};

void add_panel(std::span<const Atom> atoms, std::vector<FactorNode>& nodes) {
  const double middle = (atoms.front().value + atoms.back().value) / 2;
  const double half = std::max(atoms.back().value - middle, 1e-100);
  double mass = 0;
  for (const Atom& atom : atoms) mass += atom.mass;
  std::vector<Atom> scaled(atoms.begin(), atoms.end());
  for (Atom& atom : scaled) atom = {(atom.value - middle) / half, atom.mass / mass};
  for (const Atom& node : OrthogonalPolynomials(scaled).gauss_rule())
    nodes.push_back({mass * node.mass, middle + half * node.value});
}

/// P(U <= u | V) = exp(-V phi(u)), and a score is log phi(u).
class Frailty final : public CommonFactor {
 public:
  using Scores = std::function<void(std::size_t n, TailsIn u, double* scores)>;
  using LawOfLog = std::function<std::vector<Atom>()>;

  Frailty(Scores scores, LawOfLog law, bool survival, std::size_t units)
      : scores_(std::move(scores)), make_law_(std::move(law)), survival_(survival), units_(units) {}

  std::vector<FactorNode> rule(int order, double rarest) const override {
    std::span<const Atom> law = law_.get(make_law_);
    for (double left = rarest; (left -= law.front().mass) > 0;) law = law.subspan(1);
    for (double left = rarest; (left -= law.back().mass) > 0;) law = law.first(law.size() - 1);
    // Many units move together more sharply than one.
    const double natural = 4.5 / std::pow(static_cast<double>(units_), 0.3);
    const double width =
        std::min(natural, (law.back().value - law.front().value) / 2) / std::pow(1.5, order);
    std::vector<FactorNode> nodes;
    for (double below = rarest; !law.empty();) {
      // Where the law rises steeply, the integrand's steep fall matters.
      const double most =
          below < 0.3 ? normal_cdf(normal_quantile({below, 1 - below}) + 2.5 / std::pow(1.5, order))
                      : kInfinity;
      auto end = law.begin();
      do {
        below += end++->mass;
      } while (end != law.end() && end->value <= law.front().value + width && below < most);
      add_panel({law.begin(), end}, nodes);
      law = {end, law.end()};
    }
    Sum mass;
    for (const FactorNode& node : nodes) mass += node.weight;
    for (FactorNode& node : nodes) node.weight /= mass.value();
    return nodes;
  }

  void to_scores(std::size_t n, const double* lower, const double* upper,
                 double* scores) const override {
    scores_(n, survival_ ? TailsIn{upper, lower} : TailsIn{lower, upper}, scores);
  }

  void tails(std::size_t /*unit*/, const FactorNode& node, std::size_t n, const double* scores,
             double* lower, double* upper) const override {
    each(n, [=, log_v = node.level](std::size_t i) { lower[i] = smaller(log_v + scores[i], 6.5); });
    math().exp(n, lower, lower);
    affine(n, 0, -1, lower, lower);
    math().exp_and_complement(n, lower, survival_ ? upper : lower, survival_ ? lower : upper);
  }

 private:
  Scores scores_;
  LawOfLog make_law_;
  Lazy<std::vector<Atom>> law_;
  bool survival_;
  std::size_t units_;
};

}  // namespace

std::unique_ptr<CommonFactor> no_common_factor() {
  const auto scores = [](std::size_t n, TailsIn u, double* out) {
    math().log_probability(n, u.lower, u.upper, out);
    affine(n, 0, -1, out, out);
    math().log(n, out, out);
  };
  return std::make_unique<Frailty>(scores, [] { return std::vector<Atom>{{0, 1}}; }, false, 1);
}

std::unique_ptr<CommonFactor> ArchimedeanCopula::common_factor(std::size_t units) const {
  if (!can_aim_factors()) return nullptr;
  return std::make_unique<Frailty>(
      [this](std::size_t n, TailsIn u, double* out) { log_inverse(n, u, out); },
      [this] { return log_frailty_law(); }, is_survival(), units);
}

// The trapezoid rule in the driver's normal score. Where the frailty jumps between two of its
// points, the jump is located and the masses corrected.
std::vector<Atom> ArchimedeanCopula::log_frailty_law() const {
  constexpr double kStep = 0.001;
  constexpr double kFirst = -8.2;
  GivenDrivers drivers(1);
  Block state(state_width());
  const auto at_scores = [&](std::vector<double> z) {
    in_blocks(z.size(), [&](std::size_t first, std::size_t n) {
      drivers.seek(0, n);
      copy(n, &z[first], drivers.scores[0]);
      draw_state(drivers, 0, state);
      copy(n, state[0], &z[first]);
    });
    return z;
  };
  std::vector<double> z(static_cast<std::size_t>(-2 * kFirst / kStep));
  for (std::size_t k = 0; k < z.size(); ++k) z[k] = kFirst + kStep * static_cast<double>(k);
  const std::vector<double> log_v = at_scores(z);
  std::vector<Atom> law(z.size());
  for (std::size_t k = 0; k < z.size(); ++k) law[k] = {log_v[k], kStep * normal_pdf(z[k])};

  std::vector<std::size_t> jumps;
  std::vector<double> places;
  for (std::size_t k = 1; state_direction() == 0 && k + 2 < z.size(); ++k) {
    const bool is_flat_nearby = log_v[k - 1] == log_v[k] || log_v[k + 1] == log_v[k + 2];
    if (log_v[k] == log_v[k + 1] || !is_flat_nearby) continue;
    jumps.push_back(k);
    places.push_back(z[k] + kStep / 2);
  }
  for (int halvings = 2; halvings < 24; ++halvings) {
    const std::vector<double> found = at_scores(places);
    for (std::size_t j = 0; j < jumps.size(); ++j)
      places[j] += std::ldexp(found[j] > log_v[jumps[j]] ? -kStep : kStep, -halvings);
  }
  for (std::size_t j = 0; j < jumps.size(); ++j) {
    const double middle = z[jumps[j]] + kStep / 2;
    const double moved = (places[j] - middle) * normal_pdf((places[j] + middle) / 2);
    law[jumps[j]].mass += moved;
    law[jumps[j] + 1].mass -= moved;
  }
  return law;
}

}  // namespace riskalloc::detail

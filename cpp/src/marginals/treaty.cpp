// What a treaty pays, and what it leaves: rising functions of a draw with three straight pieces.

#include <algorithm>
#include <cmath>
#include <utility>

#include "marginals/tail_table.hpp"

namespace riskalloc {
namespace detail {
namespace {

using marginals::Treaty;

struct TreatyMap {
  TreatyMap(const Treaty& treaty, bool net)
      : outer_slope(net ? 1 : 0),
        start(treaty.attachment),
        limit(treaty.limit),
        slope(net ? 1 - treaty.share : treaty.share),
        at_start(net ? start : 0),
        at_end(at_start + (slope == 0 ? 0 : slope * limit)) {}

  bool is_net() const { return outer_slope > 0; }
  double end() const { return start + limit; }

  double operator()(double x) const {
    const double inside = at_start + either(slope == 0, 0, slope * (x - start));
    const double before = either(is_net(), x, 0);
    const double after = at_end + either(is_net() & (x > end()), x - end(), 0);
    return either(x <= start, before, either(x >= end(), after, smaller(inside, at_end)));
  }

  /// The largest x that gives no more than y.
  double inverse(double y) const {
    const double before = either(is_net(), y, -kInfinity);
    const double after = either(is_net(), end() + either(y > at_end, y - at_end, 0), kInfinity);
    return either(y < at_start, before, either(y >= at_end, after, start + (y - at_start) / slope));
  }

  /// The slope of the inverse, and 0 where no draw lands.
  double stretch(double y) const {
    return either((y >= at_start) & (y < at_end), 1 / slope, outer_slope);
  }

  /// Before the start and after the end: 1 for a net loss, and 0 for a layer.
  double outer_slope;
  double start;
  double limit;
  double slope;
  double at_start;
  double at_end;
};

double mean_under(const TreatyMap& map, const TailTable& table) {
  const double inside = table.integral(map.start, map.end(), true);
  const double kept = map.slope == 0 ? 0 : map.slope * inside;
  if (!map.is_net()) return kept;
  // The gross mean is exact, so it is used unless most of it cancels.
  const double gross = table.traits().mean;
  const double ceded = (1 - map.slope) * inside;
  if (std::isfinite(gross) && ceded < 0.9 * std::abs(gross)) return gross - ceded;
  const double pivot = std::min(map.start, quantile_of(table, {0.5, 0.5}));
  const double above = map.end() < kInfinity ? table.integral(map.end(), kInfinity, true) : 0;
  return pivot - table.integral(-kInfinity, pivot, false) + table.integral(pivot, map.start, true) +
         kept + above;
}

/// The atoms that the flat pieces make.
std::vector<Atom> flats_of(const TreatyMap& map, const Law& law) {
  const auto before = [&](double x) {
    double mass = 0;
    law.masses(1, &x, &mass);
    const Tails p = tails_of(law, x);
    return Tails{p.lower - mass, p.upper + mass};
  };
  if (!map.is_net()) {
    const double exhausted = map.end() < kInfinity ? before(map.end()).upper : 0;
    return merged({{0, tails_of(law, map.start).lower}, {map.at_end, exhausted}});
  }
  if (map.slope > 0) return {};
  const Tails from = before(map.start);
  const Tails to = map.end() < kInfinity ? tails_of(law, map.end()) : Tails{1, 0};
  return merged({{map.start, to.lower < 0.5 ? to.lower - from.lower : from.upper - to.upper}});
}

struct TreatyShape {
  TreatyShape(const TreatyMap& given, const Law& law)
      : map(given), traits(law.traits()), flats(flats_of(map, law)) {
    for (const Atom& atom : law.atoms()) {
      const bool is_inside = atom.value > map.start && atom.value < map.end();
      const bool is_flat =
          map.is_net() ? map.slope == 0 && map(atom.value) == map.start : !is_inside;
      if (!is_flat) kept.push_back(atom);
    }
    const auto is_inner = [&](double x) { return x > traits.low && x < traits.high; };
    if (map.is_net() && (is_inner(map.start) || is_inner(map.end())))
      traits.continuity = Continuity::jumps;
    traits.low = map(traits.low);
    traits.high = map(traits.high);
    if (std::isfinite(traits.low)) traits.lower_index = 0;
    if (std::isfinite(traits.high)) traits.upper_index = 0;
    traits.mean = mean_under(map, TailTable(law));
    traits.has_atoms = traits.has_atoms || !flats.empty();
  }

  TreatyMap map;
  LawTraits traits;
  std::vector<Atom> flats;
  /// The gross law's atoms on the other pieces.
  std::vector<Atom> kept;
};

class TreatyLaw final : public Law {
 public:
  TreatyLaw(std::shared_ptr<const Law> gross, std::shared_ptr<const TreatyShape> shape)
      : Law(shape->traits), gross_(std::move(gross)), shape_(std::move(shape)) {}

  void quantiles(std::size_t n, const double* lower, const double* upper,
                 double* x) const override {
    gross_->quantiles(n, lower, upper, x);
    apply(n, x);
  }

  void from_normals(std::size_t n, const double* z, double* x) const override {
    gross_->from_normals(n, z, x);
    apply(n, x);
  }

  void tails(std::size_t n, const double* x, double* lower, double* upper) const override {
    Lanes gross;
    undo(n, x, gross);
    gross_->tails(n, gross, lower, upper);
  }

  void densities(std::size_t n, const double* x, double* f) const override {
    stretched(&Law::densities, n, x, f);
  }
  void slopes(std::size_t n, const double* x, double* slope) const override {
    stretched(&Law::slopes, n, x, slope);
  }

  void masses(std::size_t n, const double* x, double* mass) const override {
    Lanes gross;
    undo(n, x, gross);
    gross_->masses(n, gross, mass);
    for (const Atom& flat : shape_->flats)
      each(n, [=](std::size_t i) { mass[i] = either(x[i] == flat.value, flat.mass, mass[i]); });
  }

  std::vector<Atom> atoms() const override {
    std::vector<Atom> listed = shape_->flats;
    for (const Atom& atom : shape_->kept) listed.push_back({shape_->map(atom.value), atom.mass});
    return merged(std::move(listed));
  }

 private:
  void apply(std::size_t n, double* x) const {
    each(n, [=, map = shape_->map](std::size_t i) { x[i] = map(x[i]); });
  }

  void undo(std::size_t n, const double* y, double* x) const {
    each(n, [=, map = shape_->map](std::size_t i) { x[i] = map.inverse(y[i]); });
    // An atom must be found again, although moving it there and back may have rounded.
    const std::vector<Atom>& kept = shape_->kept;
    const auto image = [&](const Atom& atom) { return shape_->map(atom.value); };
    if (kept.empty()) return;
    const double last_image = image(kept.back());
    for (std::size_t i = 0; i < n; ++i) {
      if (y[i] > last_image && x[i] >= kept.back().value) continue;
      const auto next = std::ranges::upper_bound(kept, y[i], {}, image);
      if (next != kept.end() && x[i] >= next->value) x[i] = std::nextafter(next->value, -kInfinity);
      if (next == kept.begin()) continue;
      const Atom& last = *(next - 1);
      if (x[i] < last.value || image(last) == y[i]) x[i] = last.value;
    }
  }

  template <class Function>
  void stretched(Function function, std::size_t n, const double* x, double* out) const {
    Lanes gross;
    undo(n, x, gross);
    (*gross_.*function)(n, gross, out);
    each(n, [&, map = shape_->map](std::size_t i) {
      const double stretch = either(std::abs(gross[i]) < kInfinity, map.stretch(x[i]), 0);
      out[i] = either(stretch > 0, out[i] * stretch, 0);
    });
  }

  std::shared_ptr<const Law> gross_;
  std::shared_ptr<const TreatyShape> shape_;
};

Marginal under(const Marginal& marginal, const Treaty& treaty, bool is_net) {
  const Law& law = *laws_of(marginal).exact;
  const double low = law.traits().low;
  check_finite("attachment", treaty.attachment);
  check(treaty.attachment >= 0 || low < 0, "attachment",
        "at least 0, since the marginal is never negative", treaty.attachment);
  check(treaty.limit >= 0, "limit", "at least 0, or infinite", treaty.limit);
  check(treaty.share >= 0 && treaty.share <= 1, "share", "between 0 and 1", treaty.share);
  if (treaty.share == 0 || treaty.attachment + treaty.limit == treaty.attachment)
    return is_net ? marginal : marginals::discrete({0}, {1});
  const TreatyMap map(treaty, is_net);
  const bool is_quota = map.start <= low && map.end() >= law.traits().high && map.slope > 0;
  if (is_quota) return marginals::affine(marginal, map.at_start - map.slope * map.start, map.slope);
  return wrap_marginal<TreatyLaw>(marginal, std::make_shared<const TreatyShape>(map, law));
}

}  // namespace
}  // namespace detail

Marginal marginals::layer(const Marginal& marginal, const Treaty& treaty) {
  return detail::under(marginal, treaty, false);
}

Marginal marginals::net(const Marginal& marginal, const Treaty& treaty) {
  return detail::under(marginal, treaty, true);
}

}  // namespace riskalloc

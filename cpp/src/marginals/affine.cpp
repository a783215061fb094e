#include <algorithm>
#include <cmath>
#include <utility>

#include "core/dyadic_table.hpp"
#include "marginals/laws.hpp"

namespace riskalloc {
namespace detail {
namespace {

LawTraits moved(LawTraits traits, double loc, double scale) {
  for (double* value : {&traits.low, &traits.high, &traits.mean}) *value = loc + scale * *value;
  if (scale < 0) {
    std::swap(traits.low, traits.high);
    std::swap(traits.lower_index, traits.upper_index);
  }
  return traits;
}

class AffineLaw final : public Law {
 public:
  AffineLaw(std::shared_ptr<const Law> base, double loc, double scale)
      : Law(moved(base->traits(), loc, scale)), base_(std::move(base)), loc_(loc), scale_(scale) {}

  void quantiles(std::size_t n, const double* lower, const double* upper,
                 double* x) const override {
    if (scale_ > 0) {
      base_->quantiles(n, lower, upper, x);
    } else if (!traits().has_atoms) {
      base_->quantiles(n, upper, lower, x);
    } else {
      // Mirrored, the lower quantile on a jump is the base's upper one: step just past the jump.
      Lanes p;
      Lanes q;
      each(n, [&](std::size_t i) {
        const double step = smaller(32 * kEpsilon, 0.5 * smaller(lower[i], upper[i]));
        p[i] = upper[i] + step;
        q[i] = lower[i] - step;
      });
      Lanes past;
      Lanes mass;
      base_->quantiles(n, upper, lower, x);
      base_->quantiles(n, p, q, past);
      base_->masses(n, past, mass);
      each(n, [&](std::size_t i) { x[i] = either(mass[i] > 0, past[i], x[i]); });
    }
    affine(n, loc_, scale_, x, x);
  }

  void tails(std::size_t n, const double* x, double* lower, double* upper) const override {
    Lanes y;
    standardise(n, x, y);
    base_->tails(n, y, scale_ > 0 ? lower : upper, scale_ > 0 ? upper : lower);
    if (scale_ > 0 || !traits().has_atoms) return;
    Lanes mass;
    base_->masses(n, y, mass);
    each(n, [&](std::size_t i) {
      lower[i] = smaller(lower[i] + mass[i], 1);
      upper[i] = larger(upper[i] - mass[i], 0);
    });
  }

  void densities(std::size_t n, const double* x, double* f) const override {
    through(&Law::densities, n, x, 1 / std::abs(scale_), f);
  }
  void slopes(std::size_t n, const double* x, double* slope) const override {
    through(&Law::slopes, n, x, 1 / scale_, slope);
  }
  void masses(std::size_t n, const double* x, double* mass) const override {
    through(&Law::masses, n, x, 1, mass);
  }
  std::vector<Atom> atoms() const override {
    std::vector<Atom> listed = base_->atoms();
    for (Atom& atom : listed) atom.value = loc_ + scale_ * atom.value;
    return merged(std::move(listed));
  }
  void to_normals(std::size_t n, const double* x, double* z) const override {
    through(&Law::to_normals, n, x, scale_ > 0 ? 1 : -1, z);
  }

  void from_normals(std::size_t n, const double* z, double* x) const override {
    Lanes mirrored;
    if (scale_ < 0) affine(n, 0, -1, z, mirrored);
    base_->from_normals(n, scale_ < 0 ? mirrored.values : z, x);
    affine(n, loc_, scale_, x, x);
  }

 private:
  void standardise(std::size_t n, const double* x, double* y) const {
    each(n, [=, loc = loc_, scale = scale_](std::size_t i) { y[i] = (x[i] - loc) / scale; });
    if (!traits().has_atoms) return;
    // An atom must be found again, although moving it there and back may have rounded.
    const std::vector<Atom>& atoms = base_atoms_.get([this] { return base_->atoms(); });
    const auto image = [sign = scale_ > 0 ? 1 : -1, this](const Atom& atom) {
      return sign * (loc_ + scale_ * atom.value);
    };
    for (std::size_t i = 0; i < n; ++i) {
      const double wanted = scale_ > 0 ? x[i] : -x[i];
      const auto found = std::ranges::lower_bound(atoms, wanted, {}, image);
      if (found != atoms.end() && image(*found) == wanted) y[i] = found->value;
    }
  }

  template <class Function>
  void through(Function function, std::size_t n, const double* x, double factor,
               double* out) const {
    Lanes y;
    standardise(n, x, y);
    (*base_.*function)(n, y, out);
    if (factor != 1) affine(n, 0, factor, out, out);
  }

  std::shared_ptr<const Law> base_;
  double loc_;
  double scale_;
  Lazy<std::vector<Atom>> base_atoms_;
};

}  // namespace
}  // namespace detail

Marginal marginals::affine(const Marginal& marginal, double loc, double scale) {
  detail::check_finite("loc", loc);
  detail::check(scale != 0 && std::isfinite(scale), "scale", "finite and not 0", scale);
  if (loc == 0 && scale == 1) return marginal;
  return detail::wrap_marginal<detail::AffineLaw>(marginal, loc, scale);
}

}  // namespace riskalloc

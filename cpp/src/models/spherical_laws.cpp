#include <cmath>
#include <numbers>

#include "marginals/laws.hpp"
#include "models/elliptical_model.hpp"
#include "random/frailties.hpp"

namespace riskalloc::detail {
namespace {

class SphericalNormal final : public SphericalLaw {
 public:
  bool is_normal() const override { return true; }
  void draw_scale(Drivers& drivers, const double* /*squared_length*/,
                  double* scale) const override {
    fill(drivers.count(), 1, scale);
  }
  void log_density(std::size_t n, const double* r2, double* out) const override {
    affine(n, 0, -0.5, r2, out);
  }
  void pull(std::size_t n, const double* /*r2*/, double* out) const override { fill(n, 1, out); }

  double tail_index() const override { return 0; }
  bool has_exponential_moment() const override { return true; }
  Tails tails(double z) const override { return {normal_cdf(z), normal_cdf(-z)}; }
  double quantile(Tails p) const override { return normal_quantile(p); }
  double partial_mean(double z) const override { return normal_pdf(z); }
  double deviation() const override { return 1; }
};

class SphericalStudent final : public SphericalLaw {
 public:
  SphericalStudent(double df, double dimension)
      : margin_(marginals::student_t(df)), df_(df), dimension_(dimension), mixing_(df / 2) {}

  void draw_scale(Drivers& drivers, const double* /*squared_length*/,
                  double* scale) const override {
    mixing_.draw(drivers, 0, scale);
    affine(drivers.count(), std::log(df_ / 2) / 2, -0.5, scale, scale);
    math().exp(drivers.count(), scale, scale);
  }
  void log_density(std::size_t n, const double* r2, double* out) const override {
    affine(n, 0, 1 / df_, r2, out);
    math().log1p(n, out, out);
    affine(n, 0, -(df_ + dimension_) / 2, out, out);
  }
  void pull(std::size_t n, const double* r2, double* out) const override {
    each(n, [=, df = df_, d = dimension_](std::size_t i) { out[i] = (df + d) / (df + r2[i]); });
  }

  double tail_index() const override { return 1 / df_; }
  bool has_exponential_moment() const override { return false; }
  Tails tails(double z) const override { return student_tails(df_, z); }
  double quantile(Tails p) const override { return student_quantile(df_, p); }
  double partial_mean(double z) const override {
    return (df_ + z * z) / (df_ - 1) * margin_.pdf(z);
  }
  double deviation() const override { return std::sqrt(df_ / (df_ - 2)); }

 private:
  Marginal margin_;
  double df_;
  double dimension_;
  LogGamma mixing_;
};

/// A given radius R times a uniform direction. One coordinate is R cos(angle), where the angle has
/// a density proportional to sin^(d - 2).
class SphericalRadius final : public SphericalLaw {
 public:
  SphericalRadius(const Marginal& radius, double dimension)
      : exact_(laws_of(radius).exact), fast_(laws_of(radius).fast), dimension_(dimension) {
    check(exact_->traits().low >= 0, "the lower end of the radius's support", "at least 0",
          exact_->traits().low);
    check(exact_->traits().high > 0, "the upper end of the radius's support", "positive",
          exact_->traits().high);
  }

  void draw_scale(Drivers& drivers, const double* squared_length, double* scale) const override {
    Lanes lower;
    Lanes upper;
    drivers.uniforms(0, lower, upper);
    fast_->quantiles(drivers.count(), lower, upper, scale);
    each(drivers.count(), [=](std::size_t i) { scale[i] /= std::sqrt(squared_length[i]); });
  }

  void log_density(std::size_t n, const double* r2, double* out) const override {
    Lanes r;
    each(n, [&](std::size_t i) { r[i] = std::sqrt(r2[i]); });
    fast_->densities(n, r, out);
    math().log(n, out, out);
    math().log(n, r, r);
    add_multiple(n, 1 - dimension_, r, out);
  }

  void pull(std::size_t n, const double* r2, double* out) const override {
    Lanes r;
    each(n, [&](std::size_t i) { r[i] = std::sqrt(r2[i]); });
    fast_->slopes(n, r, out);
    each(n,
         [&, power = dimension_ - 1](std::size_t i) { out[i] = (power / r[i] - out[i]) / r[i]; });
  }

  std::string lack_of_density() const override {
    return exact_->traits().has_atoms ? "the radius has atoms, so there is no joint density" : "";
  }

  std::string objection_to_ibp() const override {
    if (continuity_of(*fast_) != Continuity::continuous) {
      return "the radius's density has jumps or gaps, which the weights leave out";
    }
    const auto matters = [&](double end, Tails near, Tails nearer) {
      const double shrinks =
          (quantile_of(*exact_, near) - end) / (quantile_of(*exact_, nearer) - end);
      return end > 0 && std::isfinite(end) && !(shrinks < 30);  // as under a power above 2
    };
    const bool edged = matters(exact_->traits().low, {1e-5, 1 - 1e-5}, {1e-8, 1 - 1e-8}) ||
                       matters(exact_->traits().high, {1 - 1e-5, 1e-5}, {1 - 1e-8, 1e-8});
    return edged ? "the radius's density does not fade out at an end of its support, which leaves "
                   "a boundary term on an ellipsoid"
                 : "";
  }

  double tail_index() const override { return exact_->traits().upper_index; }
  bool has_exponential_moment() const override { return has_exponential_tail(*exact_, true); }
  bool bounded() const override { return std::isfinite(exact_->traits().high); }

  Tails tails(double z) const override {
    const double size = std::abs(z);
    const double tail =
        dimension_ == 1 || size == 0 ? tails_of(*exact_, size).upper / 2 : beyond(size);
    return z < 0 ? Tails{tail, 1 - tail} : Tails{1 - tail, tail};
  }

  double quantile(Tails p) const override {
    const double tail = std::min(p.lower, p.upper);
    if (tails_of(*exact_, 0).upper / 2 <= tail) return 0;
    const double most = std::log(quantile_of(*exact_, {1 - 2 * tail, 2 * tail}));
    const double size =
        dimension_ == 1 ? most
                        : increasing_root([&](double x) { return tail - tails(std::exp(x)).upper; },
                                          most - 1, most);
    return p.lower < p.upper ? -std::exp(size) : std::exp(size);
  }

  double partial_mean(double z) const override {
    const double mean_cosine = gamma_ratio(dimension_ / 2, 0.5) * std::numbers::inv_sqrtpi / 2;
    return mean_cosine * mean_beyond(z, [&](double r) {
             return r * std::pow((1 - z / r) * (1 + z / r), (dimension_ - 1) / 2);
           });
  }

  double deviation() const override {
    return std::sqrt(mean_beyond(0, [](double r) { return r * r; }) / dimension_);
  }

 private:
  /// P(R cos(angle) > z), for z > 0.
  double beyond(double z) const {
    const double widest = std::acos(std::min(1.0, z / exact_->traits().high));
    if (widest == 0) return 0;
    const double mass = std::sqrt(std::numbers::pi) * gamma_ratio((dimension_ - 1) / 2, 0.5);
    const auto integrand = [&](double angle) {
      const double tail = tails_of(*fast_, z / std::cos(angle)).upper;
      return tail > 1e-300 ? tail * std::pow(std::sin(angle), dimension_ - 2) : 0;
    };
    return std::min(0.5, integrate(integrand, 0, widest, 1e-10) / mass);
  }

  /// E[h(R); R > z], over the log of R's exceedance probability, squared to smooth the start.
  double mean_beyond(double z, const std::function<double(double)>& h) const {
    const Tails start = tails_of(*exact_, z);
    if (start.upper < 1e-290) return 0;
    const auto integrand = [&](double t) {
      const double upper = start.upper * std::exp(-t * t);
      const double r = quantile_of(*fast_, {start.lower - start.upper * std::expm1(-t * t), upper});
      return r > z ? 2 * t * upper * h(r) : 0;
    };
    const double far = std::sqrt(std::log(start.upper / 1e-300));
    const double reach = std::min(far, std::sqrt(40 / std::max(0.01, 1 - 2 * tail_index())) + 3);
    return integrate(integrand, 0, reach, 1e-10);
  }

  std::shared_ptr<const Law> exact_;
  std::shared_ptr<const Law> fast_;
  double dimension_;
};

}  // namespace

std::shared_ptr<const SphericalLaw> spherical_normal() {
  return std::make_shared<SphericalNormal>();
}

std::shared_ptr<const SphericalLaw> spherical_student(double df, std::size_t dimension) {
  return std::make_shared<SphericalStudent>(df, static_cast<double>(dimension));
}

std::shared_ptr<const SphericalLaw> spherical_with_radius(const Marginal& radius,
                                                          std::size_t dimension) {
  return std::make_shared<SphericalRadius>(radius, static_cast<double>(dimension));
}

}  // namespace riskalloc::detail

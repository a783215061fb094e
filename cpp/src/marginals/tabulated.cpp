#include <algorithm>
#include <array>
#include <cmath>
#include <functional>
#include <memory>
#include <vector>

#include "core/dyadic_table.hpp"
#include "core/patch_table.hpp"
#include "marginals/laws.hpp"

namespace riskalloc::detail {
namespace {

void lower_tail_of(const Law& law, std::size_t n, const double* x, double* out) {
  Lanes upper;
  law.tails(n, x, out, upper);
}

/// A function of x tabulated against the distance from each finite end of the support, or else from
/// the median, so that both the ends and the tails fall on the octaves of a DyadicTable.
class DistanceTable {
 public:
  using Function = void (*)(const Law&, std::size_t, const double*, double*);

  struct Settings {
    double tolerance = 2e-11;
    double floor = 1;
    bool patched = false;
    /// A narrow peak can fall between the nodes of a piece, but it leaves a step in this law's
    /// distribution function, which must then fit the piece too.
    const Law* witness = nullptr;
  };

  DistanceTable(const Law& law, Function function, const Settings& settings) : law_(law) {
    const LawTraits& traits = law.traits();
    const double median = quantile_of(law, {0.5, 0.5});
    if (std::isfinite(traits.low) && std::isfinite(traits.high)) {
      halves_ = {{traits.low, 1 / (median - traits.low), 0},
                 {traits.high, 1 / (median - traits.high), 0}};
    } else if (std::isfinite(traits.low) || std::isfinite(traits.high)) {
      const double end = std::isfinite(traits.low) ? traits.low : traits.high;
      halves_ = {
          {end, (median > end ? 1 : -1) / std::max(spread_of(law), std::abs(median - end)), 0}};
    } else {
      halves_ = {{median, -1 / spread_of(law), 1}, {median, 1 / spread_of(law), 1}};
    }
    split_ = halves_.size() == 2 ? median : kInfinity;
    for (const Half& half : halves_) add_table(half, function, settings);
  }

  /// Outside the support it writes `below` or `above`.
  void operator()(std::size_t n, const double* x, double below, double above, double* out) const {
    const double low = law_.traits().low;
    const double high = law_.traits().high;
    const double split = split_;
    Lanes t;
    Lanes value;
    for (std::size_t side = 0; side < halves_.size(); ++side) {
      const Half half = halves_[side];
      const double from = side == 0 ? low : std::nextafter(split, low);
      const double to = side == 0 ? std::min(split, high) : high;
      const double idle = half.offset + 0.5;
      each(n, [&](std::size_t i) {
        t[i] = either((x[i] > from) & (x[i] < to), half.offset + (x[i] - half.origin) * half.scale,
                      idle);
      });
      tables_[side](n, t, nullptr, side == 0 ? out : value.values);
    }
    if (halves_.size() == 2)
      each(n, [&](std::size_t i) { out[i] = either(x[i] < split, out[i], value[i]); });
    each(n, [&](std::size_t i) {
      out[i] = either(x[i] <= low, below, either(x[i] >= high, above, out[i]));
    });
  }

 private:
  struct Half {
    double origin;
    double scale;
    double offset;
  };

  static PatchTable::Function of_distance(const Law& law, Function function, const Half& half) {
    return [&law, function, half](std::size_t n, const double* t, double* out) {
      Lanes x;
      for (std::size_t i = 0; i < n; ++i) x[i] = half.origin + (t[i] - half.offset) / half.scale;
      function(law, n, x, out);
    };
  }

  void add_table(const Half& half, Function function, const Settings& settings) {
    const bool bounded = halves_.size() == 2 && half.offset == 0;
    const auto table_of = [&](const PatchTable::Target& target) {
      return DyadicTable([f = target.function](std::size_t n, const double* t, const double*,
                                               double* out) { f(n, t, out); },
                         {.lowest = half.offset == 0 ? -24 : 0,
                          .highest = bounded ? 0 : 20,
                          .two_sided = false,
                          .bits_per_octave = 4,
                          .tolerance = target.tolerance,
                          .floor = target.floor});
    };
    const PatchTable::Target target{of_distance(law_, function, half), settings.tolerance,
                                    settings.floor};
    DyadicTable& table = tables_.emplace_back(table_of(target));
    PatchTable::Target witness{};
    if (settings.witness != nullptr) {
      witness = {of_distance(*settings.witness, lower_tail_of, half), 1e-7, 1};
      table.drop_pieces_failed_by(table_of(witness));
    }
    if (!settings.patched) return;
    table.send_misses_to(
        [patches = std::make_shared<const PatchTable>(target, 1, witness)](
            std::size_t n, const double* t, const double*, double* out) { (*patches)(n, t, out); });
  }

  const Law& law_;
  std::vector<Half> halves_;
  std::vector<DyadicTable> tables_;
  double split_;
};

/// Logarithms stop here, so that a table is smooth where its function has underflowed.
constexpr double kLogReach = 700;

void exact_logit(const Law& law, std::size_t n, const double* x, double* out) {
  Lanes upper;
  law.tails(n, x, out, upper);
  for (std::size_t i = 0; i < n; ++i) {
    out[i] = std::clamp(std::log(out[i] / upper[i]), -kLogReach, kLogReach);
  }
}

void exact_log_density(const Law& law, std::size_t n, const double* x, double* out) {
  law.densities(n, x, out);
  // A formula loses its digits before it underflows, and no piece would fit there.
  for (std::size_t i = 0; i < n; ++i) out[i] = out[i] < 1e-280 ? -2 * kLogReach : std::log(out[i]);
}

void exact_slope(const Law& law, std::size_t n, const double* x, double* out) {
  law.slopes(n, x, out);
}

/// Quantiles from a PatchTable for each tail.
BlockFunction patched_quantiles(const Law& law, const DyadicTable::Shape& shape) {
  const auto side = [&](bool upper) {
    const auto exact = [&law, upper](std::size_t n, const double* p, double* x) {
      Lanes rest;
      affine(n, 1, -1, p, rest);
      law.quantiles(n, upper ? rest.values : p, upper ? p : rest.values, x);
    };
    return std::make_shared<const PatchTable>(
        PatchTable::Target{exact, shape.tolerance, shape.floor}, 0.5);
  };
  return [sides = std::array{side(false), side(true)}](std::size_t n, const double* lower,
                                                       const double* upper, double* x) {
    for (const bool is_upper : {false, true}) {
      const auto is_here = [&](std::size_t i) { return (upper[i] <= lower[i]) == is_upper; };
      Lanes p;
      Lanes found;
      std::size_t count = 0;
      for (std::size_t i = 0; i < n; ++i) {
        if (is_here(i)) p[count++] = is_upper ? upper[i] : lower[i];
      }
      (*sides.at(is_upper ? 1 : 0))(count, p, found);
      for (std::size_t i = 0, k = 0; i < n; ++i) {
        if (is_here(i)) x[i] = found[k++];
      }
    }
  };
}

class TabulatedLaw final : public Law {
 public:
  TabulatedLaw(std::shared_ptr<const Law> exact, bool slow_density)
      : Law(exact->traits()), exact_(std::move(exact)), slow_density_(slow_density) {}

  void quantiles(std::size_t n, const double* lower, const double* upper,
                 double* x) const override {
    const DyadicTable& table = quantiles_.get([this] {
      // Near a finite end the distance from it must keep its digits; elsewhere the spread is the
      // scale.
      const bool bounded = std::isfinite(traits().low) || std::isfinite(traits().high);
      const DyadicTable::Shape shape{.lowest = -54,
                                     .highest = -1,
                                     .two_sided = true,
                                     .floor = bounded ? 1e-290 : spread_of(*exact_)};
      DyadicTable built([law = exact_.get()](auto... arguments) { law->quantiles(arguments...); },
                        shape);
      if (slow_density_) built.send_misses_to(patched_quantiles(*exact_, shape));
      return built;
    });
    table(n, lower, upper, x);
  }

  void tails(std::size_t n, const double* x, double* lower, double* upper) const override {
    Lanes logit;
    logits_.get([this] { return DistanceTable(*exact_, exact_logit, {.patched = slow_density_}); })(
        n, x, -kInfinity, kInfinity, logit);
    each(n, [&](std::size_t i) { lower[i] = -std::abs(logit[i]); });
    math().exp(n, lower, lower);
    each(n, [&](std::size_t i) {
      const double larger_part = 1 / (1 + lower[i]);
      const double smaller_part = lower[i] * larger_part;
      lower[i] = either(logit[i] < 0, smaller_part, larger_part);
      upper[i] = either(logit[i] < 0, larger_part, smaller_part);
    });
  }

  void densities(std::size_t n, const double* x, double* f) const override {
    if (!slow_density_) {
      exact_->densities(n, x, f);
      return;
    }
    log_densities_.get([this] {
      return DistanceTable(*exact_, exact_log_density, {.patched = true, .witness = this});
    })(n, x, -kInfinity, -kInfinity, f);
    math().exp(n, f, f);
  }

  void slopes(std::size_t n, const double* x, double* slope) const override {
    if (!slow_density_) {
      exact_->slopes(n, x, slope);
      return;
    }
    slopes_.get([this] {
      // The slope of such a law comes from differences, which have fewer digits.
      return DistanceTable(*exact_, exact_slope, {1e-7, 1 / spread_of(*exact_), true, this});
    })(n, x, std::nan(""), std::nan(""), slope);
  }

 private:
  std::shared_ptr<const Law> exact_;
  bool slow_density_;
  Lazy<DyadicTable> quantiles_;
  Lazy<DistanceTable> logits_;
  Lazy<DistanceTable> log_densities_;
  Lazy<DistanceTable> slopes_;
};

}  // namespace

Marginal tabulated(std::shared_ptr<const Law> exact, bool slow_density) {
  auto fast = std::make_shared<const TabulatedLaw>(exact, slow_density);
  return Marginal({std::move(exact), std::move(fast)});
}

}  // namespace riskalloc::detail

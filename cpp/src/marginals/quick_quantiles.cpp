#include <algorithm>
#include <cmath>
#include <utility>

#include "core/dyadic_table.hpp"
#include "marginals/tail_table.hpp"

namespace riskalloc::detail {
namespace {

/// Each costs a pass over the draws. A piece of the table that holds a lighter one does not notice
/// it.
constexpr std::size_t kMostQuickAtoms = 24;
constexpr double kLeastQuickAtom = 1e-13;

class QuickQuantiles final : public Law {
 public:
  QuickQuantiles(std::shared_ptr<const Law> law, std::vector<Atom> heavy, double tolerance)
      : Law(law->traits()), law_(std::move(law)), heavy_(std::move(heavy)), tolerance_(tolerance) {}

  void quantiles(std::size_t n, const double* lower, const double* upper,
                 double* x) const override {
    table_.get([this] {
      const auto slow = [law = law_.get()](auto... arguments) { law->quantiles(arguments...); };
      const double floor = traits().low < 0 ? spread_of(*law_) : 0;
      return DyadicTable(slow, {.lowest = -44,
                                .highest = -1,
                                .two_sided = true,
                                .tolerance = tolerance_,
                                .floor = floor});
    })(n, lower, upper, x);
    // A polynomial gives an atom only to within rounding.
    for (const Atom& atom : heavy_) {
      each(n, [=, value = atom.value](std::size_t i) {
        x[i] = either(std::abs(x[i] - value) <= 1e-12 * std::abs(value), value, x[i]);
      });
    }
    each(n, [=, low = traits().low, high = traits().high](std::size_t i) {
      x[i] = smaller(larger(x[i], low), high);
    });
  }

  void tails(std::size_t n, const double* x, double* lower, double* upper) const override {
    law_->tails(n, x, lower, upper);
  }
  void densities(std::size_t n, const double* x, double* f) const override {
    law_->densities(n, x, f);
  }
  void slopes(std::size_t n, const double* x, double* slope) const override {
    law_->slopes(n, x, slope);
  }
  void masses(std::size_t n, const double* x, double* mass) const override {
    law_->masses(n, x, mass);
  }
  std::vector<Atom> atoms() const override { return law_->atoms(); }

 private:
  std::shared_ptr<const Law> law_;
  std::vector<Atom> heavy_;
  double tolerance_;
  Lazy<DyadicTable> table_;
};

}  // namespace

std::shared_ptr<const Law> with_quick_quantiles(std::shared_ptr<const Law> law, double tolerance) {
  std::vector<Atom> heavy = law->atoms();
  std::erase_if(heavy, [](const Atom& atom) { return atom.mass < kLeastQuickAtom; });
  if (heavy.size() > kMostQuickAtoms || mass_of(heavy) > 1 - 1e-10) return law;
  return std::make_shared<const QuickQuantiles>(std::move(law), std::move(heavy), tolerance);
}

}  // namespace riskalloc::detail

// Each inequality has a slack and a price, and a hinge also an excess and the mass that its price
// leaves unused. Their products go to 0 in proportion to the masses, so that a row which stands for
// many acts as they would. A budget is a product that stays at its value instead.

#include <algorithm>
#include <cmath>

#include "core/lanes.hpp"
#include "core/sum.hpp"
#include "estimators/exposures/newton_system.hpp"

namespace riskalloc::detail::solver {
namespace {

constexpr double kShortStep = 0.1;
/// Over the curvature that the objective itself suggests. It leaves that seven digits.
constexpr double kMostStiffness = 1e9;

/// A point of the method, or a step between two.
struct Iterate {
  Iterate(const Programme& programme, std::size_t inequalities)
      : z(programme.costs.size()),
        slacks(inequalities),
        prices(inequalities),
        excesses(programme.masses.size()),
        unused(programme.masses.size()),
        equation_prices(programme.values.size()) {}

  std::vector<double> z;
  std::vector<double> slacks;
  std::vector<double> prices;
  std::vector<double> excesses;
  std::vector<double> unused;
  std::vector<double> equation_prices;
};

struct StepLengths {
  double primal;
  double dual;
};

/// The inverse of the longest step that keeps the values positive.
double fastest_fall(const std::vector<double>& values, const std::vector<double>& steps) {
  double fall = 0;
#pragma omp simd reduction(max : fall)
  for (std::size_t i = 0; i < values.size(); ++i) fall = larger(fall, -steps[i] / values[i]);
  return fall;
}

class InteriorPoint {
 public:
  InteriorPoint(const Programme& programme, const SolverStart& start, Runner& runner)
      : programme_(programme),
        runner_(runner),
        system_(programme, runner),
        hinges_(programme.masses.size()),
        count_(system_.inequalities()),
        vanishing_(count_ - programme.budgets.size()),
        weights_(programme.masses),
        at_(programme, count_),
        step_(at_),
        row_misses_(count_),
        equation_misses_(programme.values.size()),
        diagonal_(count_),
        slack_aims_(count_),
        excess_aims_(hinges_),
        scratch_(count_) {
    weights_.resize(vanishing_, 1 / static_cast<double>(programme.units));
    total_weight_ = sum_of_sizes(weights_) + sum_of_sizes(programme.masses);
    at_.z = start.z;
    centre_within(start.reach);
  }

  Solution run(double tolerance) {
    Solution best;
    double least = kInfinity;
    for (int iteration = 0, stalled = 0; iteration < 300; ++iteration) {
      const double error = measure_misses();
      if (iteration > 0 && !std::isfinite(error)) break;
      stalled = error < 0.9 * least ? 0 : stalled + 1;
      if (iteration == 0 || error < least) {
        least = error;
        best = {at_.z, at_.prices, at_.equation_prices};
      }
      if (least <= tolerance || stalled >= (least < 1e-7 ? 4 : 50)) break;
      needs_refinement_ |= stalled > 0 && least < 1e-3;
      advance(tolerance);
      // The solution is farther than was thought, and the products are too small to get there.
      if (short_steps_ >= 3 + 2 * restarts_ && restarts_ < 4 && error > 1e-4) {
        centre_within(10 * reach_);
        ++restarts_;
        stalled = short_steps_ = 0;
      }
      runner_.checkpoint();
    }
    return best;
  }

 private:
  /// On the central path, if not for the dual equations and for slacks that had to be widened.
  void centre_within(double reach) {
    reach_ = reach;
    std::ranges::fill(at_.equation_prices, 0.0);
    system_.multiply(at_.z, scratch_);
    for (std::size_t i = 0; i < count_; ++i) {
      const double value = scratch_[i] - system_.limit(i);
      if (i < hinges_) {
        const double wide = (std::abs(value) + std::hypot(value, 2 * reach)) / 2;
        const double narrow = reach * (reach / wide);
        at_.excesses[i] = reach + (value > 0 ? wide : narrow);
        at_.slacks[i] = reach + (value > 0 ? narrow : wide);
        at_.unused[i] = weights_[i] * reach / at_.excesses[i];
      } else {
        at_.slacks[i] = i < vanishing_ ? std::max(-value, reach * weights_[i]) : -value;
      }
      at_.prices[i] = product_aim(i, reach) / at_.slacks[i];
    }
  }

  double product_aim(std::size_t i, double level) const {
    if (i < vanishing_) return level * weights_[i];
    // A small budget would stop the steps as a product far from the path does.
    return std::max(programme_.budgets[i - vanishing_],
                    level / static_cast<double>(programme_.units));
  }

  /// Sets by how much each condition of optimality fails, and returns the worst, relatively.
  double measure_misses() {
    const double objective = measure_slopes();
    const double size = sum_of_sizes(std::span(at_.z).first(programme_.units));
    scale_ = std::max(std::abs(objective), kSmallRisk * size);
    double error = std::max(products({0, 0}), largest_size(slope_misses_) * size) / scale_;

    system_.multiply(at_.z, row_misses_);
    for (std::size_t i = 0; i < count_; ++i) {
      const double excess = i < hinges_ ? at_.excesses[i] : 0;
      row_misses_[i] += at_.slacks[i] - excess - system_.limit(i);
      error = std::max(error, std::abs(row_misses_[i]) / (size + at_.slacks[i] + excess));
    }
    programme_.equations.multiply(at_.z.data(), equation_misses_.data(), runner_);
    for (std::size_t e = 0; e < equation_misses_.size(); ++e) {
      const double value = programme_.values[e];
      equation_misses_[e] -= value;
      error = std::max(error, std::abs(equation_misses_[e]) /
                                  (value != 0 ? std::min(std::abs(value) * 1e3, size) : size));
    }
    for (std::size_t j = 0; j < programme_.budgets.size(); ++j) {
      const double slope = at_.prices[vanishing_ + j] + slope_misses_[j];
      error = std::max(error, std::abs(at_.z[j] * slope / programme_.budgets[j] - 1));
    }
    return std::isfinite(objective + sum_of_sizes(slope_misses_)) ? error : kInfinity;
  }

  /// Sets the slopes of the Lagrangian, and returns the objective without its logarithms.
  double measure_slopes() {
    slope_misses_ = programme_.costs;
    double objective = math().dot(at_.z.size(), at_.z.data(), slope_misses_.data()) +
                       math().dot(hinges_, weights_.data(), at_.excesses.data());
    if (const DenseRows* curvature = programme_.curvature; curvature != nullptr) {
      std::vector<double> moved(curvature->size());
      std::vector<double> slopes(moved.size());
      for (std::size_t j = 0; j < moved.size(); ++j) moved[j] = at_.z[j] - programme_.centre[j];
      curvature->multiply(moved.data(), slopes.data(), runner_);
      add_multiple(slopes.size(), 1, slopes.data(), slope_misses_.data());
      objective += math().dot(moved.size(), moved.data(), slopes.data()) / 2;
    }
    system_.add_weighted(at_.prices, slope_misses_);
    programme_.equations.add_weighted(at_.equation_prices.data(), slope_misses_.data(), runner_);
    return objective;
  }

  /// The sum of those that must vanish, after a part of the step.
  double products(StepLengths part) const {
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (std::size_t i = 0; i < vanishing_; ++i) {
      sum += (at_.slacks[i] + part.primal * step_.slacks[i]) *
             (at_.prices[i] + part.dual * step_.prices[i]);
    }
#pragma omp simd reduction(+ : sum)
    for (std::size_t i = 0; i < hinges_; ++i) {
      sum += (at_.excesses[i] + part.primal * step_.excesses[i]) *
             (at_.unused[i] + part.dual * step_.unused[i]);
    }
    return sum;
  }

  void advance(double tolerance) {
    for (std::size_t i = 0; i < count_; ++i) diagonal_[i] = at_.slacks[i] / at_.prices[i];
    for (std::size_t i = 0; i < hinges_; ++i) diagonal_[i] += at_.excesses[i] / at_.unused[i];
    for (double& entry : diagonal_) entry = 1 / entry;
    const double size = sum_of_sizes(std::span(at_.z).first(programme_.units));
    system_.factorise(diagonal_, kMostStiffness * scale_ / square(size), at_.z);

    find_step(0, 0);
    const StepLengths predicted = step_lengths(1);
    const double now = products({0, 0});
    const double left = now > 0 ? std::clamp(products(predicted) / now, 0.0, 1.0) : 0;
    // Products far below the tolerance would only spoil the matrix.
    const double aim = std::max(now * left * left * left, 0.1 * tolerance * scale_);
    // The second-order term of a step that is cut very short would mislead.
    const double trust = std::min(1.0, 5 * std::min(predicted.primal, predicted.dual));
    find_step(vanishing_ > 0 ? aim / total_weight_ : 0, trust * trust);

    StepLengths lengths = step_lengths(1 - std::clamp(left / 4, 1e-4, 0.02));
    // Some products have strayed from the path, so this step only leads back to it.
    if (std::min(lengths.primal, lengths.dual) < kShortStep && vanishing_ > 0) {
      find_step(std::max(aim, now / 2) / total_weight_, 0);
      lengths = step_lengths(0.9);
    }
    const auto [primal, dual] = lengths;
    const auto move = [&](std::vector<double> Iterate::* member, double length) {
      add_multiple((at_.*member).size(), length, (step_.*member).data(), (at_.*member).data());
    };
    for (const auto member : {&Iterate::z, &Iterate::slacks, &Iterate::excesses})
      move(member, primal);
    for (const auto member : {&Iterate::prices, &Iterate::unused, &Iterate::equation_prices})
      move(member, dual);
    short_steps_ = std::min(primal, dual) < kShortStep ? short_steps_ + 1 : 0;
  }

  /// Newton's step to products of `level` times their weight, less a share of the last step's own.
  void find_step(double level, double correction) {
    for (std::size_t i = 0; i < count_; ++i) {
      const double aim = product_aim(i, level) - correction * step_.slacks[i] * step_.prices[i];
      slack_aims_[i] = aim / at_.prices[i] - at_.slacks[i];
      scratch_[i] = -row_misses_[i] - slack_aims_[i];
    }
    for (std::size_t i = 0; i < hinges_; ++i) {
      const double aim = level * weights_[i] - correction * step_.excesses[i] * step_.unused[i];
      excess_aims_[i] = aim / at_.unused[i] - at_.excesses[i];
      scratch_[i] += excess_aims_[i];
    }
    affine(step_.z.size(), 0, -1, slope_misses_.data(), step_.z.data());
    step_.prices = scratch_;
    affine(equation_misses_.size(), 0, -1, equation_misses_.data(), step_.equation_prices.data());
    system_.solve(step_.z, step_.prices, step_.equation_prices);
    if (needs_refinement_) refine_step();

    for (std::size_t i = 0; i < count_; ++i) {
      step_.slacks[i] = slack_aims_[i] - at_.slacks[i] / at_.prices[i] * step_.prices[i];
    }
    for (std::size_t i = 0; i < hinges_; ++i) {
      step_.unused[i] = -step_.prices[i];
      step_.excesses[i] = excess_aims_[i] + at_.excesses[i] / at_.unused[i] * step_.prices[i];
    }
  }

  /// Solves again for what rounding left of the step's equations, whose middle is in `scratch_`.
  void refine_step() {
    std::vector<double> left = slope_misses_;
    if (const DenseRows* curvature = programme_.curvature; curvature != nullptr)
      curvature->add_weighted(step_.z.data(), left.data(), runner_);
    system_.add_weighted(step_.prices, left);
    programme_.equations.add_weighted(step_.equation_prices.data(), left.data(), runner_);
    std::vector<double> missed(equation_misses_.size());
    programme_.equations.multiply(step_.z.data(), missed.data(), runner_);
    add_multiple(missed.size(), 1, equation_misses_.data(), missed.data());
    std::vector<double> values(count_);
    system_.multiply(step_.z, values);
    for (std::size_t i = 0; i < count_; ++i)
      values[i] -= step_.prices[i] / diagonal_[i] + scratch_[i];
    system_.solve(left, values, missed);
    add_multiple(left.size(), -1, left.data(), step_.z.data());
    add_multiple(count_, -1, values.data(), step_.prices.data());
    add_multiple(missed.size(), -1, missed.data(), step_.equation_prices.data());
  }

  /// At most this share of the way to the boundary.
  StepLengths step_lengths(double share) const {
    const double primal = std::max(fastest_fall(at_.slacks, step_.slacks),
                                   fastest_fall(at_.excesses, step_.excesses));
    const double dual =
        std::max(fastest_fall(at_.prices, step_.prices), fastest_fall(at_.unused, step_.unused));
    const auto length = [&](double fall) { return fall > share ? share / fall : 1; };
    // Curvature ties the dual equations to z, so both must move alike.
    if (programme_.curvature == nullptr) return {length(primal), length(dual)};
    return {length(std::max(primal, dual)), length(std::max(primal, dual))};
  }

  const Programme& programme_;
  Runner& runner_;
  NewtonSystem system_;
  std::size_t hinges_;
  std::size_t count_;
  /// The inequalities that are not budgets.
  std::size_t vanishing_;
  std::vector<double> weights_;
  double total_weight_ = 0;
  double reach_ = 0;
  int short_steps_ = 0;
  int restarts_ = 0;
  bool needs_refinement_ = false;
  /// Against which the objective's errors count.
  double scale_ = 1;
  Iterate at_;
  Iterate step_;
  std::vector<double> slope_misses_;
  std::vector<double> row_misses_;
  std::vector<double> equation_misses_;
  std::vector<double> diagonal_;
  std::vector<double> slack_aims_;
  std::vector<double> excess_aims_;
  std::vector<double> scratch_;
};

}  // namespace

Solution solve_programme(const Programme& programme, const SolverStart& start, double tolerance,
                         Runner& runner) {
  return InteriorPoint(programme, start, runner).run(tolerance);
}

}  // namespace riskalloc::detail::solver

#pragma once

#include <algorithm>
#include <concepts>
#include <cstddef>
#include <exception>
#include <limits>
#include <memory>
#include <span>
#include <utility>
#include <vector>

#include "riskalloc/models/dual.hpp"
#include "riskalloc/models/model.hpp"

namespace riskalloc {

/// Reads the driver's values from one span and writes the other, for double and for dual numbers:
/// in short, a generic lambda. It is called from several threads at once.
template <class F>
concept SmoothFunction =
    std::copy_constructible<F> &&
    std::invocable<const F&, std::span<const double>, std::span<double>> &&
    std::invocable<const F&, std::span<const Dual<Dual<double>>>, std::span<Dual<Dual<double>>>>;

namespace detail {

/// A field b on the driver's space with b . grad(total) = 1. Each array has a row per draw.
struct FieldValues {
  std::span<double> field;
  std::span<double> divergence;
  /// The derivative of each unit's loss along the field.
  std::span<double> along;
};

/// Losses as a function of a driver. `y` has one row per draw.
class LossMap {
 public:
  virtual ~LossMap() = default;
  virtual void losses(std::span<const double> y, std::span<double> x) const = 0;
  /// For drivers further out than any draw may go. Gives NaN where the function fails.
  virtual void probe(std::span<const double> y, std::span<double> x) const {
    try {
      losses(y, x);
    } catch (const std::exception&) {
      for (double& loss : x) loss = std::numeric_limits<double>::quiet_NaN();
    }
  }
  /// Whether the losses are known to hold random numbers of their own.
  virtual bool is_noisy() const { return false; }
  /// With an index, the mean of e_j / (d total / d y_j) over it. Else the user's field or the
  /// total's gradient, scaled.
  virtual void field(std::span<const double> y, std::span<const double> scales,
                     std::span<const std::size_t> index, const FieldValues& out) const = 0;
};

Model make_driver_model(std::shared_ptr<const LossMap> map, std::size_t units, const Model& driver);

/// Stands for the default field.
struct Gradient {};

template <class Losses, class Field>
class DualLossMap final : public LossMap {
 public:
  DualLossMap(Losses losses, Field field, std::size_t inputs, std::size_t units)
      : losses_(std::move(losses)), field_(std::move(field)), inputs_(inputs), units_(units) {}

  void losses(std::span<const double> y, std::span<double> x) const override {
    for (std::size_t i = 0; i < x.size() / units_; ++i) {
      losses_(y.subspan(i * inputs_, inputs_), x.subspan(i * units_, units_));
    }
  }

  void field(std::span<const double> y, std::span<const double> scales,
             std::span<const std::size_t> index, const FieldValues& out) const override {
    std::vector<First> point(inputs_);
    std::vector<First> x(units_);
    for (std::size_t i = 0; i < out.divergence.size(); ++i) {
      for (std::size_t j = 0; j < inputs_; ++j) point[j] = {y[i * inputs_ + j], 0};
      out.divergence[i] = 0;
      for (std::size_t j = 0; j < inputs_; ++j) {
        point[j].slope = 1;
        const First part = component(point, j, scales, index);
        point[j].slope = 0;
        out.field[i * inputs_ + j] = part.value;
        out.divergence[i] += part.slope;
      }
      for (std::size_t j = 0; j < inputs_; ++j) point[j].slope = out.field[i * inputs_ + j];
      losses_(std::span<const First>(point), std::span<First>(x));
      for (std::size_t j = 0; j < units_; ++j) out.along[i * units_ + j] = x[j].slope;
    }
  }

 private:
  using First = Dual<double>;
  using Second = Dual<First>;

  /// The derivative of the total along `direction`.
  First rate(const std::vector<First>& point, const std::vector<First>& direction,
             std::span<const double> scales) const {
    std::vector<Second> y(inputs_);
    std::vector<Second> x(units_);
    for (std::size_t j = 0; j < inputs_; ++j) y[j] = {point[j], direction[j]};
    losses_(std::span<const Second>(y), std::span<Second>(x));
    First sum = 0;
    for (std::size_t j = 0; j < units_; ++j) sum += scales[j] * x[j].slope;
    return sum;
  }

  First component(const std::vector<First>& point, std::size_t j, std::span<const double> scales,
                  std::span<const std::size_t> index) const {
    const auto partial = [&](std::size_t m) {
      std::vector<First> axis(inputs_);
      axis[m] = 1;
      return rate(point, axis, scales);
    };
    if (!index.empty()) {
      const bool used = std::ranges::find(index, j) != index.end();
      return used ? 1.0 / (static_cast<double>(index.size()) * partial(j)) : First(0);
    }
    std::vector<First> direction(inputs_);
    if constexpr (std::same_as<Field, Gradient>) {
      for (std::size_t m = 0; m < inputs_; ++m) direction[m] = partial(m);
    } else {
      field_(std::span<const First>(point), std::span<First>(direction));
    }
    return direction[j] / rate(point, direction, scales);
  }

  Losses losses_;
  Field field_;
  std::size_t inputs_;
  std::size_t units_;
};

}  // namespace detail

namespace models {

/// X = losses(Y), where Y is drawn from `driver`. `field(y, b)` may give the direction to integrate
/// along, at any length; by default it is the gradient of the total.
template <SmoothFunction Losses, class Field = detail::Gradient>
Model driver_model(Losses losses, std::size_t units, const Model& driver, Field field = {}) {
  return detail::make_driver_model(std::make_shared<detail::DualLossMap<Losses, Field>>(
                                       std::move(losses), std::move(field), driver.units(), units),
                                   units, driver);
}

}  // namespace models
}  // namespace riskalloc

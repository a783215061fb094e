#pragma once

#include <cmath>
#include <compare>
#include <numbers>
#include <type_traits>

#include "riskalloc/core/standard.hpp"

namespace riskalloc {

/// A number with its derivative along one direction. Nested, it carries second derivatives. Call
/// the functions below unqualified, after `using std::exp` and so on, and one formula serves double
/// as well.
template <class T>
struct Dual {
  T value{};
  T slope{};

  Dual() = default;
  Dual(double constant) : value(constant), slope(0.0) {}  // NOLINT(google-explicit-constructor)
  Dual(T at, T rate) : value(at), slope(rate) {}

  friend Dual operator+(const Dual& x) { return x; }
  friend Dual operator-(const Dual& x) { return {-x.value, -x.slope}; }
  friend Dual operator+(const Dual& a, const Dual& b) {
    return {a.value + b.value, a.slope + b.slope};
  }
  friend Dual operator-(const Dual& a, const Dual& b) {
    return {a.value - b.value, a.slope - b.slope};
  }
  friend Dual operator*(const Dual& a, const Dual& b) {
    return {a.value * b.value, a.slope * b.value + a.value * b.slope};
  }
  friend Dual operator/(const Dual& a, const Dual& b) {
    const T ratio = a.value / b.value;
    return {ratio, (a.slope - ratio * b.slope) / b.value};
  }
  Dual& operator+=(const Dual& other) { return *this = *this + other; }
  Dual& operator-=(const Dual& other) { return *this = *this - other; }
  Dual& operator*=(const Dual& other) { return *this = *this * other; }
  Dual& operator/=(const Dual& other) { return *this = *this / other; }

  friend bool operator==(const Dual& a, const Dual& b) { return a.value == b.value; }
  friend std::partial_ordering operator<=>(const Dual& a, const Dual& b) {
    return a.value <=> b.value;
  }

  friend Dual exp(const Dual& x) {
    using std::exp;
    const T power = exp(x.value);
    return {power, power * x.slope};
  }
  friend Dual expm1(const Dual& x) {
    using std::exp, std::expm1;
    return {expm1(x.value), exp(x.value) * x.slope};
  }
  friend Dual log(const Dual& x) {
    using std::log;
    return {log(x.value), x.slope / x.value};
  }
  friend Dual log1p(const Dual& x) {
    using std::log1p;
    return {log1p(x.value), x.slope / (1.0 + x.value)};
  }
  friend Dual sqrt(const Dual& x) {
    using std::sqrt;
    const T root = sqrt(x.value);
    return {root, x.slope / (2.0 * root)};
  }
  friend Dual pow(const Dual& x, double power) {
    using std::pow;
    if (power == 0) return 1.0;
    return {pow(x.value, power), power * pow(x.value, power - 1) * x.slope};
  }
  friend Dual pow(const Dual& x, const Dual& power) { return exp(power * log(x)); }
  friend Dual sin(const Dual& x) {
    using std::cos, std::sin;
    return {sin(x.value), cos(x.value) * x.slope};
  }
  friend Dual cos(const Dual& x) {
    using std::cos, std::sin;
    return {cos(x.value), -sin(x.value) * x.slope};
  }
  friend Dual tanh(const Dual& x) {
    using std::tanh;
    const T height = tanh(x.value);
    return {height, (1.0 - height * height) * x.slope};
  }
  friend Dual atan(const Dual& x) {
    using std::atan;
    return {atan(x.value), x.slope / (1.0 + x.value * x.value)};
  }
  friend Dual erfc(const Dual& x) {
    using std::erfc, std::exp;
    return {erfc(x.value), -2 * std::numbers::inv_sqrtpi * exp(-x.value * x.value) * x.slope};
  }
  friend Dual erf(const Dual& x) {
    using std::erf;
    return {erf(x.value), -erfc(x).slope};
  }
};

}  // namespace riskalloc

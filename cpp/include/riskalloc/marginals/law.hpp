#pragma once

#include <cstddef>
#include <cstdint>
#include <limits>
#include <vector>

#include "riskalloc/core/standard.hpp"

namespace riskalloc::detail {

/// What is known of a density strictly inside the ends of its support.
enum class Continuity : std::uint8_t { continuous, unknown, jumps, gaps };

struct LawTraits {
  static constexpr double kUnbounded = std::numeric_limits<double>::infinity();

  /// The ends of the support.
  double low = -kUnbounded;
  double high = kUnbounded;
  /// Infinite or NaN if there is none.
  double mean = 0;
  /// A tail that decays like x^(-1 / index) has moments below 1 / index. 0 if it has them all.
  double lower_index = 0;
  double upper_index = 0;
  bool has_atoms = false;
  Continuity continuity = Continuity::continuous;
  /// The relative error of its probabilities, if they come from a grid.
  double error = 0;
};

struct Atom {
  double value;
  double mass;
};

/// A univariate law, evaluated on blocks of at most 256 values. Outputs never alias inputs.
/// Probabilities travel with their complements, so that both tails keep their digits.
class Law {
 public:
  explicit Law(const LawTraits& traits) : traits_(traits) {}
  virtual ~Law() = default;

  const LawTraits& traits() const { return traits_; }

  virtual void quantiles(std::size_t n, const double* lower, const double* upper,
                         double* x) const = 0;
  virtual void tails(std::size_t n, const double* x, double* lower, double* upper) const = 0;
  /// Of the continuous part.
  virtual void densities(std::size_t n, const double* x, double* f) const = 0;
  /// The derivative of the log density.
  virtual void slopes(std::size_t n, const double* x, double* slope) const = 0;
  /// P(X = x)
  virtual void masses(std::size_t n, const double* x, double* mass) const;
  /// By rising value. A law with too many leaves out light ones.
  virtual std::vector<Atom> atoms() const { return {}; }

  /// To and from standard normal scores, for laws that can skip the trip through probabilities.
  virtual void from_normals(std::size_t n, const double* z, double* x) const;
  virtual void to_normals(std::size_t n, const double* x, double* z) const;

 protected:
  /// For a law from outside the library: measures the tail indices, holds the stated mean against
  /// them and against an integral, and leaves the density's continuity open.
  void measure_tails();

 private:
  LawTraits traits_;
};

}  // namespace riskalloc::detail

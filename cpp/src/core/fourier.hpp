#pragma once

#include <cstddef>
#include <memory>

namespace riskalloc::detail {

/// Two numbers in one vector register, so that two sequences are transformed for the price of one.
using Pair [[gnu::vector_size(2 * sizeof(double))]] = double;

/// The discrete Fourier transform of real sequences, in place. A transform is stored as its term 0,
/// then the real and imaginary parts of terms 1, 2 and so on, and last the real term length / 2.
class RealFourier {
 public:
  /// Of an even length, at least `least`, that is quick to transform.
  explicit RealFourier(std::size_t least);

  std::size_t length() const { return length_; }
  std::size_t terms() const { return length_ / 2 + 1; }
  void forward(Pair* values) const;
  void backward(Pair* values) const;

  Pair real(const Pair* transform, std::size_t k) const {
    return transform[k == 0 ? 0 : 2 * k - 1];
  }
  Pair imaginary(const Pair* transform, std::size_t k) const {
    return k == 0 || 2 * k == length_ ? Pair{} : transform[2 * k];
  }
  void set(Pair* transform, std::size_t k, Pair real, Pair imaginary) const {
    transform[k == 0 ? 0 : 2 * k - 1] = real;
    if (k != 0 && 2 * k != length_) transform[2 * k] = imaginary;
  }

 private:
  struct Twiddles;
  std::size_t length_;
  std::shared_ptr<const Twiddles> twiddles_;
};

}  // namespace riskalloc::detail

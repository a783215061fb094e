#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <string>
#include <type_traits>
#include <vector>

namespace riskalloc::detail {

using Numbers = std::vector<double>;

/// Writes the fields that a job lists into numbers, or reads them back.
class Archive {
 public:
  Archive() = default;
  explicit Archive(std::span<const double> packed)
      : numbers_(packed.begin(), packed.end()), reading_(true) {}

  const Numbers& numbers() const { return numbers_; }

  template <class... Fields>
  void operator()(Fields&... fields) {
    (pass(fields), ...);
  }

 private:
  void pass(double& number) {
    if (reading_) {
      number = numbers_.at(position_++);
    } else {
      numbers_.push_back(number);
    }
  }

  void pass(std::string& text) {
    std::vector<unsigned char> letters(text.begin(), text.end());
    pass(letters);
    text.assign(letters.begin(), letters.end());
  }

  template <class T>
  void pass(std::vector<T>& items) {
    std::size_t size = items.size();
    pass(size);
    items.resize(size);
    for (auto& item : items) pass(item);
  }

  template <class T>
  void pass(T& field) {
    if constexpr (std::is_class_v<T>) {
      field.fields(*this);
    } else {
      const auto whole = static_cast<std::uint64_t>(field);
      auto high = static_cast<double>(whole >> 32);
      auto low = static_cast<double>(whole & 0xffffffff);
      (*this)(high, low);
      field =
          static_cast<T>(static_cast<std::uint64_t>(high) << 32 | static_cast<std::uint64_t>(low));
    }
  }

  Numbers numbers_;
  bool reading_ = false;
  std::size_t position_ = 0;
};

}  // namespace riskalloc::detail

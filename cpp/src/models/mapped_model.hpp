#pragma once

#include <algorithm>
#include <memory>
#include <vector>

#include "models/model_core.hpp"
#include "riskalloc/models/driver_model.hpp"

namespace riskalloc::detail {

/// The core of a driver model. A draw's state is the driver's own draw.
class MappedModel final : public ModelCore {
 public:
  MappedModel(std::shared_ptr<const LossMap> map, std::size_t units,
              std::shared_ptr<const ModelCore> driver)
      : map_(std::move(map)), units_(units), driver_(std::move(driver)) {}

  const LossMap& map() const { return *map_; }
  const ModelCore& driver() const { return *driver_; }

  std::size_t units() const override { return units_; }
  std::size_t drivers() const override { return driver_->drivers(); }
  std::size_t width() const override { return units_ + driver_->width(); }
  std::size_t scratch_width() const override { return driver_->scratch_width(); }
  void draw(Drivers& drivers, Columns draws) const override;
  void probe(Drivers& drivers, Columns draws) const override;
  Noise noise() const override {
    return map_->is_noisy() ? Noise::present : std::max(Noise::possible, driver_->noise());
  }
  bool knows_its_tails() const override { return false; }
  std::string lack_of_density() const override {
    return "the joint density of a driver model's losses is unknown";
  }
  const JointDensity& density() const override;

  /// The driver's values of a block, one row per draw.
  std::vector<double> driver_rows(std::size_t n, Columns draws) const;

 private:
  void set_losses(std::size_t n, std::span<const double> rows, Columns draws) const;

  std::shared_ptr<const LossMap> map_;
  std::size_t units_;
  std::shared_ptr<const ModelCore> driver_;
};

}  // namespace riskalloc::detail

#include "models/mapped_model.hpp"

#include <cmath>
#include <stdexcept>
#include <string>

namespace riskalloc::detail {

std::vector<double> MappedModel::driver_rows(std::size_t n, Columns draws) const {
  std::vector<double> y(n * driver_->units());
  math().write_rows(n, driver_->units(), Block::kStride, draws[units_], y.data());
  return y;
}

void MappedModel::set_losses(std::size_t n, std::span<const double> rows, Columns draws) const {
  for (std::size_t i = 0; i < n; ++i) {
    for (std::size_t j = 0; j < units_; ++j) draws[j][i] = rows[i * units_ + j];
  }
}

void MappedModel::probe(Drivers& drivers, Columns draws) const {
  const std::size_t n = drivers.count();
  driver_->probe(drivers, draws.from(units_));
  std::vector<double> x(n * units_);
  map_->probe(driver_rows(n, draws), x);
  set_losses(n, x, draws);
}

void MappedModel::draw(Drivers& drivers, Columns draws) const {
  const std::size_t n = drivers.count();
  driver_->draw(drivers, draws.from(units_));
  std::vector<double> x(n * units_);
  map_->losses(driver_rows(n, draws), x);
  set_losses(n, x, draws);
  for (std::size_t i = 0; i < n; ++i) {
    for (std::size_t j = 0; j < units_; ++j) {
      if (std::isfinite(draws[j][i])) continue;
      std::string point;
      for (std::size_t m = 0; m < std::min<std::size_t>(driver_->units(), 8); ++m) {
        point += (m > 0 ? ", " : "") + rounded(draws[units_ + m][i], 6);
      }
      fail("losses gives " + text(draws[j][i]) + " for unit " + std::to_string(j) +
           " where the driver is (" + point + ")");
    }
  }
}

const JointDensity& MappedModel::density() const { throw std::logic_error(lack_of_density()); }

Model make_driver_model(std::shared_ptr<const LossMap> map, std::size_t units,
                        const Model& driver) {
  if (units == 0) fail("losses must give at least one unit");
  return {std::make_shared<MappedModel>(std::move(map), units, core_of(driver)), Kind::loss};
}

}  // namespace riskalloc::detail

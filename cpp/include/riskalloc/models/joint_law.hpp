#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <random>
#include <span>
#include <utility>

#include "riskalloc/core/execution.hpp"
#include "riskalloc/core/kind.hpp"
#include "riskalloc/core/table_view.hpp"
#include "riskalloc/generic/variates.hpp"

namespace riskalloc {
namespace detail {
class ModelCore;
}

/// The joint law of the units: immutable, and cheap to copy. Build one with the functions of
/// models/model.hpp. Each `out` gets draws in the model's own kind, one row of units() values after
/// another.
class Model {
 public:
  Model(std::shared_ptr<const detail::ModelCore> core, Kind kind)
      : core_(std::move(core)), kind_(kind) {}

  std::size_t units() const;
  /// The uniforms that one draw needs: the common factors' first, then one for each unit.
  std::size_t dimension() const;
  Kind kind() const { return kind_; }

  /// A longer sample starts with the shorter one of the same seed.
  void sample(std::span<double> out, std::uint64_t seed = 0, const Execution& execution = {}) const;
  void sample(std::span<float> out, std::uint64_t seed = 0, const Execution& execution = {}) const;

  /// Takes dimension() uniforms from the engine for each row in turn, on the calling thread.
  template <std::uniform_random_bit_generator Engine>
  void sample(std::span<double> out, Engine& engine, const Execution& execution = {}) const {
    sample_from(out, source_of(engine), execution);
  }
  template <std::uniform_random_bit_generator Engine>
  void sample(std::span<float> out, Engine& engine, const Execution& execution = {}) const {
    sample_from(out, source_of(engine), execution);
  }

  /// A draw for each row of dimension() uniforms, which lie strictly between 0 and 1. If one does
  /// not, `out` is left as it was.
  void from_uniforms(const TableView& uniforms, std::span<double> out,
                     const Execution& execution = {}) const;
  void from_uniforms(const TableView& uniforms, std::span<float> out,
                     const Execution& execution = {}) const;

 private:
  using UniformSource = std::function<void(std::span<double>)>;

  template <class Engine>
  static UniformSource source_of(Engine& engine) {
    return [&engine](std::span<double> uniforms) {
      for (double& u : uniforms) u = generic::detail::open_uniform<double>(engine);
    };
  }
  void sample_from(std::span<double> out, const UniformSource& source,
                   const Execution& execution) const;
  void sample_from(std::span<float> out, const UniformSource& source,
                   const Execution& execution) const;

  friend const std::shared_ptr<const detail::ModelCore>& core_of(const Model& model) {
    return model.core_;
  }

  std::shared_ptr<const detail::ModelCore> core_;
  Kind kind_;
};

}  // namespace riskalloc

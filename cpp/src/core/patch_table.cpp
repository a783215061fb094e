#include "core/patch_table.hpp"

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "core/interpolant.hpp"
#include "core/sum.hpp"

namespace riskalloc::detail {
namespace {

constexpr std::size_t kPatches = 16;
constexpr double kRootWidth = 8;
/// Narrower pieces would drown in the rounding of their arguments.
constexpr double kNarrowestPatch = 1e-12;

/// Noisier values are left to the function itself.
constexpr double kMostNoise = 1e-6;

/// The error at the edges over what is allowed, so at most 1 if the piece passes.
double misfit_of(const Interpolant& piece, const double* sampled,
                 const PatchTable::Target& target) {
  const double left = sampled[0];
  const double right = sampled[Interpolant::kSamples];
  const double error = std::abs(piece(-1) - left) + std::abs(piece(1) - right);
  if (!std::isfinite(error)) return kInfinity;
  const double size = std::max({std::abs(left), std::abs(right), target.floor});
  return error == 0 ? 0 : error / (target.tolerance * size);
}

}  // namespace

struct PatchTable::Node {
  std::array<Interpolant, kPatches> pieces{};
  std::array<double, kPatches> misfits{};
  /// Empty if splitting would not help.
  std::vector<Lazy<Node>> finer;
};

PatchTable::PatchTable(Target target, double seam, Target witness)
    : target_(std::move(target)), witness_(std::move(witness)), seam_(seam) {}

PatchTable::~PatchTable() = default;

PatchTable::Node PatchTable::fit(double from, double width, double misfit) const {
  const Interpolant::Numbers nodes = Interpolant::nodes();
  Lanes t;
  std::size_t n = 0;
  const auto add = [&](double place) {
    t[n++] = seam_ * std::exp(from + width * place / kPatches);
  };
  for (std::size_t k = 0; k < kPatches; ++k) {
    add(static_cast<double>(k));
    for (const double node : nodes) add(static_cast<double>(k) + (1 + node) / 2);
  }
  add(kPatches);

  Node node;
  std::array<bool, kPatches> rough{};
  for (const Target* target : {&witness_, &target_}) {
    if (!target->function) continue;
    Lanes values;
    target->function(n, t, values);
    for (std::size_t k = 0; k < kPatches; ++k) {
      const double* sampled = values.values + k * Interpolant::kSamples;
      node.pieces[k] = Interpolant(nodes, sampled + 1);
      const double own = misfit_of(node.pieces[k], sampled, *target);
      node.misfits[k] = std::max(node.misfits[k], own);
      rough.at(k) = rough.at(k) || own > std::max(100.0, kMostNoise / target->tolerance);
    }
  }
  // A kink spoils one piece. The function's own noise spoils many, and as badly at any width; a
  // piece is then as right as the function.
  const auto spoiled = static_cast<std::size_t>(std::ranges::count_if(
      node.misfits, [&](double own) { return own > 1 && own >= misfit / 16; }));
  for (std::size_t k = 0; k < kPatches && spoiled >= 3 && std::isfinite(misfit); ++k) {
    if (!rough.at(k)) node.misfits[k] = 0;
  }
  if (spoiled <= kPatches / 2 && width / kPatches > kNarrowestPatch) {
    node.finer = std::vector<Lazy<Node>>(kPatches);
  }
  return node;
}

double PatchTable::look_up(double t) const {
  constexpr double kLowest = -kRootWidth * kRoots / 2;
  const double u = std::log(t / seam_);
  if (!(u > kLowest && u < -kLowest)) return std::nan("");
  // Pieces hold their upper edge, so that the seam itself is served from below.
  const auto piece_at = [&](double from, double width, std::size_t count) {
    return static_cast<std::size_t>(
        std::clamp(std::ceil((u - from) / width) - 1, 0.0, static_cast<double>(count - 1)));
  };
  double width = kRootWidth;
  double misfit = kInfinity;
  std::size_t k = piece_at(kLowest, width, kRoots);
  double from = kLowest + width * static_cast<double>(k);
  for (const Lazy<Node>* next = &roots_[k];;) {
    const Node& node = next->get([&] { return fit(from, width, misfit); });
    width /= kPatches;
    k = piece_at(from, width, kPatches);
    from += width * static_cast<double>(k);
    misfit = node.misfits[k];
    if (misfit <= 1) return node.pieces[k](2 * (u - from) / width - 1);
    if (node.finer.empty()) return std::nan("");
    next = &node.finer[k];
  }
}

void PatchTable::operator()(std::size_t n, const double* t, double* out) const {
  Lanes missed_t;
  std::size_t missed = 0;
  for (std::size_t i = 0; i < n; ++i) {
    out[i] = look_up(t[i]);
    if (std::isnan(out[i])) missed_t[missed++] = t[i];
  }
  if (missed == 0) return;
  Lanes exact;
  target_.function(missed, missed_t, exact);
  for (std::size_t i = 0, k = 0; i < n; ++i) {
    if (std::isnan(out[i])) out[i] = exact[k++];
  }
}

}  // namespace riskalloc::detail

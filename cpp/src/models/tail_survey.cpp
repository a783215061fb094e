#include "models/tail_survey.hpp"

#include <algorithm>
#include <cmath>
#include <functional>

#include "random/proposal.hpp"

namespace riskalloc::detail {
namespace {

using Position = std::vector<double>;

constexpr std::size_t kSurveyDraws = 8192;
constexpr std::size_t kExtremes = 64;
constexpr std::size_t kMostSurveyedAxes = 256;
constexpr std::size_t kMostSuspects = 8;
/// The normal scores of 1e-7, 1e-9, 1e-11, 1e-13 and 1e-15.
constexpr std::array kRadii = {5.199338, 5.997807, 6.706023, 7.348796, 7.941345};

Position at_radius(Position position, double radius) {
  const double length = std::sqrt(dot(position, position));
  for (double& z : position) z *= radius / length;
  return position;
}

/// What is seen of one tail of one unit, with the values signed so that it is an upper one.
struct Sightings {
  double median = 0;
  /// A heap with the least on top.
  std::vector<double> largest;
  double record = -kInfinity;
  Position record_position;
  /// The largest value at each radius, and where the last was.
  std::array<double, kRadii.size()> far_values = {-kInfinity, -kInfinity, -kInfinity, -kInfinity,
                                                  -kInfinity};
  Position far_position;

  /// Hill's estimate, from the excesses over the median.
  double hill_index() const {
    const double least = largest.front() - median;
    double sum = 0;
    for (const double x : largest) sum += std::log((x - median) / least);
    return least > 0 ? sum / static_cast<double>(largest.size() - 1) : 0;
  }

  SurveyedTail far_indices() const {
    if (!(far_values.back() - median > 5 * (record - median))) return {};
    if (far_values.back() == kInfinity) return {0, 1};
    std::array<double, 3> indices{};
    for (std::size_t k = 0; k < indices.size(); ++k) {
      const double growth =
          (far_values.at(k + 2) - far_values.at(k + 1)) / (far_values.at(k + 1) - far_values.at(k));
      if (!(growth > 1 && std::isfinite(growth))) return {};
      indices.at(k) = std::log(growth) / std::log(100.0);
    }
    // A lognormal's index falls by a tenth from one step to the next.
    const double index = std::round(100 * std::min(indices[1], indices[2])) / 100;
    return {indices[2] > 0.96 * indices[1] ? index : 0, index};
  }
};

class Survey {
 public:
  Survey(const ModelCore& model, std::uint64_t seed)
      : model_(model),
        plain_{{{1, Position(model.drivers())}}},
        drivers_(seed, kTailCheckStream, plain_),
        given_(model.drivers()),
        block_(model.make_block()),
        tails_(2 * model.units()) {}

  std::vector<std::array<SurveyedTail, 2>> run() {
    watch_plain_draws();
    for (std::size_t j = 0; j <= std::min(model_.drivers(), kMostSurveyedAxes); ++j) {
      Position direction(model_.drivers(), j == 0 ? 1 : 0);
      if (j > 0) direction[j - 1] = 1;
      rays_.insert(rays_.end(), {at_radius(direction, 1), at_radius(direction, -1)});
    }
    look_far_out();
    const std::vector<std::size_t> suspects = most_suspect();
    for (const std::size_t tail : suspects) rays_.push_back(steepest_ray(tail));
    look_far_out();

    std::vector<std::array<SurveyedTail, 2>> found(model_.units());
    for (std::size_t tail = 0; tail < tails_.size(); ++tail)
      found[tail / 2].at(tail % 2) = tails_[tail].far_indices();
    for (const std::size_t tail : suspects) {
      const double index = tails_[tail].hill_index();
      if (index > 0.3 && is_near_pole(tail)) found[tail / 2].at(tail % 2).near_pole = index;
    }
    return found;
  }

 private:
  double value(std::size_t tail, std::size_t i) const {
    return (tail % 2 == 0 ? -1 : 1) * block_[tail / 2][i];
  }

  /// Leaves the values at up to kLanes positions in the block.
  void probe(std::span<const Position> positions) {
    for (std::size_t i = 0; i < positions.size(); ++i) {
      for (std::size_t j = 0; j < model_.drivers(); ++j) given_.scores[j][i] = positions[i][j];
    }
    given_.seek(0, positions.size());
    model_.probe(given_, block_);
  }

  Position drawn(std::size_t i) const {
    Position position(model_.drivers());
    for (std::size_t j = 0; j < position.size(); ++j) position[j] = drivers_.scores[j][i];
    return position;
  }

  void watch_plain_draws() {
    in_blocks(kSurveyDraws, [&](std::size_t first, std::size_t n) {
      drivers_.seek(first, n);
      model_.draw(drivers_, block_);
      for (std::size_t tail = 0; tail < tails_.size(); ++tail) {
        Sightings& seen = tails_[tail];
        std::vector<double> values(n);
        for (std::size_t i = 0; i < n; ++i) values[i] = value(tail, i);
        if (const auto best = std::ranges::max_element(values); *best > seen.record) {
          seen.record = *best;
          seen.record_position = drawn(best - values.begin());
        }
        for (const double x : values) keep_if_large(x, seen.largest);
        if (first > 0) continue;
        std::ranges::sort(values);
        seen.median = values[n / 2];
      }
    });
  }

  static void keep_if_large(double x, std::vector<double>& heap) {
    if (heap.size() > kExtremes) {
      if (x <= heap.front()) return;
      std::ranges::pop_heap(heap, std::greater());
      heap.pop_back();
    }
    heap.push_back(x);
    std::ranges::push_heap(heap, std::greater());
  }

  /// Follows the rays that wait. One that starts without a finite value runs along a pole.
  void look_far_out() {
    constexpr std::size_t kStops = kRadii.size();
    while (!rays_.empty()) {
      std::vector<Position> positions;
      for (; !rays_.empty() && positions.size() + kStops <= kLanes; rays_.pop_back()) {
        for (const double radius : kRadii) positions.push_back(at_radius(rays_.back(), radius));
      }
      probe(positions);
      for (std::size_t tail = 0; tail < tails_.size(); ++tail) {
        for (std::size_t i = 0; i < positions.size(); ++i) {
          double& largest = tails_[tail].far_values.at(i % kStops);
          if (!std::isfinite(value(tail, i - i % kStops)) || !(value(tail, i) > largest)) continue;
          largest = value(tail, i);
          if (i % kStops + 1 == kStops) tails_[tail].far_position = positions[i];
        }
      }
    }
  }

  std::vector<std::size_t> most_suspect() const {
    std::vector<double> indices;
    std::vector<std::size_t> suspects;
    for (const Sightings& seen : tails_) {
      indices.push_back(std::max(seen.hill_index(), seen.far_indices().seeming));
      if (indices.back() > 0.2) suspects.push_back(indices.size() - 1);
    }
    std::ranges::stable_sort(suspects, std::greater(), [&](std::size_t k) { return indices[k]; });
    suspects.resize(std::min(suspects.size(), kMostSuspects));
    return suspects;
  }

  Position gradient_at(std::size_t tail, const Position& position) {
    probe({&position, 1});
    const double here = value(tail, 0);
    Position gradient(position.size());
    in_blocks(position.size(), [&](std::size_t first, std::size_t n) {
      std::vector<Position> moved(n, position);
      for (std::size_t i = 0; i < n; ++i) moved[i][first + i] += 0.002;
      probe(moved);
      for (std::size_t i = 0; i < n; ++i)
        gradient[first + i] = (value(tail, i) - here) / (std::abs(here) + 1e-300);
    });
    return gradient;
  }

  /// At the largest value on a sphere, the gradient points straight out.
  Position steepest_ray(std::size_t tail) {
    const Sightings& seen = tails_[tail];
    Position position =
        seen.far_values.back() > seen.record ? seen.far_position : seen.record_position;
    for (int step = 0; step < 8; ++step) {
      Position next = at_radius(gradient_at(tail, position), kRadii[3]);
      if (!std::isfinite(dot(next, next))) break;
      if (step > 0) add_multiple(next.size(), 1, position.data(), next.data());
      position = at_radius(next, kRadii[3]);
    }
    return position;
  }

  /// Climbs from the record in ever smaller steps, which only near a pole go on paying.
  bool is_near_pole(std::size_t tail) {
    constexpr std::size_t kSteps = 16;
    constexpr std::size_t kTries = 32;
    Position best = tails_[tail].record_position;
    double record = tails_[tail].record;
    double earlier = record;
    for (std::size_t step = 0; step < kSteps; ++step) {
      drivers_.seek(kSurveyDraws + step * kTries, kTries);
      std::vector<Position> tries(kTries, best);
      for (std::size_t i = 0; i < kTries; ++i)
        add_multiple(best.size(), 0.03 * std::pow(0.4, step), drawn(i).data(), tries[i].data());
      probe(tries);
      for (std::size_t i = 0; i < kTries; ++i) {
        if (!(value(tail, i) > record)) continue;
        record = value(tail, i);
        best = tries[i];
      }
      if (step == kSteps / 2) earlier = record;
    }
    return record - tails_[tail].median > 3 * (earlier - tails_[tail].median);
  }

  const ModelCore& model_;
  Proposal plain_;
  ShiftedDrivers drivers_;
  GivenDrivers given_;
  Block block_;
  /// The lower and the upper tail of each unit in turn.
  std::vector<Sightings> tails_;
  std::vector<Position> rays_;
};

}  // namespace

std::vector<std::array<SurveyedTail, 2>> survey_tails(const ModelCore& model, std::uint64_t seed) {
  return Survey(model, seed).run();
}

}  // namespace riskalloc::detail

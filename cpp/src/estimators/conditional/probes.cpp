#include "estimators/conditional/probes.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "core/linear_algebra.hpp"
#include "core/special.hpp"
#include "estimators/simulation/route_search.hpp"

namespace riskalloc::detail {
namespace {

constexpr std::size_t kMostUnitHints = 64;

void add_up(const ConditionalSetup& setup, std::size_t n, Columns values, double* totals) {
  fill(n, 0, totals);
  for (const std::size_t j : setup.active) add_multiple(n, setup.scales[j], values[j], totals);
}

/// A direction among the normal drivers, as a point that has factors before them.
Point after_factors(std::size_t factors, std::span<const double> normals) {
  Point point(factors);
  point.insert(point.end(), normals.begin(), normals.end());
  return point;
}

/// Both signs of each factor, together with a push along `uphill`.
void add_hints(Landscape& landscape, const Point& uphill) {
  landscape.hints.push_back(uphill);
  for (std::size_t k = 0; k < landscape.factors; ++k) {
    for (const double sign : {-1.5, 1.5})
      landscape.hints.emplace_back(uphill)[k] = sign * length_of(uphill);
  }
}

/// A route on which one unit does nearly all the work needs no shift for that unit.
void leave_out_lone_unit(const Factorisation& split, Point& point) {
  const std::span<double> normals = std::span(point).subspan(split.layout.factors);
  const Matrix& directions = split.own_directions;
  const Point own =
      directions.empty() ? Point(normals.begin(), normals.end()) : multiply(directions, normals);
  const auto j = static_cast<std::size_t>(
      std::ranges::max_element(own, {}, [](double x) { return std::abs(x); }) - own.begin());
  if (square(own[j]) < 0.7 * dot(normals, normals)) return;
  if (directions.empty()) {
    normals[j] = 0;
  } else {
    add_multiple(normals.size(), -own[j], directions.row(j).data(), normals.data());
  }
}

std::vector<Point> routes_for_units(const ConditionalSetup& setup, double total,
                                    double exceedance) {
  const Factorisation& split = *setup.factorisation;
  const std::size_t d = setup.scales.size();
  const auto conditioner = split.conditioner(setup.model.laws());
  Block values(d);
  Block unused(d);
  Landscape landscape{split.layout.factors + d,
                      [&](GivenDrivers& drivers, double* totals) {
                        conditioner->draw(drivers, values, unused);
                        add_up(setup, drivers.count(), values, totals);
                      },
                      split.layout.factors};
  landscape.is_hedged = setup.is_hedged_book;
  add_hints(landscape, after_factors(landscape.factors, split.layout.uphill));
  for (std::size_t j = 0; j < std::min(split.likeliest_directions.rows(), kMostUnitHints); ++j)
    landscape.hints.push_back(after_factors(landscape.factors, split.likeliest_directions.row(j)));
  std::vector<Point> points = find_routes(landscape, total, exceedance, setup.seed);
  for (Point& point : points) leave_out_lone_unit(split, point);
  return points;
}

/// The last dimension is the position on the line, as a standard normal.
std::vector<Point> routes_for_line(const ConditionalSetup& setup, const ConditionalJob& job,
                                   double exceedance) {
  const Line& line = *setup.lines[job.line];
  const std::size_t last = line.layout.factors + line.layout.normals();
  const auto slider = line.slider(setup.model.laws());
  Block values(setup.scales.size());
  Lanes position;
  Landscape landscape{last + 1,
                      [&](GivenDrivers& drivers, double* totals) {
                        Lanes lower;
                        Lanes upper;
                        slider->hold(drivers);
                        drivers.uniforms(last, lower, upper);
                        slider->position_at(lower, upper, position);
                        slider->values_at(all_places(drivers.count()), position, values);
                        add_up(setup, drivers.count(), values, totals);
                      },
                      // An elliptical line keeps the market among its first normal drivers.
                      line.layout.factors + line.layout.normals() - setup.scales.size()};
  landscape.is_hedged = setup.is_hedged_book;
  Point forward(last + 1);
  forward.back() = 1;
  add_hints(landscape, forward);

  const auto jumps = [&](const Point& point) {
    static_cast<void>(landscape.at(
        1, [&](std::size_t /*k*/, std::span<double> at) { std::ranges::copy(point, at.begin()); }));
    return std::ranges::any_of(setup.active, [&](std::size_t j) {
      Lanes start;
      Lanes rate;
      slider->own_scores(j, start, rate);
      return std::copysign(1, setup.scales[j]) * (start[0] + rate[0] * position[0]) >
             job.thresholds[j];
    });
  };
  std::vector<Point> points = find_routes(landscape, job.total, exceedance, setup.seed);
  std::erase_if(points, jumps);
  for (Point& point : points) point.pop_back();
  return points;
}

/// The own scores at which a unit's curve is looked at. One draw in 20,000 passes 3.9.
constexpr std::array kScores = {-1.0, 1.0, 1.3, 1.6, 2.0, 2.4, 2.8, 3.2, 3.6, 3.9, 4.6, 0.0};
constexpr std::size_t kOutermost = 10;
constexpr std::size_t kNearer = 11;

/// The middle of the factors, and places far out along each and along the first two together.
std::vector<Point> factor_corners(std::size_t factors) {
  std::vector<Point> places(1, Point(factors));
  for (const double sign : {-1.0, 1.0}) {
    for (std::size_t k = 0; k < factors; ++k) places.emplace_back(factors)[k] = 3 * sign;
    for (const double other : {-1.0, 1.0}) {
      if (factors >= 2) places.emplace_back(Point{2 * sign, 2 * other}).resize(factors);
    }
  }
  return places;
}

/// A heavy tail makes a unit's own mean slow to settle, even if it hardly moves the total.
double threshold_of(const double* losses, double scale, bool is_heavy, double rarest) {
  const double slope = (losses[1] - losses[0]) / 2;
  const auto outgrowth = [&](std::size_t k) {
    return losses[k] - losses[1] - (kScores.at(k) - 1) * slope;
  };
  if (outgrowth(kOutermost) < std::min(0.5 * scale, is_heavy ? 40 * slope : kInfinity))
    return kNoThreshold;
  std::size_t k = 2;
  while (k + 1 < kOutermost && outgrowth(k) < scale) ++k;
  return outgrowth(k) < scale ? std::max(kScores.at(k), rarest) : kScores.at(k);
}

}  // namespace

std::vector<Point> likeliest_points(const ConditionalSetup& setup, const ConditionalJob& job,
                                    const Stratum& stratum, double exceedance) {
  return stratum.move == Stratum::Move::line ? routes_for_line(setup, job, exceedance)
                                             : routes_for_units(setup, job.total, exceedance);
}

Point shift_towards_loss(const ConditionalSetup& setup, std::size_t j, double size) {
  const Matrix& directions = setup.factorisation->likeliest_directions;
  const double score = std::copysign(size, setup.scales[j]);
  Point shift(setup.scales.size());
  if (directions.empty()) {
    shift[j] = score;
  } else {
    const std::span<const double> direction = directions.row(j);
    add_multiple(shift.size(), score / length_of(direction), direction.data(), shift.data());
  }
  return shift;
}

Sectors sectors_of(const ConditionalSetup& setup) {
  constexpr std::size_t kMostShifts = 18;
  const Factorisation& split = *setup.factorisation;
  Sectors sectors;
  if (split.own_directions.empty()) return sectors;
  std::vector<std::size_t> units = setup.active;
  std::ranges::stable_sort(units, std::greater(),
                           [&](std::size_t j) { return setup.tail_indices[j]; });
  for (const std::size_t j : units) {
    const std::span<const double> likeliest = split.likeliest_directions.row(j);
    const double length = length_of(likeliest);
    const bool is_tied = dot(likeliest, split.own_directions.row(j)) < 0.75 * length;
    const auto serve = [&](double size) {
      Point shift = shift_towards_loss(setup, j, size);
      const auto is_near = [&](const Point& other) { return squared_distance(other, shift) < 3; };
      if (std::ranges::any_of(sectors.shifts, is_near)) return true;
      if (sectors.shifts.size() == kMostShifts) return false;
      sectors.shifts.push_back(std::move(shift));
      return true;
    };
    if (!is_tied || setup.tail_indices[j] < 0.1 || !serve(3.3)) continue;
    if (setup.tail_indices[j] < 0.5 || serve(5.3)) sectors.units.push_back(j);
  }
  return sectors;
}

std::vector<double> jump_thresholds(const ConditionalSetup& setup, const Line& line,
                                    double spread) {
  const std::vector<Point> places = factor_corners(setup.factorisation->layout.factors);
  const std::size_t d = setup.scales.size();
  const std::size_t count = places.size() * kScores.size();
  const auto conditioner = setup.factorisation->conditioner(setup.model.laws());
  GivenDrivers drivers(setup.factorisation->layout.factors + d);
  for (std::size_t i = 0; i < count; ++i) {
    const Point& place = places[i / kScores.size()];
    // The last of each group lies a step nearer, to show how fast the factors move the total.
    for (std::size_t k = 0; k < place.size(); ++k)
      drivers.scores[k][i] = place[k] * (i % kScores.size() == kNearer ? 2 / 3.0 : 1);
  }
  drivers.seek(0, count);
  Block values(d);
  Block unused(d);
  conditioner->draw(drivers, values, unused);
  Lanes totals;
  add_up(setup, count, values, totals);

  // Jumps that do not matter must be few in all, since their stratum is the noisier one.
  const double each_unit = 0.003 / static_cast<double>(d);
  const double rarest = normal_quantile({1 - each_unit, each_unit});
  std::vector<double> thresholds(d, kNoThreshold);
  for (const std::size_t j : setup.active) {
    Lanes scores;
    Lanes losses;
    for (std::size_t i = 0; i < count; ++i)
      scores[i] = std::copysign(1, setup.scales[j]) * kScores.at(i % kScores.size());
    conditioner->values_at_scores(j, scores, losses);
    affine(count, 0, setup.scales[j], losses, losses);
    // Whatever part of a score lies along the line is integrated out, and needs no luck.
    const double stretch = 1 / std::sqrt(std::max(1 - square(line.own_rates[j]), 0.02));
    for (std::size_t first = 0; first < count; first += kScores.size()) {
      const double scale = std::max(spread, std::abs(totals[first] - totals[first + kNearer]));
      thresholds[j] = std::min(
          thresholds[j],
          stretch * threshold_of(&losses[first], scale, setup.tail_indices[j] > 0.2, rarest));
    }
  }
  return thresholds;
}

}  // namespace riskalloc::detail

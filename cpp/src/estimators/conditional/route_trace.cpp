#include "estimators/conditional/route_trace.hpp"

namespace riskalloc::detail {

void RouteMoments::add(const RouteMoments& other) {
  mass += other.mass;
  squared += other.squared;
  products += other.products;
  add_multiple(kMostFactors, 1, other.logits.data(), logits.data());
  add_multiple(kMostFactors, 1, other.logit_squares.data(), logit_squares.data());
  add_multiple(still.size(), 1, other.still.data(), still.data());
  add_multiple(still.size(), 1, other.scores.data(), scores.data());
  add_multiple(still.size(), 1, other.squares.data(), squares.data());
}

RouteTrace::RouteTrace(std::span<const Route> routes, std::size_t normals)
    : plane(routes.size(), RouteMoments(normals)),
      tail(plane),
      routes_(routes),
      shares_(routes.size()) {}

void RouteTrace::begin_block(const TiltedDrivers& drivers) {
  drivers_ = &drivers;
  const std::size_t n = drivers.count();
  if (routes_.size() == 1) {
    fill(n, 1, shares_[0]);
    return;
  }
  Lanes largest;
  fill(n, -kInfinity, largest);
  for (std::size_t c = 0; c < routes_.size(); ++c) {
    const Route& route = routes_[c];
    double* log_share = shares_[c];
    fill(n, std::log(route.mass) - dot(route.shift, route.shift) / 2, log_share);
    for (std::size_t j = 0; j < route.shift.size(); ++j)
      add_multiple(n, route.shift[j], drivers.given.scores[j], log_share);
    for (std::size_t k = 0; k < route.factors.size(); ++k) {
      const Cover cover(route.factors[k]);
      each(n, [=, logit = drivers.logits[k], offset = std::log(cover.deviation)](std::size_t i) {
        log_share[i] -= offset + square((logit[i] - cover.centre) / cover.deviation) / 2;
      });
    }
    each(n, [&](std::size_t i) { largest[i] = larger(largest[i], log_share[i]); });
  }
  Lanes sum;
  fill(n, 0, sum);
  for (std::size_t c = 0; c < routes_.size(); ++c) {
    add_multiple(n, -1, largest, shares_[c]);
    math().exp(n, shares_[c], shares_[c]);
    add_multiple(n, 1, shares_[c], sum);
  }
  for (std::size_t c = 0; c < routes_.size(); ++c)
    each(n, [&, share = shares_[c]](std::size_t i) { share[i] /= sum[i]; });
}

void RouteTrace::add(std::vector<RouteMoments>& side, const double* weights, Columns still) {
  const std::size_t n = drivers_->count();
  Lanes own;
  Lanes weighted;
  const auto add_powers = [&](const double* x, double& sum, double& squares) {
    each(n, [&](std::size_t i) { weighted[i] = own[i] * x[i]; });
    sum += sum_of(n, weighted);
    squares += math().dot(n, weighted, x);
  };
  for (std::size_t c = 0; c < routes_.size(); ++c) {
    RouteMoments& sums = side[c];
    const auto take_share_of = [&](const double* whole) {
      each(n, [&, share = shares_[c]](std::size_t i) { own[i] = share[i] * whole[i]; });
      return sum_of(n, own);
    };
    const double mass = take_share_of(weights);
    sums.mass += mass;
    sums.squared += math().dot(n, own, own);
    for (std::size_t k = 0; k < drivers_->logits.width(); ++k) {
      add_powers(drivers_->logits[k], sums.logits.at(k), sums.logit_squares.at(k));
      if (k == 1) sums.products += math().dot(n, weighted, drivers_->logits[0]);
    }
    for (std::size_t j = 0; j < sums.still.size(); ++j) {
      sums.still[j] += still.first == nullptr ? mass : take_share_of(still[j]);
      add_powers(drivers_->given.scores[j], sums.scores[j], sums.squares[j]);
    }
  }
}

void RouteTrace::add(const RouteTrace& other) {
  for (std::size_t c = 0; c < plane.size(); ++c) {
    plane[c].add(other.plane[c]);
    tail[c].add(other.tail[c]);
  }
  roots += other.roots;
  slopes += other.slopes;
}

double RouteTrace::size() const {
  double mass = 0;
  double squared = 0;
  for (const RouteMoments& sums : plane) {
    mass += sums.mass;
    squared += sums.squared;
  }
  return squared > 0 ? square(mass) / squared : 0;
}

}  // namespace riskalloc::detail

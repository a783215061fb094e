#include "models/mixture_model.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <string>

#include "scenarios/bandwidth.hpp"
#include "scenarios/table_passes.hpp"

namespace riskalloc {
namespace detail {

MixtureModel::MixtureModel(const std::vector<double>& weights, Matrix means,
                           const std::vector<Matrix>& covariances)
    : means_(std::move(means)) {
  if (weights.empty() || means_.empty())
    fail("a mixture needs at least one component and one unit");
  check_size("means", means_.rows(), weights.size(), "component");
  if (covariances.size() != 1)
    check_size("covariances", covariances.size(), weights.size(), "component");
  check_finite("means", means_.values());
  const double mass = checked_mass("weights", weights);
  Sum running;
  for (const double weight : weights) {
    weights_.push_back(weight / mass);
    cumulative_.push_back((running += weight).value() / mass);
  }
  for (std::size_t k = 0; k < covariances.size(); ++k) {
    const std::string name = "covariances[" + std::to_string(k) + "]";
    covariances_.push_back(checked_dispersion(name, covariances[k]));
    check_size(name, covariances[k].rows(), units(), "unit in each direction");
    precisions_.push_back(covariances_[k].singular ? Matrix() : precision_of(covariances_[k]));
  }
}

std::vector<double> MixtureModel::means() const {
  std::vector<double> expected(units());
  for (std::size_t j = 0; j < units(); ++j) {
    Sum mean;
    for (std::size_t k = 0; k < weights_.size(); ++k) mean += weights_[k] * means_(k, j);
    expected[j] = mean.value();
  }
  return expected;
}

std::unique_ptr<const ModelCore> MixtureModel::less_its_means() const {
  auto shifted = std::make_unique<MixtureModel>(*this);
  const std::vector<double> expected = means();
  for (std::size_t k = 0; k < weights_.size(); ++k)
    add_multiple(units(), -1, expected.data(), shifted->means_.row(k).data());
  return shifted;
}

void MixtureModel::draw(Drivers& drivers, Columns draws) const {
  const std::size_t n = drivers.count();
  const std::size_t d = units();
  const Columns z = draws.from(d);
  for (std::size_t j = 0; j < d; ++j) drivers.normals(1 + j, z[j]);
  Lanes u;
  Lanes unused;
  drivers.uniforms(0, u, unused);
  std::array<std::size_t, kLanes> picked{};
  for (std::size_t i = 0; i < n; ++i) {
    picked[i] =
        std::lower_bound(cumulative_.begin(), cumulative_.end() - 1, u[i]) - cumulative_.begin();
  }

  // With few covariances, multiplying the whole block by each beats going draw by draw.
  const bool by_block = covariances_.size() <= 8;
  const Columns product = z.from(d);
  for (std::size_t c = 0; by_block && c < covariances_.size(); ++c) {
    multiply(covariances_[c].root, !covariances_[c].singular, n, z[0], product[0]);
    for (std::size_t j = 0; j < d; ++j) {
      each(n, [&, x = draws[j], y = product[j]](std::size_t i) {
        x[i] = either(c == 0 || picked[i] == c, y[i], x[i]);
      });
    }
  }
  for (std::size_t j = 0; j < d; ++j) {
    for (std::size_t i = 0; i < n; ++i) {
      double noise = by_block ? draws[j][i] : 0;
      for (std::size_t m = 0; !by_block && m < d; ++m)
        noise += covariances_[picked[i]].root(j, m) * z[m][i];
      draws[j][i] = means_(picked[i], j) + noise;
    }
  }
}

std::string MixtureModel::lack_of_density() const {
  return std::ranges::any_of(covariances_, &Dispersion::singular)
             ? "a covariance is singular, so there is no joint density"
             : "";
}

// A running log-sum-exp: sums are rescaled whenever a larger component turns up.
void MixtureModel::evaluate(std::size_t n, Columns x, Columns scratch, double* log_density,
                            const Columns* scores) const {
  const std::size_t d = units();
  const Columns pulled = scratch.from(d);
  Lanes sum;
  Lanes term;
  Lanes rescale;
  double* peak = log_density;
  fill(n, -1e300, peak);
  fill(n, 0, sum);
  for (std::size_t j = 0; scores != nullptr && j < d; ++j) fill(n, 0, (*scores)[j]);
  for (std::size_t k = 0; k < weights_.size(); ++k) {
    if (weights_[k] == 0) continue;
    for (std::size_t j = 0; j < d; ++j) affine(n, -means_(k, j), 1, x[j], scratch[j]);
    multiply(precisions_[covariance_of(k)], false, n, scratch[0], pulled[0]);
    sum_of_products(n, d, scratch, pulled, term);
    const double offset =
        std::log(weights_[k]) - covariances_[covariance_of(k)].log_root_determinant;
    each(n, [&](std::size_t i) {
      const double own = offset - 0.5 * term[i];
      const double highest = larger(own, peak[i]);
      rescale[i] = peak[i] - highest;
      term[i] = own - highest;
      peak[i] = highest;
    });
    math().exp(n, rescale, rescale);
    math().exp(n, term, term);
    each(n, [&](std::size_t i) { sum[i] = sum[i] * rescale[i] + term[i]; });
    for (std::size_t j = 0; scores != nullptr && j < d; ++j) {
      each(n, [&, score = (*scores)[j], own = pulled[j]](std::size_t i) {
        score[i] = score[i] * rescale[i] + term[i] * own[i];
      });
    }
  }
  for (std::size_t j = 0; scores != nullptr && j < d; ++j) {
    each(n, [&, score = (*scores)[j]](std::size_t i) { score[i] /= sum[i]; });
  }
  math().log(n, sum, sum);
  add_multiple(n, 1, sum, log_density);
}

void MixtureModel::scores(std::size_t n, Columns draws, Columns out) const {
  Lanes unused;
  evaluate(n, draws, draws.from(units()), unused, &out);
}

void MixtureModel::coupling(std::size_t n, Columns latent, Columns draws, double* out) const {
  evaluate(n, latent, draws.from(units()), out, nullptr);
}

Marginal MixtureModel::rough_marginal(std::size_t unit) const {
  double mean = 0;
  for (std::size_t k = 0; k < weights_.size(); ++k) mean += weights_[k] * means_(k, unit);
  double variance = 0;
  for (std::size_t k = 0; k < weights_.size(); ++k) {
    variance += weights_[k] * (square(means_(k, unit) - mean) +
                               covariances_[covariance_of(k)].matrix(unit, unit));
  }
  return marginals::normal(mean, 2 * std::sqrt(variance));
}

namespace {

Cloud cloud_of(const TableView& data, std::span<const double> probabilities, Runner& runner) {
  const RowMasses masses = table_masses(data.rows(), data.columns(), probabilities);
  scan_totals(data, std::vector<double>(data.columns()), kInfinity,
              runner);  // only to find bad cells
  std::vector<std::size_t> rows(data.rows());
  std::iota(rows.begin(), rows.end(), 0);
  Cloud cloud{gather_cells(data, rows, 0, data.columns()), {}};
  for (const std::size_t row : rows) {
    cloud.weights.push_back((probabilities.empty() ? 1 : probabilities[row]) / masses.sum);
  }
  return cloud;
}

}  // namespace
}  // namespace detail

Model models::normal_mixture(const std::vector<double>& weights, const Matrix& means,
                             const std::vector<Matrix>& covariances, Kind kind) {
  return {std::make_shared<detail::MixtureModel>(weights, means, covariances), kind};
}

Matrix models::kde_bandwidth(const TableView& data, const Bandwidth& bandwidth,
                             std::span<const double> probabilities, const Execution& execution) {
  detail::Runner runner(execution);
  return detail::choose_bandwidth(detail::cloud_of(data, probabilities, runner), bandwidth, runner)
      .matrix;
}

Model models::from_kde(const TableView& data, const Bandwidth& bandwidth, Kind kind,
                       const Execution& execution) {
  detail::Runner runner(execution);
  const detail::Cloud cloud = detail::cloud_of(data, {}, runner);
  Matrix means(data.rows(), data.columns());
  for (std::size_t k = 0; k < means.rows(); ++k) {
    for (std::size_t j = 0; j < means.columns(); ++j) means(k, j) = cloud.points(j, k);
  }
  return normal_mixture(cloud.weights, means,
                        {detail::choose_bandwidth(cloud, bandwidth, runner).matrix}, kind);
}

}  // namespace riskalloc

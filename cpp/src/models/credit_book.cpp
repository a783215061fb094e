// Checks a loan list, and lays it out for the kernels.

#include <algorithm>
#include <cmath>
#include <limits>
#include <map>
#include <numeric>

#include "models/credit_model.hpp"

namespace riskalloc {
namespace detail {
namespace {

constexpr std::size_t kMostFactors = 4096;
constexpr std::size_t kMostQuantileTables = 256;

double value_of(const std::vector<double>& values, std::size_t i) {
  return values[values.size() == 1 ? 0 : i];
}

void check_share(std::size_t i, const std::string& name, double value) {
  if (value >= 0 && value <= 1) return;
  const bool may_be_percent = value > 1 && value <= 100;
  throw BadObligor(i, name + " must be from 0 to 1, got " + text(value) +
                          (may_be_percent ? "; if that is a percent, divide by 100" : ""));
}

LossShare beta_share(std::size_t i, double mean, double deviation) {
  if (!(deviation > 0)) throw BadObligor(i, "lgd_stdev must be 0 or more, got " + text(deviation));
  const double precision = mean * (1 - mean) / square(deviation) - 1;
  if (!(precision > 1e-9)) {
    throw BadObligor(
        i, "no beta law has a mean lgd of " + text(mean) + " and an lgd_stdev of " +
               text(deviation) + ", which must be " +
               (mean > 0 && mean < 1 ? "below " + rounded(std::sqrt(mean * (1 - mean))) : "0"));
  }
  // Beyond this, the deviation is lost in the rounding of the mean.
  const double usable = std::min(precision, 1e40);
  return {mean * usable, (1 - mean) * usable};
}

void check_shapes(const Obligors& obligors) {
  const std::size_t count = obligors.pd.size();
  if (count == 0) fail("a credit portfolio needs at least one obligor");
  if (count > std::numeric_limits<std::uint32_t>::max()) fail("there are too many obligors");
  for (const auto& [name, values] : {std::pair{"ead", &obligors.ead},
                                     {"lgd", &obligors.lgd},
                                     {"lgd_stdev", &obligors.lgd_stdev}}) {
    if (values->size() != 1) check_size(name, values->size(), count, "obligor");
  }
  check_size("loadings", obligors.loadings.rows(), count, "obligor");
  if (obligors.loadings.columns() == 0) fail("loadings must have at least one factor");
  if (obligors.sectors.empty()) return;
  check_size("sectors", obligors.sectors.size(), count, "obligor");
  if (obligors.loadings.columns() != 1) fail("with sectors, each obligor has one loading");
}

Dispersion factor_dispersion(const Obligors& obligors, const Matrix& correlation) {
  const bool by_sector = !obligors.sectors.empty();
  std::size_t factors = obligors.loadings.columns();
  if (by_sector) {
    factors = correlation.empty() ? std::min(kMostFactors, std::ranges::max(obligors.sectors)) + 1
                                  : correlation.rows();
  }
  if (factors > kMostFactors)
    fail("a credit portfolio has at most " + std::to_string(kMostFactors) + " factors");
  if (correlation.empty()) {
    Matrix identity(factors, factors);
    for (std::size_t j = 0; j < factors; ++j) identity(j, j) = 1;
    return {.matrix = identity, .root = identity};
  }
  check_size("factor_correlation", correlation.rows(), factors, "factor");
  return checked_correlation("factor_correlation", correlation);
}

/// a' C a
double explained_variance(const Matrix& correlation, std::span<const double> loadings) {
  if (loadings.size() == 1) return square(loadings[0]);
  double sum = 0;
  for (std::size_t j = 0; j < loadings.size(); ++j) {
    if (loadings[j] == 0) continue;
    const double earlier = math().dot(j, correlation.row(j).data(), loadings.data());
    sum += loadings[j] * (loadings[j] + 2 * earlier);
  }
  return sum;
}

/// The deviation of the obligor's own part. One that has none gets a trace, to divide by.
double own_deviation(std::size_t i, const Matrix& correlation, std::span<const double> loadings) {
  for (const double loading : loadings) {
    if (!std::isfinite(loading))
      throw BadObligor(i, "its loadings must be finite, got " + text(loading));
  }
  const double explained = explained_variance(correlation, loadings);
  if (!(explained <= 1 + 1e-12)) {
    throw BadObligor(i, "its loadings explain " + rounded(100 * explained, 12) +
                            "% of its variance, and at most 100% is possible");
  }
  return std::sqrt(std::max(1 - explained, 1e-24));
}

}  // namespace

CreditModel::CreditModel(Obligors obligors, const Matrix& factor_correlation,
                         std::optional<double> df)
    : df_(df), log_gamma_(df.value_or(2) / 2) {
  if (df) check(*df >= 0.1 && std::isfinite(*df), "df", "finite and at least 0.1", *df);
  check_shapes(obligors);
  correlation_ = factor_dispersion(obligors, factor_correlation);
  pd_ = std::move(obligors.pd);
  everyone_.resize(units());
  std::iota(everyone_.begin(), everyone_.end(), 0);
  set_losses(obligors);
  set_rows(obligors);
}

void CreditModel::set_losses(const Obligors& obligors) {
  largest_losses_.resize(units());
  std::map<LossShare, std::size_t> holders;
  for (std::size_t i = 0; i < units(); ++i) {
    const double ead = value_of(obligors.ead, i);
    const double lgd = value_of(obligors.lgd, i);
    const double deviation = value_of(obligors.lgd_stdev, i);
    check_share(i, "pd", pd_[i]);
    check_share(i, "lgd", lgd);
    if (!std::isfinite(ead)) throw BadObligor(i, "ead must be finite, got " + text(ead));
    largest_losses_[i] = deviation == 0 ? ead * lgd : ead;
    if (deviation == 0) continue;
    shares_.resize(units());
    shares_[i] = beta_share(i, lgd, deviation);
    if (holders.size() < kMostQuantileTables || holders.contains(shares_[i])) ++holders[shares_[i]];
  }
  for (const auto& [law, count] : holders) {
    if (count >= 8 || holders.size() <= 32) common_shares_.push_back(law);
  }
  quantiles_.resize(common_shares_.size());
}

void CreditModel::set_rows(Obligors& obligors) {
  // The loadings that are not 0 move up within their own matrix, which may be most of the memory.
  Matrix& given = obligors.loadings;
  const std::span<double> kept = given.values();
  const std::size_t nonzero = kept.size() - static_cast<std::size_t>(std::ranges::count(kept, 0.0));
  // Whole rows go through the kernel several at a time.
  const bool keeps_zeros = 2 * nonzero > kept.size();
  columns_.reserve(keeps_zeros ? kept.size() : nonzero);
  thresholds_.resize(units());
  starts_.resize(units() + 1);
  for (std::size_t i = 0; i < units(); ++i) {
    const std::size_t first = obligors.sectors.empty() ? 0 : obligors.sectors[i];
    if (first >= factors()) {
      throw BadObligor(i, "its sector " + std::to_string(first) + " is unknown; there are " +
                              std::to_string(factors()) + " factors");
    }
    const double own = own_deviation(i, correlation_.matrix, given.row(i));
    const Tails tails{pd_[i], 1 - pd_[i]};
    thresholds_[i] = pd_[i] == 0 ? -kInfinity : kInfinity;
    if (pd_[i] > 0 && pd_[i] < 1)
      thresholds_[i] = (df_ ? student_quantile(*df_, tails) : normal_quantile(tails)) / own;
    for (std::size_t j = 0; j < given.columns(); ++j) {
      if (given(i, j) == 0 && !keeps_zeros) continue;
      kept[columns_.size()] = given(i, j) / own;
      columns_.push_back(static_cast<std::uint16_t>(1 + first + j));
    }
    starts_[i + 1] = columns_.size();
  }
  const std::span<double> used = kept.first(columns_.size());
  loadings_ = keeps_zeros ? std::move(given) : Matrix(1, used.size(), {used.begin(), used.end()});
}

}  // namespace detail

Model models::credit_portfolio(Obligors obligors, const Matrix& factor_correlation,
                               std::optional<double> df) {
  return {std::make_shared<detail::CreditModel>(std::move(obligors), factor_correlation, df),
          Kind::loss};
}

}  // namespace riskalloc

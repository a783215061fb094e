#include "estimators/ibp/field.hpp"

#include <algorithm>
#include <numeric>

#include "models/elliptical_model.hpp"
#include "models/mapped_model.hpp"

namespace riskalloc::detail {
namespace {

/// The ends of a density's support, as they matter in the tail of a total.
struct Ends {
  const JointDensity& density;
  /// Whether the corner where all values are low, or high, can be in the tail.
  bool low_corner = true;
  bool high_corner = true;

  SupportEnd at(std::size_t j, bool upper) const {
    SupportEnd end = density.end(j, upper);
    if (end.corner_exponent && (upper ? high_corner : low_corner)) {
      end.exponent = *end.corner_exponent;
      end.crowded = low_corner != high_corner;
    }
    return end;
  }
};

/// The positions in an index that have an end with some property.
template <class Property>
std::vector<std::size_t> with_end(const Ends& ends, std::vector<std::size_t> index,
                                  Property property) {
  std::erase_if(index, [&](std::size_t j) {
    return !std::invoke(property, ends.at(j, false)) && !std::invoke(property, ends.at(j, true));
  });
  return index;
}

std::string named(const char* noun, const std::vector<std::size_t>& index) {
  return std::string(noun) + " " + std::to_string(index.front()) +
         (index.size() > 1 ? " and " + std::to_string(index.size() - 1) + " more" : "");
}

void warn_of_variance(const Ends& ends, const std::vector<std::size_t>& index, const char* noun,
                      const char* remedy, FieldChoice& choice) {
  const auto wild = with_end(ends, index, &SupportEnd::infinite_variance);
  if (wild.empty()) return;
  choice.warnings.push_back("The weights have infinite variance at an end of " + named(noun, wild) +
                            ", so the standard errors cannot be trusted; use " + remedy + ".");
}

std::string objection_to_density(const ModelCore& model) {
  const std::string lack = model.lack_of_density();
  return lack.empty() ? model.density().objection_to_ibp() : lack;
}

void check_index(const std::vector<std::size_t>& index, std::size_t size, const char* noun) {
  for (const std::size_t j : index) {
    check(j < size, "each entry of index",
          "below the number of " + (noun + (", " + std::to_string(size))), static_cast<double>(j));
  }
}

FieldChoice driver_field(const MappedModel& model, const methods::IBP* ibp) {
  FieldChoice choice{objection_to_density(model.driver()), {.field = IbpField::driver}};
  if (!choice.objection.empty()) return {"for the driver, " + choice.objection};
  std::vector<std::size_t> moved(model.driver().units());
  std::iota(moved.begin(), moved.end(), 0);
  if (ibp != nullptr && ibp->index) {
    check_index(*ibp->index, moved.size(), "driver coordinates");
    moved = choice.job.index = *ibp->index;
  }
  const Ends ends{model.driver().density()};
  if (const auto broken = with_end(ends, moved, &SupportEnd::broken); !broken.empty()) {
    return {"the density of " + named("driver coordinate", broken) + " is unbounded"};
  }
  warn_of_variance(ends, moved, "driver coordinate", "ImportanceSampling() or another index",
                   choice);
  return choice;
}

}  // namespace

FieldChoice choose_field(const Portfolio& portfolio, const methods::IBP* ibp) {
  if (portfolio.active().empty()) return {"no unit has exposure"};
  if (const auto* mapped = dynamic_cast<const MappedModel*>(&portfolio.model))
    return driver_field(*mapped, ibp);
  if (portfolio.active().size() < 2) return {"it needs at least two units with exposure"};
  if (ibp == nullptr && dynamic_cast<const EllipticalModel*>(&portfolio.model) != nullptr) {
    return {objection_to_elliptical_field(portfolio), {.field = IbpField::elliptical}};
  }

  FieldChoice choice{objection_to_density(portfolio.model), {.index = portfolio.active()}};
  if (!choice.objection.empty()) return choice;
  const auto [least, most] = std::ranges::minmax(portfolio.scales);
  const Ends ends{portfolio.model.density(), least < 0, most > 0};
  IbpJob& job = choice.job;
  if (ibp == nullptr) {
    const auto edged = with_end(
        ends, job.index, [](const SupportEnd& end) { return end.density > 0 || end.broken(); });
    if (!edged.empty()) {
      return {"the density of " + named("unit", edged) +
              " does not vanish at an end of its support, so boundary terms are needed"};
    }
  } else if (ibp->index) {
    check_index(*ibp->index, portfolio.units(), "units");
    for (const std::size_t j : *ibp->index) {
      if (portfolio.scales[j] == 0)
        fail("index holds unit " + std::to_string(j) + ", which has no exposure");
    }
    job.index = *ibp->index;
    job.field = IbpField::common;
  }

  // As published, the estimator is changed only where its formula is false.
  const bool as_published = ibp == nullptr || (!ibp->localize && !ibp->additive);
  choice.learns_shares = !as_published && !ibp->index;
  if (choice.learns_shares) job.field = IbpField::common;
  const bool broken = !with_end(ends, job.index, &SupportEnd::broken).empty();
  if (job.index.size() == 1 && broken)
    return {"the weights of the one unit in the index have no mean"};
  if (job.index.size() > 1 && (broken || !as_published))
    job.faded = with_end(ends, job.index, &SupportEnd::rough);
  if (job.faded.empty()) {
    warn_of_variance(ends, job.index, "unit", "IBP() with its defaults, or Conditional()", choice);
  } else {
    job.field = IbpField::common;
    choice.notes.push_back("The field fades out at an end of " + named("unit", job.faded) +
                           ", where the published weights are unbounded.");
  }
  return choice;
}

}  // namespace riskalloc::detail

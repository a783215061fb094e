#include "estimators/convolution/atom_paths.hpp"

#include <algorithm>
#include <cmath>

#include "core/estimate.hpp"

namespace riskalloc::detail {
namespace {

/// With nothing but atoms, a whole list saves the transforms, and so may be longer.
constexpr std::size_t kMostDiscreteAtoms = 1 << 23;
constexpr std::size_t kMostAtomPaths = 1 << 12;
constexpr double kMostPathWork = 4e7;
constexpr std::size_t kMostConditionalMasses = 1 << 23;

/// Multiplies a polynomial by 1 - share + share z.
void spread_once(double share, std::vector<double>& kernel) {
  kernel.push_back(0);
  for (std::size_t k = kernel.size() - 1; k > 0; --k)
    kernel[k] += share * (kernel[k - 1] - kernel[k]);
  kernel[0] *= 1 - share;
}

}  // namespace

AtomPaths::AtomPaths(const GridBook& book, std::span<const FactorNode> rule, double width)
    : book_(book), rule_(rule), width_(width) {
  if (!book.has_atoms) return;
  const std::size_t most =
      std::clamp<std::size_t>(kMostDiscreteAtoms / book.size(), kMostAtomPaths, 1 << 19);
  if (book.is_discrete && list(1e-14 * book.thinnest, most)) return;
  for (double least = 1e-8 * book.thinnest; !list(least, kMostAtomPaths);) least *= 30;
}

bool AtomPaths::list(double least, std::size_t most) {
  paths_.clear();
  choices_.clear();
  unlisted_ = 0;
  least_ = least;
  paths_left_ = most;
  work_left_ = least < 1 ? kMostPathWork * (most > kMostAtomPaths ? 4 : 1) : kInfinity;
  if (!condition_atoms(least)) return false;
  reached_ = Matrix(given_.size() + 1, rule_.size());
  for (std::size_t k = 0; k < rule_.size(); ++k) reached_(0, k) = rule_[k].weight;
  current_.resize(given_.size());
  if (!extend(0, 0)) return false;
  std::ranges::sort(paths_, {}, &Path::total);
  return true;
}

// A unit's atoms are taken up to the last that is heavy enough.
bool AtomPaths::condition_atoms(double least) {
  const std::size_t count = book_.active.size();
  given_.assign(count, {});
  later_ = Matrix(count + 1, rule_.size());
  std::ranges::fill(later_.row(count), 1);
  for (std::size_t a = count, cells = 0; a-- > 0;) {
    const GridUnit& unit = book_.units[book_.active[a]];
    std::span<const Atom> atoms = unit.atoms;
    for (; !atoms.empty(); atoms = atoms.first(atoms.size() - 1)) {
      if (unit.excess_of(atoms.back().value) > width_) continue;
      if (atoms.back().mass >= least) break;
      unlisted_ += atoms.back().mass;
    }
    cells += atoms.size() * rule_.size();
    if (cells > kMostConditionalMasses) return false;
    std::vector<Tails> edges;
    for (const Atom& atom : atoms) {
      edges.push_back(unit.law.tails_before(atom.value));
      edges.push_back(tails_of(unit.law, atom.value));
    }
    const std::vector<double> scores = scores_of(*book_.factor, edges);
    std::vector<double> masses(edges.size());
    given_[a] = Matrix(atoms.size(), rule_.size());
    for (std::size_t k = 0; k < rule_.size(); ++k) {
      masses_given(*book_.factor, book_.active[a], rule_[k], scores, masses.data());
      for (std::size_t i = 0; i < atoms.size(); ++i) {
        given_[a](i, k) = masses[2 * i];
        later_(a, k) += masses[2 * i] * later_(a + 1, k);
      }
    }
  }
  return true;
}

bool AtomPaths::extend(std::size_t depth, double excess) {
  const GridUnit& unit = book_.units[book_.active[depth]];
  for (std::uint32_t i = 0; i < given_[depth].rows(); ++i) {
    const double next = excess + unit.excess_of(unit.atoms[i].value);
    if (next > width_) break;
    work_left_ -= static_cast<double>(rule_.size() + 8);
    if (work_left_ < 0) return false;
    double mass = 0;
    for (std::size_t k = 0; k < rule_.size(); ++k) {
      reached_(depth + 1, k) = reached_(depth, k) * given_[depth](i, k);
      mass += reached_(depth + 1, k) * later_(depth + 1, k);
    }
    current_[depth] = i;
    if (mass < least_) {
      unlisted_ += mass;
    } else if (depth + 1 < given_.size()) {
      if (!extend(depth + 1, next)) return false;
    } else {
      if (paths_left_-- == 0) return false;
      Path path{0, 0, mass, choices_.size()};
      choices_.insert(choices_.end(), current_.begin(), current_.end());
      for (std::size_t a = 0; a <= depth; ++a) {
        const double loss = book_.units[book_.active[a]].scale * value_of(path, a);
        path.total += loss;
        path.size += std::abs(loss);
      }
      paths_.push_back(path);
    }
  }
  return true;
}

void AtomPaths::add_node_masses(const Path& path, std::vector<double>& masses) const {
  for (std::size_t k = 0; k < rule_.size(); ++k) {
    double mass = rule_[k].weight;
    for (std::size_t a = 0; a < given_.size(); ++a) mass *= given_[a](choices_[path.first + a], k);
    masses[k] += mass;
  }
}

void AtomPaths::remove_from(const Grid& grid, const Matrix& idle_means, Matrix& cells) const {
  const std::size_t count = book_.active.size();
  std::vector<double> points(count);
  std::vector<double> shares(count);
  std::vector<double> kernel;
  std::vector<double> node_masses(rule_.size());
  for (const Path& path : paths_) {
    double first = 0;
    for (std::size_t a = 0; a < count; ++a) {
      const std::size_t j = book_.active[a];
      const double place = book_.units[j].scale * (value_of(path, a) - grid.bases[j]) / grid.step;
      first += points[a] = grid.is_aligned ? std::round(place) : std::floor(place);
      shares[a] = grid.is_aligned ? 0 : place - points[a];
    }
    if (first >= static_cast<double>(grid.points)) continue;
    const auto spread_all_but = [&](std::size_t left_out) {
      kernel = {1};
      for (std::size_t a = 0; a < count; ++a)
        if (shares[a] > 0 && a != left_out) spread_once(shares[a], kernel);
    };
    const auto remove = [&](std::size_t row, std::size_t offset, double amount) {
      const std::size_t start = static_cast<std::size_t>(first) + offset;
      for (std::size_t k = 0; k < kernel.size() && start + k < grid.points; ++k)
        cells(row, start + k) -= amount * kernel[k];
    };
    const auto per_point = [&](std::size_t a) {
      return path.mass * grid.step / book_.units[book_.active[a]].scale;
    };
    spread_all_but(count);
    remove(book_.size(), 0, path.mass);
    for (std::size_t a = 0; a < count; ++a) remove(book_.active[a], 0, points[a] * per_point(a));
    if (!book_.idle.empty()) {
      std::ranges::fill(node_masses, 0);
      add_node_masses(path, node_masses);
      for (const std::size_t j : book_.idle) remove(j, 0, dot(node_masses, idle_means.row(j)));
    }
    for (std::size_t a = 0; a < count; ++a) {
      if (shares[a] == 0) continue;
      spread_all_but(a);
      remove(book_.active[a], 1, shares[a] * per_point(a));
    }
  }
}

}  // namespace riskalloc::detail

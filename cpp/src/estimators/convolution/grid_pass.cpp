#include "estimators/convolution/grid_pass.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/estimate.hpp"

namespace riskalloc::detail {
namespace {

/// The nodes are summed in so many groups, whatever the threads, so that the bits are the same.
constexpr std::size_t kMostNodeGroups = 16;
constexpr std::size_t kCellsOfAllGroups = 1 << 22;
/// Means of units without exposure do not depend on the grid, so no refinement would show their
/// error.
constexpr double kIdleSpacing = 0.004;

/// (re, im) *= (by_re, by_im). What is too small to matter becomes 0, before it is slow.
void multiply_complex(std::size_t n, const double* by_re, const double* by_im, double* re,
                      double* im) {
  each(n, [=](std::size_t i) {
    const double real = re[i] * by_re[i] - im[i] * by_im[i];
    const double imaginary = re[i] * by_im[i] + im[i] * by_re[i];
    const bool matters = std::abs(real) + std::abs(imaginary) > 1e-100;
    re[i] = either(matters, real, 0);
    im[i] = either(matters, imaginary, 0);
  });
}

void add_complex_product(std::size_t n, const double* a_re, const double* a_im, const double* b_re,
                         const double* b_im, double* re, double* im) {
  each(n, [=](std::size_t i) {
    re[i] += a_re[i] * b_re[i] - a_im[i] * b_im[i];
    im[i] += a_re[i] * b_im[i] + a_im[i] * b_re[i];
  });
}

}  // namespace

/// The units' laws given one node.
class GridPass::NodeTransforms {
 public:
  NodeTransforms(const GridPass& pass, Part part)
      : pass_(pass),
        book_(pass.book_),
        part_(part),
        masses(book_.size()),
        means(book_.size()),
        transforms_(part == Part::none ? 0 : 4 * book_.active.size(), pass.fourier_.terms()),
        before_(2 * book_.active.size()) {}

  /// Returns the probability that no unit is off the grid.
  double condition_on(const FactorNode& node) {
    double on_grid = 1;
    for (std::size_t j = 0; j < book_.size(); ++j) {
      const Slices& slices = pass_.slices_[j];
      masses[j].resize(slices.size());
      masses_given(*book_.factor, j, node, slices.scores, masses[j].data());
      const bool is_idle = book_.units[j].scale == 0;
      for (std::size_t k = 0; part_ == Part::atoms && !is_idle && k < slices.size(); ++k)
        masses[j][k] *= slices.are_atoms[k];
      double mass = 0;
      means[j] = 0;
      in_blocks(slices.size(), [&](std::size_t first, std::size_t n) {
        mass += sum_of(n, &masses[j][first]);
        means[j] += math().dot(n, &masses[j][first],
                               is_idle ? &slices.values[first] : &slices.places[first]);
      });
      on_grid *= mass;
    }
    return on_grid;
  }

  /// Without values, a unit's product is that of the other units alone.
  void transform(bool with_values) {
    const RealFourier& fourier = pass_.fourier_;
    const std::size_t count = book_.active.size();
    book_.runner.run(count, 8 * count * fourier.length(), [&](std::size_t a) {
      const std::size_t j = book_.active[a];
      std::vector<Pair> law(fourier.length());
      for (std::size_t k = 0; k < masses[j].size(); ++k) {
        const Spreading& spreading = pass_.spreadings_[j][k];
        law[spreading.point] += spreading.here * masses[j][k];
        law[spreading.point + 1] += spreading.next * masses[j][k];
      }
      fourier.forward(law.data());
      for (std::size_t k = 0; k < fourier.terms(); ++k) {
        const Pair real = fourier.real(law.data(), k);
        const Pair imaginary = fourier.imaginary(law.data(), k);
        transforms_(4 * a, k) = real[0];
        transforms_(4 * a + 1, k) = imaginary[0];
        transforms_(4 * a + 2, k) = with_values ? real[1] : 1;
        transforms_(4 * a + 3, k) = with_values ? imaginary[1] : 0;
      }
    });
  }

  /// Each unit's own transform times those before and after it.
  void add_products(double weight, Matrix& sums) {
    in_blocks(sums.columns(), [&](std::size_t first, std::size_t n) {
      const auto own = [&](std::size_t row) { return &transforms_(row, first); };
      Lanes re;
      Lanes im;
      fill(n, weight, re);
      fill(n, 0, im);
      for (std::size_t a = 0; a < book_.active.size(); ++a) {
        copy(n, re, before_[2 * a]);
        copy(n, im, before_[2 * a + 1]);
        multiply_complex(n, own(4 * a + 2), own(4 * a + 3), before_[2 * a], before_[2 * a + 1]);
        multiply_complex(n, own(4 * a), own(4 * a + 1), re, im);
      }
      const auto add_whole = [&](std::size_t j, double factor) {
        add_multiple(n, factor, re, &sums(2 * j, first));
        add_multiple(n, factor, im, &sums(2 * j + 1, first));
      };
      add_whole(book_.size(), 1);
      for (const std::size_t j : book_.idle) add_whole(j, means[j]);
      fill(n, 1, re);
      fill(n, 0, im);
      for (std::size_t a = book_.active.size(); a-- > 0;) {
        const std::size_t j = book_.active[a];
        add_complex_product(n, before_[2 * a], before_[2 * a + 1], re, im, &sums(2 * j, first),
                            &sums(2 * j + 1, first));
        multiply_complex(n, own(4 * a), own(4 * a + 1), re, im);
      }
    });
  }

 private:
  const GridPass& pass_;
  const GridBook& book_;
  Part part_;

 public:
  std::vector<std::vector<double>> masses;
  /// Of each unit's place, or of its value if it has no exposure.
  std::vector<double> means;

 private:
  Matrix transforms_;
  Block before_;
};

GridPass::GridPass(const GridBook& book, std::span<const FactorNode> rule, Grid grid,
                   double spacing)
    : book_(book),
      rule_(rule),
      grid_(std::move(grid)),
      fourier_((book.is_discrete ? 4 : 2) * grid_.points),
      damping_(grid_.points + 2),
      slices_(book.size()),
      spreadings_(book.size()) {
  const double rate = std::log(wrapped_share(book)) / static_cast<double>(fourier_.length());
  for (std::size_t k = 0; k < damping_.size(); ++k) damping_[k] = rate * static_cast<double>(k);
  in_blocks(damping_.size(), [&](std::size_t first, std::size_t n) {
    math().exp(n, &damping_[first], &damping_[first]);
  });
  book.runner.run(book.size(), 100 * book.size() * grid_.points, [&](std::size_t j) {
    slices_[j] = Slices(book, j, grid_, book.units[j].scale == 0 ? kIdleSpacing : spacing);
    spreadings_[j].reserve(slices_[j].size());
    for (const double place : slices_[j].places) {
      const double lower = std::floor(place);
      const auto point = static_cast<std::size_t>(lower);
      spreadings_[j].push_back({point, Pair{1, lower} * ((lower + 1 - place) * damping_[point]),
                                Pair{1, lower + 1} * ((place - lower) * damping_[point + 1])});
    }
  });
}

Matrix GridPass::inverted(const Matrix& transforms) const {
  const std::size_t count = transforms.rows() / 2;
  Matrix cells(count, grid_.points);
  book_.runner.run(divide_up(count, 2), 4 * count * fourier_.length(), [&](std::size_t pair) {
    const std::size_t a = 2 * pair;
    const std::size_t b = std::min(a + 1, count - 1);
    std::vector<Pair> terms(fourier_.length());
    for (std::size_t k = 0; k < fourier_.terms(); ++k) {
      fourier_.set(terms.data(), k, Pair{transforms(2 * a, k), transforms(2 * b, k)},
                   Pair{transforms(2 * a + 1, k), transforms(2 * b + 1, k)});
    }
    fourier_.backward(terms.data());
    for (std::size_t k = 0; k < grid_.points; ++k) {
      cells(a, k) = terms[k][0] / damping_[k];
      cells(b, k) = terms[k][1] / damping_[k];
    }
  });
  return cells;
}

GridSums GridPass::sums(Part part) const {
  const std::size_t d = book_.size();
  const std::size_t terms = part == Part::none ? 0 : fourier_.terms();
  const std::size_t room =
      std::max<std::size_t>(2, kCellsOfAllGroups / (2 * (d + 1) * fourier_.terms()));
  const std::size_t groups = std::min({divide_up(rule_.size(), 4), kMostNodeGroups, room});
  std::vector<Matrix> transforms(groups);
  Matrix means(groups, d);
  book_.runner.run(groups, 20 * rule_.size() * d * fourier_.length(), [&](std::size_t group) {
    transforms[group] = Matrix(2 * (d + 1), terms);
    NodeTransforms given(*this, part);
    for (std::size_t k = group; k < rule_.size(); k += groups) {
      const double on_grid = given.condition_on(rule_[k]);
      add_multiple(d, rule_[k].weight, given.means.data(), means.row(group).data());
      if (part != Part::none && rule_[k].weight * on_grid > 1e-12 * book_.thinnest) {
        given.transform(true);
        given.add_products(rule_[k].weight, transforms[group]);
      }
      book_.runner.advance(1);
    }
  });
  for (std::size_t group = 1; group < groups; ++group) {
    add_multiple(2 * (d + 1) * terms, 1, transforms[group].values().data(),
                 transforms[0].values().data());
    add_multiple(d, 1, means.row(group).data(), means.row(0).data());
  }
  GridSums sums{part == Part::none ? Matrix(d + 1, grid_.points) : inverted(transforms[0]), {}};
  for (std::size_t j = 0; j < d; ++j) {
    const double unit = book_.units[j].scale == 0 ? 1 : grid_.step / book_.units[j].scale;
    affine(grid_.points, 0, unit, &sums.cells(j, 0), &sums.cells(j, 0));
    sums.wholes.push_back(unit * means(0, j) + slices_[j].off_grid);
  }
  sums.wholes.push_back(1);
  return sums;
}

std::vector<Matrix> GridPass::laws_on_atoms(std::span<const std::size_t> points) const {
  const std::size_t d = book_.size();
  double cells = 0;
  for (const Slices& slices : slices_) cells += static_cast<double>(points.size() * slices.size());
  if (cells > 3e7 || cells * static_cast<double>(rule_.size()) > 4e9)
    throw Unserved("the total has too many atoms for the directional rule under this measure");
  std::vector<Matrix> laws;
  laws.reserve(d);
  for (const Slices& slices : slices_) laws.emplace_back(points.size(), slices.size());
  NodeTransforms given(*this, Part::atoms);
  for (const FactorNode& node : rule_) {
    given.condition_on(node);
    given.transform(false);
    Matrix transforms(2 * (d + 1), fourier_.terms());
    given.add_products(node.weight, transforms);
    const Matrix others = inverted(transforms);
    for (std::size_t j = 0; j < d; ++j) {
      const std::size_t row = book_.units[j].scale == 0 ? d : j;
      for (std::size_t p = 0; p < points.size(); ++p) {
        for (std::size_t k = 0; k < slices_[j].size(); ++k) {
          const std::size_t own = spreadings_[j][k].point;
          if (own <= points[p]) laws[j](p, k) += given.masses[j][k] * others(row, points[p] - own);
        }
      }
    }
    book_.runner.checkpoint();
  }
  return laws;
}

}  // namespace riskalloc::detail

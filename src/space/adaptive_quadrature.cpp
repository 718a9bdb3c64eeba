#include "space/adaptive_quadrature.hpp"

#include <algorithm>
#include <utility>

namespace subcell {
namespace {

/// Where jumps meet, no direction is transversal to all. Boxes there are halved until they are this many, by
/// dimension, or this small.
constexpr std::array<std::size_t, 4> most_boxes{0, 0, 48, 192};
constexpr double smallest_box = 1e-8;
constexpr double shortest_piece = 1e-14;
constexpr double sliver = 1e-4;
/// The most calls of `examine` for one line. Only a formula that oscillates without end needs more.
constexpr int line_budget = 20000;

/// a > b by an uneven margin, so that rounding does not decide ties.
bool clearly_more(double a, double b) { return a > 1.00137 * b; }

template <class F>
std::vector<Patch> each(const std::vector<Patch>& patches, F f) {
  std::vector<Patch> results;
  results.reserve(patches.size());
  for (const Patch& patch : patches) results.push_back(f(patch));
  return results;
}

std::vector<Patch> parts(const std::vector<Patch>& patches, int k, double a, double b) {
  return each(patches, [&](const Patch& patch) { return patch.part(k, a, b); });
}

void append(const Quadrature& part, const Point& corner, const Point& size, Quadrature& whole) {
  for (int q = 0; q < part.size(); ++q) {
    const Point& s = part.points[q];
    whole.points.push_back(
        {corner[0] + size[0] * s[0], corner[1] + size[1] * s[1], corner[2] + size[2] * s[2]});
    whole.weights.push_back(part.weights[q] * size[0] * size[1] * size[2]);
  }
}

}  // namespace

struct AdaptiveQuadrature::Piece {
  double start;
  double end;
  double density;  ///< its roughness per unit length
};

struct AdaptiveQuadrature::Box {
  Patches patches;
  Point corner{};
  Point size{1, 1, 1};
  Roughness roughness{};
};

AdaptiveQuadrature::AdaptiveQuadrature(Formulas formulas, const Window& window, int points, double limit)
    : formulas_(std::move(formulas)), window_(window), limit_(limit) {
  constexpr std::array boxes{Shape::vertex, Shape::segment, Shape::quadrilateral, Shape::hexahedron};
  for (int dim = 0; dim < 4; ++dim) gauss_[dim] = quadrature(boxes[dim], 2 * points - 1);
}

Roughness AdaptiveQuadrature::examine(const Patches& patches) const {
  Roughness roughness;
  for (const Patch& patch : patches) {
    patch.describe(window_);
    roughness.merge(roughness_of(formulas_, window_));
  }
  return roughness;
}

/// Appends the smooth pieces from a to b. A jump is located by the interval Newton method.
void AdaptiveQuadrature::cut(const Patches& line, double a, double b, int& budget,
                             std::vector<Piece>& pieces) const {
  if (b - a <= shortest_piece) return;
  const Roughness roughness = --budget > 0 ? examine(parts(line, 0, a, b)) : Roughness{};
  if (roughness.along[0] <= limit_) return pieces.push_back({a, b, roughness.along[0] / (b - a)});
  const auto place = [&](double s) { return std::clamp(a + (b - a) * (s + 0.5), a, b); };
  const double low = place(roughness.crossing.low);
  const double high = place(roughness.crossing.high);
  const double longest = std::max({low - a, high - low, b - high});
  const bool closes_in = low <= high && high - low < (b - a) / 2 && longest < (b - a) * (1 - 1e-12);
  for (const double end : closes_in ? std::array{low, high, b} : std::array{(a + b) / 2, b, b})
    cut(line, std::exchange(a, end), end, budget, pieces);
}

/// Whether two adjacent pieces can be merged. They cannot if a jump lies at their joint, to within rounding.
bool AdaptiveQuadrature::joins(const Patches& line, const Piece& left, const Piece& right) const {
  if (left.end != right.start || std::max(left.density, right.density) * (right.end - left.start) > limit_)
    return false;
  const double reach = std::max(sliver, std::min(left.end - left.start, right.end - right.start) / 4);
  return !Roughness::is_broken(
      examine(parts(line, 0, std::max(left.end - reach, 0.0), std::min(left.end + reach, 1.0))).along[0]);
}

Quadrature AdaptiveQuadrature::line_rule(const Patches& line) const {
  std::vector<Piece> pieces;
  int budget = line_budget;
  cut(line, 0, 1, budget, pieces);
  static const Quadrature midpoint = quadrature(Shape::segment, 1);
  Quadrature rule;
  for (std::size_t k = 0; k < pieces.size();) {
    Piece piece = pieces[k];
    for (++k; k < pieces.size() && joins(line, piece, pieces[k]); ++k)
      piece = {piece.start, pieces[k].end, std::max(piece.density, pieces[k].density)};
    const double length = piece.end - piece.start;
    append(length < sliver && piece.density * length < 1e-3 ? midpoint : gauss_[1], {piece.start, 0, 0},
           {length, 1, 1}, rule);
  }
  return rule;
}

Quadrature AdaptiveQuadrature::by_lines(const Patches& patches, int k) const {
  const int dim = patches.front().dimension();
  Patches sides;
  for (const Patch& patch : patches)
    for (const double s : {0.0, 1.0}) sides.push_back(patch.section(k, s));
  const Quadrature base = rule(sides);
  Quadrature whole;
  for (int q = 0; q < base.size(); ++q) {
    Point foot{};
    for (int j = 0; j < dim - 1; ++j) foot[j < k ? j : j + 1] = base.points[q][j];
    const Quadrature line = line_rule(each(patches, [&](Patch patch) {
      for (int j = dim - 1; j >= 0; --j)
        if (j != k) patch = patch.section(j, foot[j]);
      return patch;
    }));
    for (int i = 0; i < line.size(); ++i) {
      whole.points.emplace_back(foot)[k] = line.points[i][0];
      whole.weights.push_back(base.weights[q] * line.weights[i]);
    }
  }
  return whole;
}

Quadrature AdaptiveQuadrature::rule(const Patches& patches) const {
  const int dim = patches.front().dimension();
  if (dim < 2) return dim == 0 ? gauss_[0] : line_rule(patches);
  Quadrature whole;
  for (std::vector<Box> boxes{{patches}}; !boxes.empty();) {
    std::vector<Box> tangled;
    for (Box& box : std::exchange(boxes, {})) {
      // In three dimensions a good angle would cost thousands of lines, for digits that are not needed.
      window_.lenient = dim == 3 || patches.size() > 1;
      const Roughness& roughness = box.roughness = examine(box.patches);
      int best = -1;
      for (int k = 0; k < dim; ++k)
        if (roughness.transversal[k] && roughness.along[k] > limit_ &&
            (best < 0 || clearly_more(roughness.along[k], roughness.along[best])))
          best = k;
      if (roughness.in_space() <= limit_ || best >= 0)
        append(best >= 0 ? by_lines(box.patches, best) : gauss_[dim], box.corner, box.size, whole);
      else
        tangled.push_back(std::move(box));
    }
    for (const Box& box : tangled) {
      const auto& along = box.roughness.along;
      int k = 0;
      for (int j = 1; j < dim; ++j) k = clearly_more(along[j], along[k]) ? j : k;
      if (tangled.size() > most_boxes[dim] || box.size[k] < smallest_box) {
        append(by_lines(box.patches, k), box.corner, box.size, whole);
        continue;
      }
      for (const double start : {0.0, 0.5}) {
        Box& half = boxes.emplace_back(Box{parts(box.patches, k, start, start + 0.5), box.corner, box.size});
        half.corner[k] += start * box.size[k];
        half.size[k] /= 2;
      }
    }
  }
  return whole;
}

}  // namespace subcell

#include "space/patch.hpp"

#include <cmath>
#include <utility>

#include "mesh/jacobian.hpp"

namespace subcell {
namespace {

Point mix(const Point& a, const Point& b, double s) {
  return {a[0] + s * (b[0] - a[0]), a[1] + s * (b[1] - a[1]), a[2] + s * (b[2] - a[2])};
}

/// De Casteljau's algorithm: leaves the points of the part from s to 1, the first of which is the point at s.
void cut_off_start(Point* line, int order, std::ptrdiff_t stride, double s) {
  for (int left = order - 1; left > 0; --left)
    for (int i = 0; i < left; ++i) line[i * stride] = mix(line[i * stride], line[(i + 1) * stride], s);
}

}  // namespace

Patch::Patch(int dimension, int degree, const Point& origin, std::vector<Point> net)
    : dimension_(dimension), order_(degree + 1), origin_(origin), net_(std::move(net)) {}

template <class Visit>
void Patch::for_each_line(int k, Visit visit) const {
  for (int outer = 0; outer < static_cast<int>(net_.size()); outer += stride(k) * order_)
    for (int inner = 0; inner < stride(k); ++inner) visit(outer + inner);
}

Patch Patch::part(int k, double a, double b) const {
  Patch result = *this;
  for_each_line(k, [&](int first) {
    if (b < 1) cut_off_start(&result.net_[first + (order_ - 1) * stride(k)], order_, -stride(k), 1 - b);
    if (a > 0) cut_off_start(&result.net_[first], order_, stride(k), a / b);
  });
  return result;
}

Patch Patch::section(int k, double s) const {
  std::vector<Point> net = net_;
  int count = 0;
  for_each_line(k, [&](int first) {
    cut_off_start(&net[first], order_, stride(k), s);
    net[count++] = net[first];
  });
  net.resize(count);
  return {dimension_ - 1, order_ - 1, origin_, std::move(net)};
}

// The differences of the net are elevated back to the patch's degree.
Patch Patch::derivative(int k) const {
  std::vector<Point> net(net_.size());
  for_each_line(k, [&](int first) {
    for (int i = 0, at = first; i + 1 < order_; ++i, at += stride(k)) {
      for (int m = 0; m < 3; ++m) {
        const double step = net_[at + stride(k)][m] - net_[at][m];
        net[at][m] += (order_ - 1 - i) * step;
        net[at + stride(k)][m] += (i + 1) * step;
      }
    }
  });
  return {dimension_, order_ - 1, {}, std::move(net)};
}

Point Patch::at(const Point& s) const {
  thread_local std::vector<Point> work;
  work = net_;
  for (int k = dimension_ - 1; k >= 0; --k)
    for (int first = 0; first < stride(k); ++first) cut_off_start(&work[first], order_, stride(k), s[k]);
  return {origin_[0] + work[0][0], origin_[1] + work[0][1], origin_[2] + work[0][2]};
}

// Where a simplex collapses, the net's edges are shorter but have the same direction. In 2D and 3D each is
// scaled to the longest, which still bounds the slopes and keeps their signs.
std::array<Range, 3> Patch::slopes(int k) const {
  const auto for_each_step = [&](auto visit) {
    for_each_line(k, [&](int first) {
      for (int i = 0, at = first; i + 1 < order_; ++i, at += stride(k)) {
        const Point step = difference(net_[at + stride(k)], net_[at]);
        visit(step, dimension_ > 1 ? std::sqrt(dot(step, step)) : 1);
      }
    });
  };
  double longest = 0;
  for_each_step([&](const Point&, double length) { longest = std::max(longest, length); });
  if (longest == 0) return {};
  std::array<Range, 3> slopes{empty_range, empty_range, empty_range};
  for_each_step([&](const Point& step, double length) {
    for (int m = 0; length > 1e-6 * longest && m < 3; ++m) {
      const double slope = (order_ - 1) * longest / length * step[m];
      slopes[m] = hull(slopes[m], {slope, slope});
    }
  });
  return slopes;
}

void Patch::describe(Window& window) const {
  const Point centre = at({0.5, 0.5, 0.5});
  for (int m = 0; m < 3; ++m) {
    Jet& x = window.variables[m];
    x.centre = centre[m];
    x.range = empty_range;
    for (const Point& point : net_) x.range = hull(x.range, {origin_[m] + point[m], origin_[m] + point[m]});
  }
  for (int k = 0; k < 3; ++k) {
    const std::array<Range, 3> along = k < dimension_ ? slopes(k) : std::array<Range, 3>{};
    for (int m = 0; m < 3; ++m) window.variables[m].slopes[k] = along[m];
  }
}

}  // namespace subcell

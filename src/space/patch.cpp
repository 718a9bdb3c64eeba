#include "space/patch.hpp"

#include <utility>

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

// The differences are raised to the same degree again.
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

void Patch::describe(Window& window) const {
  const Point centre = at({0.5, 0.5, 0.5});
  for (int m = 0; m < 3; ++m) {
    Jet& x = window.variables[m];
    x.centre = centre[m];
    x.range = empty_range;
    for (const Point& point : net_) x.range = hull(x.range, {origin_[m] + point[m], origin_[m] + point[m]});
    for (int k = 0; k < 3; ++k) x.slopes[k] = k < dimension_ ? empty_range : Range{};
    for (int k = 0; k < dimension_; ++k) {
      for_each_line(k, [&](int first) {
        for (int i = 0, at = first; i + 1 < order_; ++i, at += stride(k)) {
          const double slope = (order_ - 1) * (net_[at + stride(k)][m] - net_[at][m]);
          x.slopes[k] = hull(x.slopes[k], {slope, slope});
        }
      });
    }
  }
}

}  // namespace subcell

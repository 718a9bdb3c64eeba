#include "flow/stream_function.hpp"

#include <fmt/format.h>

#include "base/range.hpp"
#include "element/bernstein.hpp"
#include "element/quadrature.hpp"
#include "subcell/error.hpp"

namespace subcell {
namespace {

struct Sample {
  Point place;
  double value;
};

/// Bisects the segment from a to b, always keeping the half over which the field changes more.
void close_in(const Field& field, double t, std::array<Sample, lanes>& a, std::array<Sample, lanes>& b) {
  constexpr int halvings = 36;
  for (int k = 0; k < halvings; ++k) {
    std::array<Point, lanes> middle{};
    std::array<double, lanes> values{};
    for (int lane = 0; lane < lanes; ++lane)
      for (int m = 0; m < 2; ++m) middle[lane][m] = (a[lane].place[m] + b[lane].place[m]) / 2;
    field.evaluate(middle, t, values);
    for (int lane = 0; lane < lanes; ++lane)
      (std::abs(values[lane] - a[lane].value) > std::abs(values[lane] - b[lane].value) ? b : a)[lane] = {
          middle[lane], values[lane]};
  }
}

}  // namespace

Curl::Curl(const Batches& batches, const RoughVelocity& rough, int degree, int stream_degree)
    : rough_(&rough),
      map_(batches, lobatto_points(batches.shape, stream_degree)),
      at_control_points_(batches, control_points(batches.shape, stream_degree)),
      interpolation_(
          interpolation(batches.shape, stream_degree, lobatto_points(batches.shape, stream_degree))),
      face_of_(map_.size(), -1),
      samples_(map_.size()),
      psi_(map_.size()) {
  const Shape shape = batches.shape;
  const std::vector<Point> points = lobatto_points(shape, degree);
  for (int k = 0; k < 2; ++k)
    derivatives_[k] =
        interpolation(shape, degree, points) * basis_derivatives(shape, stream_degree, points, k);
  for (int face = 0; face < face_count(shape); ++face)
    for (const int node : face_nodes(shape, stream_degree, face)) face_of_[node] = face;
}

void Curl::replace_unresolved(int batch, const Field& stream_function, double t, Pack level) {
  std::array<Pack, 5> unresolved{rough_->unresolved_cells(batch)};
  Pack any = unresolved[0];
  for (int face = 0; face <= *std::max_element(face_of_.begin(), face_of_.end()); ++face)
    any += unresolved[face + 1] = rough_->unresolved_faces(batch, face);
  if (largest(any) == 0) return;
  at_control_points_.move_to(batch);
  at_control_points_.sample(stream_function, t, samples_.data());
  for (int i = 0; i < map_.size(); ++i)
    psi_[i] = unresolved[face_of_[i] + 1] > 0 ? samples_[i] - level : psi_[i];
}

void Curl::evaluate(int batch, const Field& stream_function, double t, Pack* coefficients) {
  map_.move_to(batch);
  map_.sample(stream_function, t, samples_.data());
  const Pack level = samples_[0];
  for (Pack& value : samples_) value -= level;
  multiply(interpolation_, samples_.data(), psi_.data());
  replace_unresolved(batch, stream_function, t, level);
  multiply(derivatives_[1], psi_.data(), coefficients);
  for (Pack& value : psi_) value = -value;
  multiply(derivatives_[0], psi_.data(), coefficients + derivatives_[0].rows());
}

// It samples the faces' midpoints, those points moved just inside the cell, and the corners moved likewise.
void refuse_jumps(MPI_Comm comm, const Batches& batches, const Field& stream_function, double t) {
  constexpr double inset = 1e-5;
  constexpr double least_jump = 0.05;  // as a fraction of the variation of psi on a cell
  constexpr double rounding = 1e-9;    // relative to the size of psi
  const int faces = face_count(batches.shape);
  const double centre = reference_centre(batches.shape)[0];
  std::vector<Point> points = control_points(batches.shape, 1);
  for (int k = 2 * faces - 1; k >= 0; --k)
    points.insert(points.begin(), face_point(batches.shape, k % faces, {0.5}));
  for (std::size_t q = faces; q < points.size(); ++q)
    for (int k = 0; k < 2; ++k) points[q][k] = std::lerp(points[q][k], centre, inset);
  BatchMap map(batches, points);
  Packs psi(map.size());
  double size = 0;
  Sample worst{};  // its value is the jump
  for (int batch = 0; batch < batches.count; ++batch) {
    map.move_to(batch);
    map.sample(stream_function, t, psi.data());
    size = std::max(size, largest(abs(psi.back())));
    const auto at = [&](int q, int lane) { return Sample{map.places()[q * lanes + lane], psi[q][lane]}; };
    std::array<Sample, lanes> low{};
    std::array<Sample, lanes> high{};
    Pack noticeable{};
    for (int lane = 0; lane < lanes; ++lane) {
      low[lane] = high[lane] = at(faces, lane);
      for (int q = faces; q < map.size(); ++q) {
        if (psi[q][lane] < low[lane].value) low[lane] = at(q, lane);
        if (psi[q][lane] > high[lane].value) high[lane] = at(q, lane);
      }
      noticeable[lane] = least_jump * (high[lane].value - low[lane].value);
    }
    close_in(stream_function, t, low, high);
    const auto compare = [&](const Sample& a, const Sample& b, int lane) {
      if (const double jump = std::abs(a.value - b.value); jump > std::max(noticeable[lane], worst.value))
        worst = {a.place, jump};
    };
    for (int lane = 0; lane < lanes; ++lane) {
      compare(low[lane], high[lane], lane);
      for (int face = 0; face < faces; ++face) compare(at(face, lane), at(faces + face, lane), lane);
    }
  }
  size = reduce(comm, size, MPI_MAX);
  collectively(comm, [&] {
    if (worst.value > rounding * size)
      throw InputError(
          fmt::format("the stream function jumps by {:.4g} at ({:.6g}, {:.6g}), which would be a sheet of "
                      "infinite speed; "
                      "a flow out of a well or a hole needs -velocity",
                      worst.value, worst.place[0], worst.place[1]));
  });
}

}  // namespace subcell

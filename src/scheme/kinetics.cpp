#include "scheme/kinetics.hpp"

#include <fmt/format.h>

#include "element/bernstein.hpp"
#include "mesh/topology.hpp"
#include "subcell/error.hpp"

namespace subcell {
namespace {

/// Where the slopes are sampled, as shares of the states' range. Rate laws are steepest at its ends.
constexpr double finest = 1e-6;
constexpr std::array samples{0.0, finest, 0.02, 0.15, 0.3, 0.5, 0.7, 0.85, 0.98, 1 - finest, 1.0};
constexpr double margin = 1.25;  ///< for what lies between them

}  // namespace

Kinetics::Kinetics(const Space& space, RegionalField source, double end_time)
    : space_(space), source_(std::move(source)) {
  if (!source_) return;
  for (const Batches& batches : space.blocks) {
    const Quadrature rule = quadrature(batches.shape, 2 * space.degree());
    const Table basis = basis_values(batches.shape, space.degree(), rule.points);
    blocks_.push_back({basis,
                       testing_table(basis, rule),
                       {batches.count, rule.size() * lanes},
                       {batches.count, rule.size()},
                       {batches.count, 2 * rule.size()},
                       Packs(batches.count)});
    BatchMap map(batches, rule.points);
    blocks_.back().geometry = map.basis();
    for (int batch = 0; batch < batches.count; ++batch) {
      map.move_to(batch);
      std::copy(map.places().begin(), map.places().end(), blocks_.back().places[batch]);
      std::copy_n(map.determinant(), rule.size(), blocks_.back().determinant[batch]);
    }
    if (varies())
      rough_.emplace_back(source_.fields(), RoughData::Settings{infinity, 0}, end_time,
                          [&] { return Region(space.mesh(), batches, end_time); });
  }
}

double Kinetics::roughness_in_time(Range times, double tolerance) const {
  double roughness = 0;
  for (const RoughData& data : rough_)
    roughness = std::max(roughness, data.roughness_in_time(times, tolerance));
  return roughness;
}

void Kinetics::move_to(double t) {
  time_ = t;
  if (varies()) ends_ = empty_range;
}

void Kinetics::sample(int block, int batch, const Pack* u, Pack* s) const {
  const Batches& batches = space_.blocks[block];
  const PerBatch<Point>& places = blocks_[block].places;
  source_.sample(*batches.block, batches.cells[batch], blocks_[block].geometry,
                 {places[batch], static_cast<std::size_t>(places.stride())}, time_, u, s);
}

void Kinetics::sample(int block, int batch, double u, Pack* s) const {
  sample(block, batch, Packs(blocks_[block].basis.rows(), splat(u)).data(), s);
}

void Kinetics::integrate(int block, int batch, double u, Pack* moments) const {
  const Block& data = blocks_[block];
  Packs s(data.basis.rows());
  sample(block, batch, u, s.data());
  for (std::size_t q = 0; q < s.size(); ++q) s[q] *= data.determinant[batch][q];
  multiply(data.test, s.data(), moments);
}

std::vector<double> Kinetics::bound_slopes(Range states) {
  const double size = std::max(-states.low, states.high);
  const double width = std::max(states.high - states.low, size > 0 ? 1e-3 * size : 1e-3);
  increment_ = finest * width;
  std::vector<double> sums(space_.padded());
  std::string fault;
  for (int block = 0; block < std::ssize(blocks_); ++block) {
    Block& data = blocks_[block];
    const Batches& batches = space_.blocks[block];
    const int points = data.basis.rows();
    Packs before(points);
    Packs s(points);
    Packs nodal(batches.nodes);
    for (int batch = 0; batch < batches.count; ++batch) {
      Pack steepest{};
      Packs finite(points);
      for (std::size_t k = 0; k < samples.size(); ++k, s.swap(before)) {
        sample(block, batch, states.low + width * samples[k], s.data());
        for (int q = 0; q < points; ++q) {
          finite[q] = abs(s[q]) < infinity ? splat(1) : finite[q];
          const Pack slope =
              k == 0 ? Pack{} : abs(s[q] - before[q]) / (width * (samples[k] - samples[k - 1]));
          steepest = slope < infinity ? max(slope, steepest) : steepest;
        }
      }
      for (int k = 0; fault.empty() && k < points * lanes; ++k)
        if (scalars(finite.data())[k] == 0)
          fault = fmt::format("-source is not finite at {}, for u = {:g}",
                              describe(data.places[batch][k], space_.mesh().dimension), states.low);
      data.steepest[batch] = margin * steepest;
      multiply(data.test, data.determinant[batch], nodal.data());
      for (Pack& weight : nodal) weight *= data.steepest[batch];
      scatter_add(nodal.data(), batches.dofs[batch], batches.nodes, sums.data());
    }
  }
  collectively(space_.comm(), [&] {
    if (!fault.empty()) throw InputError(fault);
  });
  space_.assemble(sums);
  return sums;
}

void Kinetics::take_ends(Range invariant) {
  if (std::exchange(ends_, invariant) == invariant) return;
  for (int block = 0; block < std::ssize(blocks_); ++block) {
    Block& data = blocks_[block];
    for (int batch = 0; batch < space_.blocks[block].count; ++batch) {
      if (ends_.low > -infinity) sample(block, batch, ends_.low, data.at_ends[batch]);
      if (ends_.high < infinity) sample(block, batch, ends_.high, &data.at_ends[batch][data.basis.rows()]);
    }
  }
}

/// Takes s(u) in `parts.a`, and sets b.
void Kinetics::take_secants(int block, int batch, const Pack* u, bool held, Parts& parts) const {
  const Block& data = blocks_[block];
  const int points = data.basis.rows();
  const Pack steepest = data.steepest[batch];
  std::fill(parts.b.begin(), parts.b.end(), Pack{});
  for (const int side : {0, 1}) {
    const double end = side == 0 ? ends_.low : ends_.high;
    const double outward = side == 0 ? -1 : 1;
    for (int q = 0; std::isfinite(end) && q < points; ++q) {
      const Pack distance = max(outward * (end - u[q]), splat(1e-100));
      const Pack fall = outward * (parts.a[q] - data.at_ends[batch][side * points + q]);
      parts.b[q] = max(min(fall / distance, steepest), parts.b[q]);
      if (held) parts.a[q] -= outward * max(fall - steepest * distance, Pack{});
    }
  }
}

void Kinetics::take_tangents(int block, int batch, Packs u, Parts& parts) const {
  Packs above(u.size());
  for (Pack& state : u) state += increment_;
  sample(block, batch, u.data(), above.data());
  for (Pack& state : u) state -= 2 * increment_;
  sample(block, batch, u.data(), parts.b.data());
  for (std::size_t q = 0; q < u.size(); ++q) {
    const Pack slope = (parts.b[q] - above[q]) / (2 * increment_);
    parts.b[q] = abs(slope) < infinity ? slope : Pack{};
  }
}

void Kinetics::split(const std::vector<double>& u, Range invariant, Use use,
                     const std::function<void(int, int, const Parts&)>& take) {
  if (use != Use::tangent) take_ends(invariant);
  for (int block = 0; block < std::ssize(blocks_); ++block) {
    const Block& data = blocks_[block];
    const Batches& batches = space_.blocks[block];
    Packs nodal(batches.nodes);
    Packs state(data.basis.rows());
    Parts parts{state, state, nodal, nodal};
    for (int batch = 0; batch < batches.count; ++batch) {
      gather(u.data(), batches.dofs[batch], batches.nodes, nodal.data());
      multiply(data.basis, nodal.data(), state.data());
      sample(block, batch, state.data(), parts.a.data());
      if (use == Use::tangent)
        take_tangents(block, batch, state, parts);
      else
        take_secants(block, batch, state.data(), use == Use::explicit_step, parts);
      for (std::size_t q = 0; q < state.size(); ++q) {
        parts.a[q] = data.determinant[batch][q] * (parts.a[q] + parts.b[q] * state[q]);
        parts.b[q] *= data.determinant[batch][q];
      }
      multiply(data.test, parts.a.data(), parts.load.data());
      multiply(data.test, parts.b.data(), parts.decay.data());
      take(block, batch, parts);
    }
  }
}

}  // namespace subcell

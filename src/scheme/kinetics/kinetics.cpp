#include "scheme/kinetics/kinetics.hpp"

#include <fmt/format.h>

#include "element/bernstein.hpp"
#include "mesh/topology.hpp"
#include "subcell/error.hpp"

namespace subcell {
namespace {

/// The width of the zone at an end of the set in which a sink counts as switching off, as a fraction of the
/// states' range. The state errs by no more than that.
constexpr double finest = 1e-6;
/// The width of that zone when the sink follows a ramp. Narrower ramps need many more iterations.
constexpr double ramp_width = 1e-4;
/// The states at which slopes are sampled, as fractions of the range. Rate laws are steepest at the ends.
constexpr std::array samples{0.0, finest, 0.02, 0.15, 0.3, 0.5, 0.7, 0.85, 0.98, 1 - finest, 1.0};
constexpr double margin = 1.25;  ///< a safety factor for the slopes between the samples
/// A source is steep at an end if its tangent and its secant across that zone differ by this fraction.
constexpr double steep_bend = 0.01;
/// In a steady state the zone widens until the mesh resolves the rest of the sink, but at most to this.
constexpr double widest_zone = 0.05;
/// A source vanishes at an end of the set if it is below this fraction of its value further inside.
constexpr double vanishing = 1e-3;

/// J times the rate of the fastest decay that a cell resolves.
Pack resolved_slope(const CellData& data, int batch) {
  // As a fraction of the rate at which a node's neighbours supply it. With more, degree 4 converges slowly.
  constexpr double fraction = 0.3;
  if (!data.flow.speed) return splat(infinity);
  return fraction * (data.ref.degree * data.flow.speed[batch][0] +
                     data.ref.nodes / reference_measure(data.ref.shape) * data.diffusive_rate(batch));
}

}  // namespace

Kinetics::Kinetics(const Space& space, RegionalField source, const Problem& problem)
    : space_(space), source_(std::move(source)), steady_(problem.steady) {
  if (!source_) return;
  for (const Batches& batches : space.blocks) {
    const Quadrature rule = quadrature(batches.shape, 2 * space.degree());
    const Table basis = basis_values(batches.shape, space.degree(), rule.points);
    blocks_.push_back({basis,
                       testing_table(basis, rule),
                       {batches.count, rule.size() * lanes},
                       {batches.count, rule.size()},
                       {batches.count, 2 * rule.size()},
                       Packs(batches.count),
                       Packs(batches.count),
                       {batches.count, rule.size()}});
    BatchMap map(batches, rule.points);
    blocks_.back().geometry = map.basis();
    for (int batch = 0; batch < batches.count; ++batch) {
      map.move_to(batch);
      std::copy(map.places().begin(), map.places().end(), blocks_.back().places[batch]);
      std::copy_n(map.determinant(), rule.size(), blocks_.back().determinant[batch]);
    }
    if (varies())
      rough_.emplace_back(source_.fields(), RoughData::Settings{infinity, 0}, problem.end_time,
                          [&] { return Region(space.mesh(), batches, problem.end_time); });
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
  constexpr double least_width = 1e-3;  // relative, so that a constant state still has a range to sample
  const double width = std::max(states.high - states.low, size > 0 ? least_width * size : least_width);
  width_ = width;
  ends_ = empty_range;
  std::array<double, samples.size()> tried{};
  for (std::size_t k = 0; k < samples.size(); ++k) tried[k] = states.low + width * samples[k];
  std::vector<double> sums(space_.padded());
  std::string fault;
  for (int block = 0; block < std::ssize(blocks_); ++block) {
    Block& data = blocks_[block];
    const Batches& batches = space_.blocks[block];
    const int points = data.basis.rows();
    std::vector s(samples.size(), Packs(points));
    Packs nodal(batches.nodes);
    for (int batch = 0; batch < batches.count; ++batch) {
      Pack steepest{};
      Pack& rise = data.steepest_rise[batch] = Pack{};
      Packs finite(points);
      for (std::size_t k = 0; k < samples.size(); ++k) sample(block, batch, tried[k], s[k].data());
      find_jumps([&](const Packs& u, Packs& values) { sample(block, batch, u.data(), values.data()); },
                 std::span(tried).subspan(1, tried.size() - 2), std::span(s).subspan(1, tried.size() - 2),
                 resolution(), data.jumps[batch]);
      for (int q = 0; q < points; ++q) {
        for (const Packs& values : s) finite[q] = abs(values[q]) < infinity ? splat(1) : finite[q];
        const auto add_secant = [&](std::size_t k, std::size_t l, Mask counts) {
          const Pack slope = (s[l][q] - s[k][q]) / (width * (samples[l] - samples[k]));
          steepest = (counts & (abs(slope) < infinity)) ? max(abs(slope), steepest) : steepest;
          rise = (counts & (slope < infinity)) ? max(slope, rise) : rise;
        };
        const std::size_t last = samples.size() - 1;
        for (std::size_t k = 1; k + 1 < last; ++k) add_secant(k, k + 1, Pack{} == 0);
        // A sink that only switches off at an end needs no short steps there, unless it meets a supply.
        for (const auto& [end, near, far] :
             {std::array<std::size_t, 3>{0, 1, 2}, {last, last - 1, last - 2}}) {
          add_secant(end, far, Pack{} == 0);
          add_secant(end, near, abs(s[end][q]) > vanishing * abs(s[far][q]));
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
  assemble_jumps();
  return sums;
}

/// The accuracy in u to which a jump is located.
double Kinetics::resolution() const {
  constexpr double fraction_of_zone = 1e-4;
  return fraction_of_zone * finest * width_;
}

void Kinetics::assemble_jumps() {
  drops.assign(space_.padded(), 0);
  levels = drops;
  for (std::size_t block = 0; block < blocks_.size(); ++block) {
    const Block& data = blocks_[block];
    const Batches& batches = space_.blocks[block];
    Packs values(data.basis.rows());
    Packs nodal(batches.nodes);
    for (int batch = 0; batch < batches.count; ++batch) {
      for (std::vector<double>* sums : {&drops, &levels}) {
        for (std::size_t q = 0; q < values.size(); ++q) {
          const auto& [level, drop] = data.jumps[batch][q];
          values[q] = data.determinant[batch][q] * (sums == &drops ? drop : drop * level);
        }
        multiply(data.test, values.data(), nodal.data());
        scatter_add(nodal.data(), batches.dofs[batch], batches.nodes, sums->data());
      }
    }
  }
  space_.assemble(drops);
  space_.assemble(levels);
  for (std::size_t i = 0; i < drops.size(); ++i) levels[i] /= drops[i] + tiny;
  if (on_any_rank(space_.comm(), std::ranges::max(drops) > 0)) return;
  drops.clear();
  levels.clear();
}

/// Samples the source with its jump removed or, if nodes do not apply the jump, smoothed.
void Kinetics::sample_without_jump(int block, int batch, const Packs& u, Packs& s) const {
  if (drops.empty()) return sample(block, batch, u.data(), s.data());
  const SourceJump* jumps = blocks_[block].jumps[batch];
  Packs aside = u;
  for (std::size_t q = 0; q < u.size(); ++q)
    aside[q] = ((jumps[q].drop > 0) & (abs(u[q] - jumps[q].level) < resolution()))
                   ? jumps[q].level - resolution()
                   : u[q];
  sample(block, batch, aside.data(), s.data());
  for (std::size_t q = 0; q < u.size(); ++q) {
    s[q] += aside[q] > jumps[q].level ? jumps[q].drop : Pack{};
    const Pack above = u[q] - jumps[q].level;
    if (!by_nodes_)
      s[q] -= 0.5 * jumps[q].drop * (1 + above / sqrt(above * above + std::pow(ramp_width * width_, 2)));
  }
}

/// Fits the lines at one end of the set to the source, on a zone that begins there and has the signed width
/// `zone`. Given `resolved`, it refits only the points whose line is steeper than that, and where the source
/// is a sink that vanishes at the end. Returns whether it has changed any line.
bool Kinetics::fit_end(int block, int batch, int side, double zone, std::optional<Pack> resolved) {
  const int points = blocks_[block].basis.rows();
  const double end = side == 0 ? ends_.low : ends_.high;
  std::vector s(3, Packs(points));
  for (int k = 0; k < 3; ++k)
    sample_without_jump(block, batch, Packs(points, splat(std::clamp(end + k * zone, ends_.low, ends_.high))),
                        s[k]);
  bool changed = false;
  for (int q = 0; q < points; ++q) {
    // A source that changes sign within the zone may do so through a pole, as -1 / u does.
    const Mask turns = (zone * s[1][q] < 0) & (zone * (s[0][q] + s[1][q]) > 0);
    const Pack at_end = turns ? -s[1][q] : s[0][q];
    const Pack secant = (s[1][q] - at_end) / zone;
    const Pack tangent = (s[2][q] - s[1][q]) / zone;
    const Mask steep = (secant < 0) & (tangent > (1 - steep_bend) * secant);
    const Mask extended = by_nodes_ ? steep : Mask{};
    const End fitted{extended ? s[1][q] - zone * tangent : at_end, extended ? tangent : secant,
                     steep ? splat(std::abs(zone)) : Pack{}};
    End& line = blocks_[block].ends[batch][side * points + q];
    const Mask counts = !resolved ? Pack{} == 0
                                  : (-line.slope * blocks_[block].determinant[batch][q] > *resolved) &
                                        (abs(at_end) < vanishing * abs(s[1][q]));
    line = {counts ? fitted.value : line.value, counts ? fitted.slope : line.slope,
            counts ? fitted.reach : line.reach};
    steep_ = steep_ || largest(line.reach) > 0;
    changed = changed || largest(counts ? splat(1) : Pack{}) > 0;
  }
  return changed;
}

void Kinetics::fit_ends(const Use& use, const std::vector<CellData>& cells) {
  if (ends_ == use.set && by_nodes_ == use.stopped_by_nodes) return;
  ends_ = use.set;
  by_nodes_ = use.stopped_by_nodes;
  steep_ = false;
  const double widest = std::min(widest_zone * width_, (ends_.high - ends_.low) / 4);
  const double first = std::max(std::min((by_nodes_ ? finest : ramp_width) * width_, widest), tiny);
  for (int block = 0; block < std::ssize(blocks_); ++block) {
    for (int batch = 0; batch < space_.blocks[block].count; ++batch) {
      const Pack resolved = resolved_slope(cells[block], batch);
      for (const int side : {0, 1}) {
        if (!std::isfinite(side == 0 ? ends_.low : ends_.high)) continue;
        const double sign = side == 0 ? 1 : -1;
        bool changed = fit_end(block, batch, side, sign * first, std::nullopt);
        for (double zone = 2 * first; steady_ && changed && zone < widest; zone *= 2)
          changed = fit_end(block, batch, side, sign * zone, resolved);
      }
    }
  }
}

/// Evaluates s at the points of a batch, using the fitted lines near and beyond the ends of the set.
void Kinetics::extend(int block, int batch, const Packs& u, Packs& s) const {
  Packs within = u;
  for (Pack& state : within) state = min(max(state, splat(ends_.low)), splat(ends_.high));
  sample_without_jump(block, batch, within, s);
  for (const int side : {0, 1}) {
    const double end = side == 0 ? ends_.low : ends_.high;
    const End* lines = &blocks_[block].ends[batch][side * u.size()];
    for (std::size_t q = 0; std::isfinite(end) && q < u.size(); ++q)
      s[q] = (side == 0 ? u[q] - end : end - u[q]) < lines[q].reach
                 ? lines[q].value + lines[q].slope * (u[q] - end)
                 : s[q];
  }
}

/// Given s(u) in `parts.a`, sets `parts.b` from the secants to the ends of the set, and `parts.at_ends`.
void Kinetics::secant_slopes(int block, int batch, const Packs& u, Pack steepest, Parts& parts) const {
  const Block& data = blocks_[block];
  std::ranges::fill(parts.b, Pack{});
  for (const int side : {0, 1}) {
    const double end = side == 0 ? ends_.low : ends_.high;
    const End* lines = &data.ends[batch][side * u.size()];
    for (std::size_t q = 0; std::isfinite(end) && q < u.size(); ++q) {
      const Pack inside = side == 0 ? u[q] - end : end - u[q];
      const Pack secant =
          inside > finest * width_ ? (parts.a[q] - lines[q].value) / (u[q] - end) : lines[q].slope;
      parts.b[q] = max(min(-secant, steepest), parts.b[q]);
    }
  }
  Packs line(u.size());
  for (const int side : {0, 1}) {
    const double end = side == 0 ? ends_.low : ends_.high;
    if (!std::isfinite(end)) continue;
    for (std::size_t q = 0; q < u.size(); ++q)
      line[q] = data.determinant[batch][q] * (parts.a[q] + parts.b[q] * (u[q] - end));
    multiply(data.test, line.data(), parts.at_ends[side].data());
  }
}

/// Sets `parts.b` to -ds/du by central differences, whose step is shorter near an end of the set.
void Kinetics::tangent_slopes(int block, int batch, const Packs& u, Parts& parts) const {
  constexpr double relative_step = 1e-2;
  const double zone = finest * width_;
  Packs below = u;
  Packs above = u;
  for (std::size_t q = 0; q < u.size(); ++q) {
    const Pack inside = min(abs(u[q] - ends_.low), abs(ends_.high - u[q]));
    const Pack step = min(relative_step * (inside + zone), splat(zone));
    below[q] -= step;
    above[q] += step;
  }
  Packs s(u.size());
  extend(block, batch, above, s);
  extend(block, batch, below, parts.b);
  for (std::size_t q = 0; q < u.size(); ++q) {
    const Pack slope = (parts.b[q] - s[q]) / (above[q] - below[q]);
    parts.b[q] = abs(slope) < infinity ? slope : Pack{};
    if (by_nodes_ || drops.empty()) continue;
    // With the true tangent of a smoothed jump, Newton's method would leap across it and back.
    const auto& [level, drop] = blocks_[block].jumps[batch][q];
    const Pack squared = (u[q] - level) * (u[q] - level);
    const Pack distance = sqrt(squared + std::pow(ramp_width * width_, 2));
    parts.b[q] += 0.5 * drop * squared / (distance * distance * distance);
  }
}

Ignition Kinetics::ignition(const std::vector<CellData>& cells, int block, int batch) const {
  return {cells[block], batch, blocks_[block].determinant[batch], blocks_[block].steepest_rise[batch], ends_};
}

double Kinetics::steepest_growth(const std::vector<CellData>& cells) const {
  double growth = 0;
  for (int block = 0; block < std::ssize(blocks_); ++block)
    for (int batch = 0; batch < space_.blocks[block].count; ++batch)
      growth = std::max(growth, ignition(cells, block, batch).growth());
  return growth;
}

/// Sets `parts.a` to s(u), and `parts.b` to minus the slope of the line through it.
void Kinetics::linearise(int block, int batch, const Packs& u, bool tangent, const Ignition& ignition,
                         Parts& parts) const {
  const auto source = [&](const Packs& states, Packs& s) { extend(block, batch, states, s); };
  source(u, parts.a);
  const bool ignites = ignition.growth() > 1;
  const Packs held = ignites ? ignition.thicken(parts.state, source, u, parts.a) : Packs();
  const Pack steepest = blocks_[block].steepest[batch];
  secant_slopes(block, batch, u, ignites ? min(ignition.steepest_secant(parts.state), steepest) : steepest,
                parts);
  if (!tangent) return;
  tangent_slopes(block, batch, u, parts);
  for (std::size_t q = 0; q < held.size(); ++q) parts.b[q] = held[q] > 0 ? -held[q] : parts.b[q];
}

void Kinetics::split(const std::vector<double>& u, const Use& use, const std::vector<CellData>& cells,
                     const std::function<void(int, int, const Parts&)>& take) {
  fit_ends(use, cells);
  for (int block = 0; block < std::ssize(blocks_); ++block) {
    const Block& data = blocks_[block];
    const Batches& batches = space_.blocks[block];
    const Packs nodal(batches.nodes);
    Packs state(data.basis.rows());
    Parts parts{state, state, nodal, nodal, nodal, {nodal, nodal}};
    for (int batch = 0; batch < batches.count; ++batch) {
      gather(u.data(), batches.dofs[batch], batches.nodes, parts.state.data());
      multiply(data.basis, parts.state.data(), state.data());
      linearise(block, batch, state, use.tangent, ignition(cells, block, batch), parts);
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

#include "scheme/local_terms.hpp"

#include "element/bernstein.hpp"
#include "problem/terms.hpp"

namespace subcell {
namespace {

/// The integrals of a field against the basis on the cells of a block, in the order of the batches.
class Moments {
 public:
  Moments(const RegionalField& field, RoughData& rough, const Reference& ref, const Table& basis,
          const Table& test, double t)
      : field_(field), rough_(rough), test_(test), basis_(ref.shape, ref.degree), time_(t) {
    rough.move_to(t);
    if (!rough.items().empty()) to_points_ = basis * inverse(test * basis);
  }

  /// Computes a batch's integrals, and J times the field at the quadrature points. On a rough cell these are
  /// values of the polynomial that has the same integrals.
  void evaluate(const BatchMap& map, int batch, Pack* at_points, Pack* moments) {
    if (!field_) {
      std::fill_n(at_points, map.size(), Pack{});
      std::fill_n(moments, test_.rows(), Pack{});
      return;
    }
    field_.sample(map, time_, at_points);
    for (int q = 0; q < map.size(); ++q) at_points[q] *= map.determinant()[q];
    multiply(test_, at_points, moments);
    for (auto [k, last] = rough_.in_batch(batch); k < last; ++k) {
      const int lane = rough_.items()[k].place % lanes;
      const Field& own = field_.on(map.block(), map.cells()[lane]);
      if (!own) continue;
      const MappedRule& rule = rough_.rules()[k];
      const std::vector<double> values = rule.sample(own, time_);
      std::vector<double> sums(test_.rows());
      for (int q = 0; q < rule.size(); ++q) {
        if (values[q] == 0) continue;
        const std::vector<double>& phi = basis_(rule.points[q]);
        for (std::size_t i = 0; i < sums.size(); ++i) sums[i] += phi[i] * (rule.elements[q][0] * values[q]);
      }
      std::vector<double> projected(map.size());
      to_points_.apply(sums.data(), projected.data());
      for (int i = 0; i < test_.rows(); ++i) moments[i][lane] = sums[i];
      for (int q = 0; q < map.size(); ++q) at_points[q][lane] = projected[q];
    }
  }

 private:
  const RegionalField& field_;
  const RoughData& rough_;
  const Table& test_;
  BasisAtPoint basis_;
  Table to_points_;
  double time_;
};

/// The projection of a reaction with a jump has negative lobes. Where they outweigh the flow and the
/// diffusion they would make u grow, so the reaction is spread over the cell instead, with the same integral.
void flatten_lobes(CellData& data, int batch, const Table& basis, const Table& test) {
  const int n = data.ref.nodes;
  Pack* at_points = data.local.reaction.stored(batch);
  Pack* moments = data.decay.stored(batch);
  const double share = reference_measure(data.ref.shape) / n;
  const Pack others =
      data.diffusive_rate(batch) +
      (data.flow.speed ? data.ref.coupling_unit * data.flow.speed[batch][0] : splat(infinity));
  Pack lobe{};
  for (int q = 0; q < basis.rows(); ++q) lobe = max(-share * at_points[q], lobe);
  for (int i = 0; i < n; ++i) lobe = moments[i] < 0 ? Pack{} : lobe;
  Packs spread(basis.rows());
  Packs spread_moments(n);
  multiply(basis, moments, spread.data());
  for (Pack& value : spread) value /= share;
  multiply(test, spread.data(), spread_moments.data());
  for (int q = 0; q < basis.rows(); ++q) at_points[q] = lobe > others ? spread[q] : at_points[q];
  for (int i = 0; i < n; ++i) moments[i] = lobe > others ? spread_moments[i] : moments[i];
}

/// Records the sign of a sum in `signs`, unless the sum is a rounding error.
void note_sign(double sum, double size, Range& signs) {
  constexpr double rounding = 1e-14;
  if (!(sum <= rounding * size && sum < infinity)) signs.high = 1;
  if (!(sum >= -rounding * size && sum > -infinity)) signs.low = -1;
}

}  // namespace

LocalTerms::LocalTerms(const Space& space, const Problem& problem, const Flow& flow,
                       std::vector<CellData>& blocks, const Scheme& scheme)
    : space_(space),
      flow_(flow),
      carried_(flow.divergence_free() ? nullptr : problem.flux.get()),
      blocks_(blocks),
      full_stencil_(scheme.full_stencil),
      source_(space.mesh(), "-source", problem.source, problem.region_source),
      reaction_(space.mesh(), "-reaction", problem.reaction, problem.region_reaction),
      kinetics_(space, source_.part(true), problem),
      points_(space, problem.point_sources),
      injection_(space, problem, flow, scheme) {
  source_ = source_.part(false);
  if (!has_local_terms(problem) && flow.divergence_free()) return;
  const RoughData::Settings settings = RoughData::for_degree(space.degree(), space.mesh().dimension);
  for (CellData& data : blocks) {
    const Batches& batches = *data.batches;
    const int points = data.ref.rule.size();
    data.decay = data.load = {batches.count, batches.nodes};
    data.local.reaction = data.local.decay = data.local.source = {batches.count, points};
    if (carried_ != nullptr) data.divergence = {batches.count, batches.nodes + points};
    const auto region = [&] { return Region(space.mesh(), batches, problem.end_time); };
    rough_source_.emplace_back(source_.fields(), settings, problem.end_time, region);
    rough_reaction_.emplace_back(reaction_.fields(), settings, problem.end_time, region);
  }
  evaluate(0);
  if (varies() || kinetics_) return;
  for (CellData& data : blocks)
    for (CellNumbers* numbers :
         {&data.decay, &data.load, &data.local.reaction, &data.local.decay, &data.local.source})
      numbers->compact();
}

void LocalTerms::move_to(double t) {
  if (varies()) evaluate(t);
}

void LocalTerms::add_divergence(CellData& data, int batch, const Table& basis,
                                const std::vector<Table>& derivatives) {
  const int n = data.ref.nodes;
  const int points = basis.rows();
  Pack* lumped = data.divergence ? data.divergence[batch] : data.decay.stored(batch);
  Pack* at_points = data.divergence ? &lumped[n] : data.local.decay.stored(batch);
  if (data.divergence) std::fill_n(lumped, n + points, Pack{});
  std::array<Pack, node_count(Shape::hexahedron, max_degree(Shape::hexahedron))> nodal;
  for (std::size_t k = 0; k < derivatives.size(); ++k) {
    const Pack* velocity = &data.flow.nodal[batch][k * n];
    multiply(derivatives[k], velocity, nodal.data());
    multiply<true>(basis.data(), points, n, nodal.data(), at_points);
    if (full_stencil_)
      multiply<true>(data.ref.full_gradients[k].data(), n, n, velocity, lumped);
    else
      for (int i = 0; i < n; ++i) lumped[i] += reference_measure(data.ref.shape) / n * nodal[i];
  }
  if (data.divergence) scatter_add(lumped, data.batches->dofs[batch], n, divergence.data());
}

void LocalTerms::evaluate_block(int block, double t) {
  CellData& data = blocks_[block];
  const Batches& batches = *data.batches;
  const Quadrature& rule = data.ref.rule;
  const int n = batches.nodes;
  const int points = rule.size();
  const Table basis = basis_values(batches.shape, space_.degree(), rule.points);
  const Table test = testing_table(basis, rule);
  std::vector<Table> derivatives;
  for (int k = 0; !flow_.divergence_free() && !injection_ && k < dimension(batches.shape); ++k)
    derivatives.push_back(differentiation(batches.shape, space_.degree(), k));
  BatchMap map(batches, rule.points);
  Moments of_source(source_, rough_source_[block], data.ref, basis, test, t);
  Moments of_reaction(reaction_, rough_reaction_[block], data.ref, basis, test, t);
  for (int batch = 0; batch < batches.count; ++batch) {
    if (source_ || reaction_) map.move_to(batch);
    Pack* sigma = data.local.reaction.stored(batch);
    Pack* decays = data.decay.stored(batch);
    of_source.evaluate(map, batch, data.local.source.stored(batch), data.load.stored(batch));
    scatter_add(data.load.stored(batch), batches.dofs[batch], n, load.data());
    of_reaction.evaluate(map, batch, sigma, decays);
    if (const auto [first, last] = rough_reaction_[block].in_batch(batch); first < last)
      flatten_lobes(data, batch, basis, test);
    if (reaction_) scatter_add(decays, batches.dofs[batch], n, reaction.data());
    std::copy_n(sigma, points, data.local.decay.stored(batch));
    if (!derivatives.empty()) add_divergence(data, batch, basis, derivatives);
    // Where the velocity jumps at a face, the face defects of its two sides do not cancel.
    if (!derivatives.empty() && data.face_defects)
      scatter_add(data.face_defects[batch], batches.dofs[batch], n, decay.data());
    scatter_add(decays, batches.dofs[batch], n, decay.data());
  }
}

void LocalTerms::evaluate(double t) {
  std::vector sums{&decay, &reaction, &load};
  if (carried_ != nullptr) sums.push_back(&divergence);
  for (std::vector<double>* values : sums) values->assign(space_.padded(), 0);
  for (int block = 0; block < static_cast<int>(blocks_.size()); ++block) evaluate_block(block, t);
  points_.add(t, blocks_, load);
  if (!injection_) flow_.add_face_divergence(carried_ != nullptr ? divergence : decay);
  for (std::vector<double>* values : sums) space_.assemble(*values);
  if (injection_) injection_.evaluate(t, blocks_);
  for (int i = 0; injection_ && i < space_.local(); ++i) decay[i] += injection_.intake[i];
  load_range = reaction_range = {0, 0};
  for (int i = 0; i < space_.owned(); ++i) {
    load_range = hull(load_range, {load[i], load[i]});
    reaction_range = hull(reaction_range, {reaction[i], reaction[i]});
  }
  if (!kinetics_) return;
  kinetics_.move_to(t);
  fixed_ = {{}, decay, reaction, load};
  for (const CellData& data : blocks_) fixed_.blocks.push_back({data.decay, data.load, data.local});
}

void LocalTerms::bound_slopes(Range states) {
  if (kinetics_) slopes_ = kinetics_.bound_slopes(states);
}

double LocalTerms::rate(int i) const {
  return kinetics_ ? std::abs(fixed_.reaction[i]) + slopes_[i] : std::abs(reaction[i]);
}

double LocalTerms::divergence_rate(int i, const Equation& equation) const {
  if (carried_ != nullptr) return equation.speed_range(0).high * std::abs(divergence[i]);
  return std::abs(kinetics_ ? fixed_.decay[i] - fixed_.reaction[i] : decay[i] - reaction[i]);
}

void LocalTerms::linearise_at(const double* u, const Kinetics::Use& use) {
  const LogScope event("SubcellKinetics");
  std::vector<double> state(u, u + space_.owned());
  state.resize(space_.padded());
  Exchange<double>(space_.halo).share(state.data());
  state.back() = state.front();
  for (std::vector<double>* sums : {&reaction, &load}) std::fill(sums->begin(), sums->end(), 0);
  for (std::vector<double>& sums : overrun) sums.assign(space_.padded(), 0);
  kinetics_.split(state, use, blocks_, [&](int block, int batch, const Kinetics::Parts& parts) {
    CellData& data = blocks_[block];
    const Linear::Block& fixed = fixed_.blocks[block];
    const int n = data.ref.nodes;
    const int points = data.ref.rule.size();
    for (int q = 0; q < points; ++q) {
      data.local.reaction.stored(batch)[q] = fixed.local.reaction[batch][q] + parts.b[q];
      data.local.decay.stored(batch)[q] = fixed.local.decay[batch][q] + parts.b[q];
      data.local.source.stored(batch)[q] = fixed.local.source[batch][q] + parts.a[q];
    }
    for (int i = 0; i < n; ++i) {
      data.load.stored(batch)[i] = fixed.load[batch][i] + parts.load[i];
      data.decay.stored(batch)[i] = fixed.decay[batch][i] + parts.decay[i];
    }
    for (const int side : {0, 1}) {
      const double end = side == 0 ? use.set.low : use.set.high;
      for (int i = 0; use.stopped_by_nodes && std::isfinite(end) && i < n; ++i) {
        const Pack linear = fixed.load[batch][i] - fixed.decay[batch][i] * end;
        const Pack outward = max((side == 0 ? -1.0 : 1.0) * (linear + parts.at_ends[side][i]), Pack{});
        // A rounding error from terms that cancel is no overrun.
        constexpr double tolerance = 1e-12;
        const Pack rounding =
            tolerance * (abs(linear) + abs(parts.load[i]) + abs(data.decay[batch][i] * parts.state[i]));
        const Pack counted = outward > rounding ? outward : Pack{};
        scatter_add(&counted, &data.batches->dofs[batch][i * lanes], 1, overrun[side].data());
      }
    }
    scatter_add(parts.load.data(), data.batches->dofs[batch], n, load.data());
    scatter_add(parts.decay.data(), data.batches->dofs[batch], n, reaction.data());
  });
  for (std::vector<double>* sums : {&reaction, &load}) space_.assemble(*sums);
  for (int side = 0; use.stopped_by_nodes && side < 2; ++side) space_.assemble(overrun[side]);
  for (int i = 0; i < space_.local(); ++i) {
    load[i] += fixed_.load[i];
    decay[i] = fixed_.decay[i] + reaction[i];
    reaction[i] += fixed_.reaction[i];
  }
}

// Both signs count: that of each cell's part for the limiter, and that of each node's sum for the bounds.
Range LocalTerms::drift(double u) const {
  Range signs{0, 0};
  if (!*this) return signs;
  double g = 0;
  if (carried_ != nullptr) carried_->value(1, &u, &g);
  std::vector<double> sums(kinetics_ ? space_.padded() : 0);
  for (int block = 0; block < static_cast<int>(blocks_.size()); ++block) {
    const CellData& data = blocks_[block];
    const CellNumbers& loads = kinetics_ ? fixed_.blocks[block].load : data.load;
    const CellNumbers& decays = kinetics_ ? fixed_.blocks[block].decay : data.decay;
    Packs more(data.ref.nodes);
    for (int batch = 0; batch < data.batches->count; ++batch) {
      if (kinetics_) kinetics_.integrate(block, batch, u, more.data());
      if (kinetics_) scatter_add(more.data(), data.batches->dofs[batch], data.ref.nodes, sums.data());
      for (int i = 0; i < data.ref.nodes; ++i) {
        const Pack gain = loads[batch][i] + more[i];
        const Pack loss = decays[batch][i] * u + (data.divergence ? data.divergence[batch][i] * g : Pack{});
        for (int lane = 0; lane < data.batches->filled[batch]; ++lane)
          note_sign(gain[lane] - loss[lane], std::abs(loss[lane]), signs);
      }
    }
  }
  if (flow_.divergence_free()) return signs;
  if (kinetics_) space_.assemble(sums);
  for (int i = 0; i < space_.owned(); ++i) {
    const double loss =
        (kinetics_ ? fixed_.decay : decay)[i] * u + (carried_ != nullptr ? divergence[i] * g : 0);
    const double gain =
        (kinetics_ ? fixed_.load[i] + sums[i] : load[i]) + (injection_ ? injection_.supply[i] : 0);
    note_sign(gain - loss, std::abs(loss), signs);
  }
  return signs;
}

double LocalTerms::roughness_in_time(Range times, double tolerance) const {
  double roughness =
      std::max(kinetics_.roughness_in_time(times, tolerance), injection_.roughness_in_time(times, tolerance));
  for (const auto* all : {&rough_source_, &rough_reaction_})
    for (const RoughData& data : *all)
      roughness = std::max(roughness, data.roughness_in_time(times, tolerance));
  return roughness;
}

}  // namespace subcell

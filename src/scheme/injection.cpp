#include "scheme/injection.hpp"

#include "element/bernstein.hpp"
#include "scheme/flow_weights.hpp"
#include "subcell/error.hpp"

namespace subcell {
namespace {

/// A net flow out of a cell below this part of its speed is an error of quadrature, and injects nothing.
constexpr double negligible_source = 1e-9;

Range range_on(const Packs& values, Pack cells) {
  Range range = empty_range;
  for (const Pack& value : values)
    range = hull(range, {smallest(cells > 0 ? value : splat(infinity)),
                         largest(cells > 0 ? value : splat(-infinity))});
  return range;
}

}  // namespace

/// The terms on the cells of one block, batch by batch. Densities are for the reference cell.
class Injection::OnBlock {
 public:
  OnBlock(Injection& owner, int block, CellData& data, double t)
      : owner_(owner),
        block_(block),
        data_(data),
        time_(t),
        basis_(basis_values(data.ref.shape, data.ref.degree, data.ref.rule.points)),
        test_(testing_table(basis_, data.ref.rule)),
        map_(*data.batches, data.ref.rule.points) {
    for (int k = 0; k < dimension(data.ref.shape); ++k)
      derivatives_.push_back(differentiation(data.ref.shape, data.ref.degree, k));
  }

  /// `lines` is each cell's share of the sources at its nodes.
  void add(int batch, const std::vector<double>& lines) {
    batch_ = batch;
    take_divergence();
    if (!owner_.ports_) add_divergence(lines);
    for (const Ports::Set& set : owner_.ports_.in(block_, batch)) add_ports(set);
  }

 private:
  void add_divergence(const std::vector<double>& lines) {
    Packs on_lines(n_);
    gather(lines.data(), data_.batches->dofs[batch_], n_, on_lines.data());
    Pack wetted = find_sources() + (owner_.flow_.varies() ? 1 : 0);
    for (const Pack& rate : on_lines) wetted = max(rate, wetted);
    Ports::Set everywhere{0, &owner_.problem_.injection};
    everywhere.ports.fill(-1);
    if (!inject(everywhere, wetted)) return;
    multiply(test_, values_.data(), nodal_.data());
    for (int i = 0; i < n_; ++i) nodal_[i] *= on_lines[i] / share_;
    add_to(owner_.sums_of(0).intake, on_lines);
    add_to(owner_.sums_of(0).supply, nodal_);
    add_to(owner_.sums_of(0).drain, on_lines);
  }

  /// What the ports do not explain of the divergence is the flow solver's residual, and stays in no group.
  void add_ports(const Ports::Set& set) {
    const Pack flows = owner_.ports_.flows(set);
    const Pack entering = set.data != nullptr ? max(-flows, Pack{}) : Pack{};
    add_to(owner_.sums_of(set.membership).drain, Packs(n_, (flows + entering) / n_));
    add_to(owner_.sums_of(0).drain, Packs(n_, -(flows + entering) / n_));
    if (set.data == nullptr) return;
    Pack wetted = entering;
    for (int lane = 0; owner_.flow_.varies() && lane < lanes; ++lane) wetted[lane] = set.ports[lane] + 1;
    std::ranges::fill(density_, entering / (n_ * share_));
    if (inject(set, wetted) && !*set.data) owner_.assumes_zero_ = true;
  }

  void add_to(std::vector<double>& sums, const Packs& terms) const {
    scatter_add(terms.data(), data_.batches->dofs[batch_], n_, sums.data());
  }

  /// Lets the whole divergence carry the cell's own u, so that it drops out of the advective form. The
  /// target integrates it exactly and the low-order scheme lumps it, and the difference is one more defect.
  void take_divergence() {
    Packs coefficients(n_), lumped(n_);
    for (std::size_t k = 0; k < derivatives_.size(); ++k) {
      const Pack* velocity = &data_.flow.nodal[batch_][k * n_];
      multiply<true>(derivatives_[k].data(), n_, n_, velocity, coefficients.data());
      if (owner_.full_stencil_)
        multiply<true>(data_.ref.full_gradients[k].data(), n_, n_, velocity, lumped.data());
    }
    multiply(basis_, coefficients.data(), density_.data());
    multiply(test_, density_.data(), nodal_.data());
    for (int i = 0; i < n_; ++i) {
      if (!owner_.full_stencil_) lumped[i] = share_ * coefficients[i];
      if (data_.face_defects) data_.face_defects[batch_][i] += nodal_[i] - lumped[i];
      nodal_[i] = data_.face_defects ? -nodal_[i] : -lumped[i];
    }
    add_to(owner_.sums_of(0).drain, nodal_);
    for (int q = 0; q < points_; ++q) data_.local.reaction.stored(batch_)[q] -= density_[q];
  }

  /// Keeps the positive part of the divergence, scaled to the cell's net outflow, which it returns. The fit
  /// of a velocity has lobes of both signs near a well, and those must inject nothing.
  Pack find_sources() {
    Pack net{}, positive = splat(tiny);
    for (int q = 0; q < points_; ++q) {
      net += data_.ref.rule.weights[q] * density_[q];
      density_[q] = max(density_[q], Pack{});
      positive += data_.ref.rule.weights[q] * density_[q];
    }
    net = net > negligible_source * data_.flow.speed[batch_][0] ? net : Pack{};
    for (Pack& density : density_) density *= net / positive;
    return net;
  }

  /// Gives the fluid of `density_` a set's data in place of the cell's own u. `wetted` is positive in the
  /// cells that may take in fluid. Returns whether there are any.
  bool inject(const Ports::Set& set, Pack wetted) {
    if (largest(wetted) == 0) return false;
    owner_.wetted_[block_].push_back({batch_, wetted, set});
    map_.move_to(batch_);
    Ports::sample(set, map_, time_, values_.data());
    owner_.values_ = hull(owner_.values_, range_on(values_, wetted));
    multiply(test_, density_.data(), nodal_.data());
    for (int i = 0; i < n_; ++i) data_.decay.stored(batch_)[i] += nodal_[i];
    add_to(owner_.sums_of(set.membership).intake, nodal_);
    add_to(owner_.sums_of(0).drain, nodal_);
    for (int q = 0; q < points_; ++q) {
      data_.local.reaction.stored(batch_)[q] += density_[q];
      data_.local.decay.stored(batch_)[q] += density_[q];
      data_.local.source.stored(batch_)[q] += density_[q] *= values_[q];
    }
    multiply(test_, density_.data(), nodal_.data());
    for (int i = 0; i < n_; ++i) data_.load.stored(batch_)[i] += nodal_[i];
    add_to(owner_.sums_of(set.membership).supply, nodal_);
    return true;
  }

  Injection& owner_;
  int block_;
  CellData& data_;
  double time_;
  int batch_ = 0;
  int n_ = data_.ref.nodes;
  int points_ = data_.ref.rule.size();
  double share_ = reference_measure(data_.ref.shape) / n_;  // the integral of a basis function
  Table basis_, test_;
  std::vector<Table> derivatives_;
  BatchMap map_;
  Packs nodal_ = Packs(n_), density_ = Packs(points_), values_ = Packs(points_);
};

Injection::Injection(const Space& space, const Problem& problem, const Flow& flow, const Scheme& scheme)
    : space_(space),
      problem_(problem),
      flow_(flow),
      ports_(space, problem),
      active_(ports_ || (problem.injection && !flow.divergence_free())),
      full_stencil_(scheme.full_stencil) {
  if (problem.injection && !active_)
    warn(space.comm(), "-injection has no effect, as the velocity has no divergence");
  if (!active_) return;
  if (problem.flux)
    throw InputError("finite elements take the flow's sources only without a -flux: give -degree 0");
  if (scheme.as_printed && scheme.target)
    throw InputError("the paper's schemes do not take the flow's sources: leave out -afc_scheme");
  std::vector<Field> varying;
  for (const Field* data : ports_ ? ports_.data() : std::vector{&problem.injection})
    if (data != nullptr && data->time_dependent()) varying.push_back(*data);
  values_vary_ = !varying.empty();
  for (int b = 0; values_vary_ && b < std::ssize(space.blocks); ++b)
    rough_.emplace_back(varying, RoughData::for_degree(space.degree(), space.mesh().dimension),
                        problem.end_time,
                        [&] { return Region(space.mesh(), space.blocks[b], problem.end_time); });
}

double Injection::roughness_in_time(Range times, double tolerance) const {
  double roughness = 0;
  for (const RoughData& data : rough_)
    roughness = std::max(roughness, data.roughness_in_time(times, tolerance));
  return roughness;
}

Injection::Sums& Injection::sums_of(int membership) {
  Sums& sums = sums_[membership];
  for (std::vector<double>* values : {&sums.drain, &sums.intake, &sums.supply})
    values->resize(space_.padded());
  return sums;
}

/// Where the velocity jumps at a face, it has a source or a sink at the face's nodes. This lets both carry
/// the nodes' own u, and returns the sources, each divided by its node's number of cells.
std::vector<double> Injection::line_sources(std::vector<CellData>& blocks) {
  std::vector<double> jumps(space_.padded()), cells(space_.padded());
  flow_.add_face_divergence(jumps);
  double fastest = 0;
  for (int b = 0; b < std::ssize(blocks); ++b) {
    CellData& data = blocks[b];
    if (data.face_defects) compute_face_defects(space_, b, data);
    const Packs ones(data.ref.nodes, splat(1));
    for (int batch = 0; batch < data.batches->count; ++batch) {
      const int* dofs = data.batches->dofs[batch];
      if (data.face_defects) scatter_add(data.face_defects[batch], dofs, data.ref.nodes, jumps.data());
      scatter_add(ones.data(), dofs, data.ref.nodes, cells.data());
      fastest = std::max(fastest, largest(data.flow.speed[batch][0]));
    }
  }
  std::vector<double>& drain = sums_of(0).drain;
  for (int i = 0; i < space_.local(); ++i) drain[i] -= jumps[i];
  space_.assemble(jumps);
  space_.assemble(cells);
  const double least = negligible_source * reduce(space_.comm(), fastest, MPI_MAX);
  for (int i = 0; i < std::ssize(jumps); ++i)
    jumps[i] = i < space_.local() && jumps[i] > least ? jumps[i] / cells[i] : 0;
  return jumps;
}

void Injection::evaluate(double t, std::vector<CellData>& blocks) {
  const std::vector<double> lines = line_sources(blocks);
  values_ = empty_range;
  wetted_.assign(blocks.size(), {});
  ports_.move_to(t);
  // Every rank assembles the same sums.
  for (int membership = 0; membership < std::ssize(ports_.data()); ++membership) sums_of(membership);
  for (int b = 0; b < std::ssize(blocks); ++b) {
    OnBlock terms(*this, b, blocks[b], t);
    for (int batch = 0; batch < blocks[b].batches->count; ++batch) terms.add(batch, lines);
  }
  collect();
}

void Injection::collect() {
  intake.assign(space_.padded(), 0);
  supply.assign(space_.padded(), 0);
  outlets_.clear();
  for (auto& [membership, sums] : std::exchange(sums_, {})) {
    for (std::vector<double>* values : {&sums.drain, &sums.intake, &sums.supply}) space_.assemble(*values);
    for (int i = 0; i < space_.local(); ++i) {
      intake[i] += sums.intake[i];
      supply[i] += sums.supply[i];
      if (i < space_.owned() && (sums.drain[i] != 0 || sums.intake[i] != 0))
        outlets_.push_back({i, membership, sums.drain[i], sums.intake[i], sums.supply[i]});
    }
  }
  std::ranges::stable_sort(outlets_, {}, &Outlet::node);
}

Range Injection::values_at(double t) const {
  if (!values_vary()) return values_;
  Range range = empty_range;
  for (std::size_t b = 0; b < wetted_.size(); ++b) {
    BatchMap map(space_.blocks[b], quadrature(space_.blocks[b].shape, 2 * space_.degree()).points);
    Packs values(map.size());
    for (const auto& [batch, cells, set] : wetted_[b]) {
      map.move_to(batch);
      Ports::sample(set, map, t, values.data());
      range = hull(range, range_on(values, cells));
    }
  }
  return range;
}

}  // namespace subcell

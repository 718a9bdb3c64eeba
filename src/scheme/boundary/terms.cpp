// The boundary's terms of the residual. With the law's inflow speed a <= 0, a face gives its node i
//
//   b_i = int phi_i a (u_i - u_in)            the lumped inflow condition,
//   g_i = int phi_i (f_h - f(u_h)) . n        the error of the group flux, limited to the node's bounds,
//
// and adds int phi_i a (u_h - u_i), which sums to zero, to the target of its cell.

#include "element/element.hpp"
#include "scheme/boundary/boundary.hpp"

namespace subcell {
namespace {

constexpr int most_nodes = node_count(Shape::quadrilateral, max_degree(Shape::hexahedron));
constexpr int most_points = point_capacity(Shape::triangle, 0);

/// The state is in numbers of type S, and the terms are in numbers of type T.
template <Law L, class S, class T = Batched<S>>
class FaceBatch {
 public:
  FaceBatch(const FaceSet& set, const Work<S>& work, int batch)
      : set_(set), work_(work), law_(work.equation.template as<L>()), batch_(batch) {
    assert(set.nodes <= most_nodes && set.points <= most_points);
  }

  /// Returns the rate at which u leaves through each face.
  Pack run() {
    const int* dofs = set_.dofs[batch_];
    load();
    normal_flux(set_.nodal_normal[batch_], set_.nodes, u_, nodal_flux_);
    T r[most_nodes];
    inflow_terms(r);
    if (work_.scheme.target) add_group_error(r);

    Pack outflow{};
    const double share = reference_measure(face_shape(work_.data.ref.shape, set_.face)) / set_.nodes;
    for (int a = 0; a < set_.nodes; ++a) {
      scatter_sum(r[a], &dofs[a * lanes], work_.residual);
      outflow += share * value_of(nodal_flux_[a]) - value_of(r[a]);
    }
    return outflow;
  }

  /// An inflow node has no neighbour upstream, so without this it would be an extremum whenever the data
  /// change. The value that such a neighbour would have is that of the data a moment later.
  void extend_bounds() {
    load_values();
    // Where the data jump or the flow grazes the face, the change is held to twice the spread of u on the
    // cell.
    const Pack reach = 2 * cell_spread();
    Pack low = splat(infinity);
    Pack high = -low;
    for (int q = 0; q < set_.points; ++q) {
      const Pack entering = -value_of(speed_[q]);
      const Pack now = set_.inflow[batch_][q];
      const Pack change = 2 * set_.trend[batch_][q] / max(entering, splat(1e-100));
      const Pack soon = now + max(-reach, min(change, reach));
      low = entering > 0 ? min(low, min(now, soon)) : low;
      high = entering > 0 ? max(high, max(now, soon)) : high;
    }
    const LanePairs<S> bounds(lift<T>(-low), lift<T>(high));
    for (int a = 0; a < set_.nodes; ++a)
      bounds.scatter_max(&set_.dofs[batch_][a * lanes], state::down, work_.states);
  }

  void add_rate_defect() {
    load();
    T defect[most_nodes];
    for (int q = 0; q < set_.points; ++q) inward_[q] = inward_[q] * (u_q_[q] - set_.inflow[batch_][q]);
    multiply(set_.lobatto_test, inward_, defect);
    for (int a = 0; a < set_.nodes; ++a)
      scatter_sum(defect[a], &set_.dofs[batch_][a * lanes], work_.residual);
  }

  void add_jacobian_diagonal(double* diagonal) {
    for (int a = 0; a < set_.nodes; ++a)
      u_[a] = {gather_entry(work_.states, &set_.dofs[batch_][a * lanes], state::u), splat(1)};
    take_points();
    take_inflow_speed();
    for (int a = 0; a < set_.nodes; ++a)
      scatter_sum(-lumped_inflow(a).slope, &set_.dofs[batch_][a * lanes], diagonal);
  }

 private:
  Pack cell_spread() const {
    const Batches& batches = *work_.data.batches;
    Pack spread{};
    for (int lane = 0; lane < set_.filled[batch_]; ++lane) {
      const int place = set_.cells[batch_][lane];
      Range range = empty_range;
      for (int i = 0; i < batches.nodes; ++i) {
        const double u =
            value_of(work_.states[batches.dofs[place / lanes][i * lanes + place % lanes]].at[state::u]);
        range = hull(range, {u, u});
      }
      spread[lane] = range.high - range.low;
    }
    return spread;
  }

  void load_values() {
    for (int a = 0; a < set_.nodes; ++a) {
      T rate;
      gather_record(work_.states, &set_.dofs[batch_][a * lanes], u_[a], rate, down_[a], up_[a]);
    }
    take_points();
  }

  void take_points() {
    multiply(set_.values, u_, u_q_);
    normal_speed(u_q_, speed_);
  }

  void take_inflow_speed() {
    std::copy_n(speed_, set_.points, inward_);
    law_.template inflow_speed<most_points>(
        work_.scheme.boundary_flux, set_.points, u_q_, set_.inflow[batch_],
        [this](const T* u, T* out) { normal_speed(u, out); }, inward_);
  }

  void load() {
    load_values();
    take_inflow_speed();
  }

  /// The sum over m of (V_m . n) g_m
  template <class Values>
  void contract(const Pack* normal, int count, const Values& g, T* out) const {
    for (int i = 0; i < count; ++i) {
      out[i] = T{};
      for (int m = 0; m < components_; ++m) out[i] += lift<T>(normal[m * count + i] * g[m * count + i]);
    }
  }

  /// f(u) . n
  void normal_flux(const Pack* normal, int count, const T* u, T* out) const {
    T storage[3 * most_points];
    contract(normal, count, law_.flux(count, u, storage), out);
  }

  /// f'(u) . n at the points
  void normal_speed(const T* u, T* out) const {
    T storage[3 * most_points];
    contract(set_.point_normal[batch_], set_.points, law_.wave_speed(set_.points, u, storage), out);
  }

  T lumped_inflow(int i) const {
    T lumped{};
    for (int q = 0; q < set_.points; ++q)
      lumped += set_.test(i, q) * inward_[q] * (u_[i] - set_.inflow[batch_][q]);
    return lumped;
  }

  void inflow_terms(T* r) const {
    const Face& face = work_.data.ref.graph.faces[set_.face];
    for (int i = 0; i < set_.nodes; ++i) {
      r[i] = lumped_inflow(i);
      T rest{};
      for (int q = 0; q < set_.points; ++q) rest += set_.test(i, q) * inward_[q] * (u_q_[q] - u_[i]);
      for (int lane = 0; work_.scheme.target && lane < set_.filled[batch_]; ++lane) {
        const int place = set_.cells[batch_][lane];
        T& q_i = work_.boundary[(place / lanes - work_.data.batches->interior) * work_.data.ref.nodes +
                                face.nodes[i]];
        set_lane(q_i, place % lanes, get_lane(q_i, place % lanes) + get_lane(rest, lane));
      }
    }
  }

  void add_group_error(T* r) const {
    T flux[most_points];
    T group_flux[most_points];
    normal_flux(set_.point_normal[batch_], set_.points, u_q_, flux);
    multiply(set_.values, nodal_flux_, group_flux);
    for (int i = 0; i < set_.nodes; ++i) {
      T g{};
      T capacity{};
      for (int q = 0; q < set_.points; ++q) {
        g += set_.test(i, q) * (group_flux[q] - flux[q]);
        capacity += 0.5 * set_.test(i, q) * abs(speed_[q]);
      }
      r[i] +=
          work_.scheme.limit ? max(min(capacity * down_[i], T{}), min(max(capacity * up_[i], T{}), g)) : g;
    }
  }

  const FaceSet& set_;
  const Work<S>& work_;
  const L& law_;
  int batch_;
  int components_ = L::components(dimension(work_.data.ref.shape));
  T u_[most_nodes], down_[most_nodes], up_[most_nodes], nodal_flux_[most_nodes];
  T u_q_[most_points], speed_[most_points], inward_[most_points];
};

/// Calls `visit(faces, set, batch)` for each batch of faces, which have terms of type T.
template <class T, class S, class Visit>
void for_each_batch(const std::vector<FaceSet>& sets, const std::vector<Work<S>>& work, Visit visit) {
  for (const FaceSet& set : sets) {
    work[set.block].equation.visit([&]<Law L>(const L&) {
      for (int batch = 0; batch < set.count; ++batch) {
        FaceBatch<L, S, T> faces(set, work[set.block], batch);
        visit(faces, set, batch);
      }
    });
  }
}

}  // namespace

template <class S>
void Boundary::apply(const std::vector<Work<S>>& work, Outflow& outflow) const {
  outflow = {std::vector<double>(space_.mesh().memberships.size())};
  for_each_batch<Batched<S>>(sets_, work, [&](auto& faces, const FaceSet& set, int batch) {
    const Pack rates = faces.run();
    const double leaving = sum(max(rates, Pack{}), set.filled[batch]);
    const double entering = sum(max(-rates, Pack{}), set.filled[batch]);
    outflow.by_membership[set.membership] += leaving - entering;
    outflow.leaving += leaving;
    outflow.entering += entering;
  });
}

template <class S>
void Boundary::add_rate_defect(const std::vector<Work<S>>& work) const {
  for_each_batch<Batched<S>>(sets_, work, [](auto& faces, const FaceSet&, int) { faces.add_rate_defect(); });
}

template <class S>
void Boundary::extend_bounds(const std::vector<Work<S>>& work) const {
  for_each_batch<Batched<S>>(sets_, work, [](auto& faces, const FaceSet& set, int) {
    if (set.trend) faces.extend_bounds();
  });
}

std::vector<double> Boundary::jacobian_diagonal(const std::vector<Work<double>>& work) const {
  std::vector<double> sums(space_.padded());
  for_each_batch<Dual<Pack>>(
      sets_, work, [&](auto& faces, const FaceSet&, int) { faces.add_jacobian_diagonal(sums.data()); });
  return sums;
}

template void Boundary::extend_bounds(const std::vector<Work<double>>&) const;
template void Boundary::extend_bounds(const std::vector<Work<Dual<double>>>&) const;
template void Boundary::add_rate_defect(const std::vector<Work<double>>&) const;
template void Boundary::add_rate_defect(const std::vector<Work<Dual<double>>>&) const;
template void Boundary::apply(const std::vector<Work<double>>&, Outflow&) const;
template void Boundary::apply(const std::vector<Work<Dual<double>>>&, Outflow&) const;

}  // namespace subcell

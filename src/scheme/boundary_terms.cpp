// The boundary's terms of the residual. With a = min(0, f'(u_h) . n), a face gives its node i
//
//   b_i = int phi_i a (u_i - u_in)            the lumped inflow condition,
//   g_i = int phi_i (f_h - f(u_h)) . n        the error of the group flux, limited to the node's bounds,
//
// and adds int phi_i a (u_h - u_i), which sums to zero, to the target of its cell.

#include "scheme/boundary.hpp"
#include "scheme/transport.hpp"

namespace subcell {
namespace {

constexpr int most_nodes = node_count(Shape::quadrilateral, max_degree(Shape::hexahedron));
constexpr int most_points = point_capacity(Shape::triangle, 0);

template <class S>
class FaceBatch {
  using T = Batched<S>;

 public:
  FaceBatch(const FaceSet& set, const Work<S>& work, int batch) : set_(set), work_(work), batch_(batch) {}

  /// Returns the rate at which u leaves through each face.
  Pack run() {
    const int* dofs = set_.dofs[batch_];
    load();
    normal_flux(set_.nodal_normal[batch_], set_.nodes, u_, nodal_flux_);
    T r[most_nodes];
    inflow_terms(r);
    if (work_.scheme.target) add_group_error(r);

    Pack outflow{};
    const double share = reference_measure(face_shape(work_.data.ref.shape)) / set_.nodes;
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
    multiply(set_.values, u_, u_q_);
    normal_speed(u_q_, speed_);
  }

  void load() {
    load_values();
    if (work_.law.flux != nullptr && work_.scheme.inflow == Scheme::Inflow::godunov)
      godunov_speed(inward_);
    else
      for (int q = 0; q < set_.points; ++q) inward_[q] = min(speed_[q], T{});
  }

  void contract(const Pack* normal, int count, const T* f, T* out) const {
    for (int i = 0; i < count; ++i) {
      out[i] = T{};
      for (int m = 0; m < dimension(work_.data.ref.shape); ++m)
        out[i] += normal[m * count + i] * f[m * count + i];
    }
  }

  /// f(u) . n
  void normal_flux(const Pack* normal, int count, const T* u, T* out) const {
    if (work_.law.flux == nullptr) {
      for (int i = 0; i < count; ++i) out[i] = normal[i] * u[i];
      return;
    }
    T f[3 * most_points];
    evaluate_flux(*work_.law.flux, &Flux::value, &Flux::derivative, count, u, f);
    contract(normal, count, f, out);
  }

  /// f'(u) . n at the points
  void normal_speed(const T* u, T* out) const {
    const Pack* normal = set_.point_normal[batch_];
    if (work_.law.flux == nullptr) {
      for (int q = 0; q < set_.points; ++q) out[q] = lift<T>(normal[q]);
      return;
    }
    T df[3 * most_points];
    evaluate_flux(*work_.law.flux, &Flux::derivative, &Flux::curvature, set_.points, u, df);
    contract(normal, set_.points, df, out);
  }

  /// Godunov's flux between u_h and u_in is f(u_h) . n + a (u_in - u_h), where a is the least value of the
  /// integral of f' . n along the first part of the way from one to the other. Four parts are tried.
  void godunov_speed(T* a) const {
    constexpr int parts = 4;
    constexpr std::array<double, 2> gauss{0.21132486540518713, 0.78867513459481287};
    T integral[most_points];
    for (int q = 0; q < set_.points; ++q) a[q] = integral[q] = T{};
    for (int part = 0; part < parts; ++part) {
      for (const double offset : gauss) {
        T between[most_points];
        T speed[most_points];
        for (int q = 0; q < set_.points; ++q)
          between[q] = u_q_[q] + (part + offset) / parts * (set_.inflow[batch_][q] - u_q_[q]);
        normal_speed(between, speed);
        for (int q = 0; q < set_.points; ++q) integral[q] += 0.5 / parts * speed[q];
      }
      for (int q = 0; q < set_.points; ++q) a[q] = min(integral[q], a[q]);
    }
  }

  void inflow_terms(T* r) const {
    const Face& face = work_.data.ref.graph.faces[set_.face];
    const Pack* inflow = set_.inflow[batch_];
    for (int i = 0; i < set_.nodes; ++i) {
      T lumped{};
      T rest{};
      for (int q = 0; q < set_.points; ++q) {
        const T weight = set_.test(i, q) * inward_[q];
        lumped += weight * (u_[i] - inflow[q]);
        rest += weight * (u_q_[q] - u_[i]);
      }
      r[i] = lumped;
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
  int batch_;
  T u_[most_nodes], down_[most_nodes], up_[most_nodes], nodal_flux_[most_nodes];
  T u_q_[most_points], speed_[most_points], inward_[most_points];
};

}  // namespace

template <class S>
void Boundary::apply(const std::vector<Work<S>>& work, Outflow& outflow) const {
  outflow.by_membership.assign(space_.mesh().memberships.size(), 0);
  outflow.leaving = outflow.entering = 0;
  for (const FaceSet& set : sets_) {
    for (int batch = 0; batch < set.count; ++batch) {
      const Pack rates = FaceBatch<S>(set, work[set.block], batch).run();
      const double leaving = sum(max(rates, Pack{}), set.filled[batch]);
      const double entering = sum(max(-rates, Pack{}), set.filled[batch]);
      outflow.by_membership[set.membership] += leaving - entering;
      outflow.leaving += leaving;
      outflow.entering += entering;
    }
  }
}

template <class S>
void Boundary::add_rate_defect(const std::vector<Work<S>>& work) const {
  for (const FaceSet& set : sets_)
    for (int batch = 0; batch < set.count; ++batch)
      FaceBatch<S>(set, work[set.block], batch).add_rate_defect();
}

template <class S>
void Boundary::extend_bounds(const std::vector<Work<S>>& work) const {
  for (const FaceSet& set : sets_)
    for (int batch = 0; set.trend && batch < set.count; ++batch)
      FaceBatch<S>(set, work[set.block], batch).extend_bounds();
}

template void Boundary::extend_bounds(const std::vector<Work<double>>&) const;
template void Boundary::extend_bounds(const std::vector<Work<Dual<double>>>&) const;
template void Boundary::add_rate_defect(const std::vector<Work<double>>&) const;
template void Boundary::add_rate_defect(const std::vector<Work<Dual<double>>>&) const;
template void Boundary::apply(const std::vector<Work<double>>&, Outflow&) const;
template void Boundary::apply(const std::vector<Work<Dual<double>>>&, Outflow&) const;

}  // namespace subcell

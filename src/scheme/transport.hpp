#pragma once

#include <array>

#include "element/element.hpp"
#include "scheme/kernels.hpp"

namespace subcell {

/// c_ij . V_j, for each carrier.
template <int Carriers>
using Coupling = std::array<Pack, Carriers>;

/// The low-order scheme on one pair of nodes. Node i gets d (u_j - u_i) - t_ij.
template <class T>
struct PairTerms {
  T d;     ///< the graph viscosity d_ij
  T t_ij;  ///< c_ij . (f_j - f_i), in advective form
  T t_ji;
};

/// The couplings of the pairs of nodes of a batch of cells.
template <class E, int Carriers>
class Couplings {
 public:
  Couplings(const E& element, const CellData& data, int batch)
      : element_(element), data_(data), batch_(batch), nodal_(data.nodal_velocity[batch]) {}

  /// Carrier m along an axis, at node j.
  Pack nodal(int axis, int m, int j) const { return nodal_[(axis * Carriers + m) * element_.nodes() + j]; }

  /// From here on, forms the couplings afresh instead of keeping them.
  void forget() { nodal_ = reloaded(nodal_); }

  /// Calls `visit(i, j, c_ij, c_ji, least)` for edge e, where `least` is a lower bound on its viscosity.
  template <class Visit>
  auto on_edge(int e, bool shared, Visit visit) const {
    const Edge& edge = element_.edge(e);
    Coupling<Carriers> c_ij;
    Coupling<Carriers> c_ji;
    repeat(Fixed<Carriers>{}, [&](int m) {
      c_ij[m] = edge.c_ij * nodal(edge.axis_ij, m, edge.j);
      c_ji[m] = edge.c_ji * nodal(edge.axis_ji, m, edge.i);
    });
    Pack least{};
    if constexpr (E::general) {
      if (shared) {
        std::copy_n(&data_.shared_couplings[batch_][2 * e * Carriers], Carriers, c_ij.begin());
        std::copy_n(&data_.shared_couplings[batch_][(2 * e + 1) * Carriers], Carriers, c_ji.begin());
      }
      if (data_.axis_speed)
        least = max(abs(edge.c_ij) * data_.axis_speed[batch_][edge.axis_ij],
                    abs(edge.c_ji) * data_.axis_speed[batch_][edge.axis_ji]);
    }
    return visit(edge.i, edge.j, c_ij, c_ji, least);
  }

  /// The same for every pair of nodes, with the consistent gradient.
  template <class Visit>
  void on_all_pairs(Visit visit) const {
    for (int i = 0; i < element_.nodes(); ++i) {
      for (int j = 0; j < i; ++j) {
        Coupling<Carriers> c_ij{};
        Coupling<Carriers> c_ji{};
        Pack least{};
        for (int k = 0; k < E::dim; ++k) {
          const Table& c = data_.ref.full_gradients[k];
          repeat(Fixed<Carriers>{}, [&](int m) {
            c_ij[m] += c(i, j) * nodal(k, m, j);
            c_ji[m] += c(j, i) * nodal(k, m, i);
          });
          if (data_.axis_speed) least += max(abs(c(i, j)), abs(c(j, i))) * data_.axis_speed[batch_][k];
        }
        visit(i, j, c_ij, c_ji, least);
      }
    }
  }

 private:
  const E& element_;
  const CellData& data_;
  int batch_;
  const Pack* nodal_;
};

/// Discrete upwinding: d_ij = max(c_ij . v_j, 0, c_ji . v_i).
inline Pack upwind_viscosity(const Coupling<1>& c_ij, const Coupling<1>& c_ji, Pack least) {
  return max(max(c_ij[0], c_ji[0]), least);
}

/// out[m * count + i] = component m of `f` at u[i], where `slope` is the derivative of `f`.
using FluxMethod = void (Flux::*)(std::size_t, const double*, double*) const;

inline void evaluate_flux(const Flux& flux, FluxMethod f, FluxMethod /*slope*/, int count, const Pack* u,
                          Pack* out) {
  (flux.*f)(static_cast<std::size_t>(count) * lanes, scalars(u), scalars(out));
}
void evaluate_flux(const Flux& flux, FluxMethod f, FluxMethod slope, int count, const Dual<Pack>* u,
                   Dual<Pack>* out);

inline void evaluate_entropy_flux(const Flux& flux, int count, const Pack* u, Pack* out) {
  flux.entropy_flux(static_cast<std::size_t>(count) * lanes, scalars(u), scalars(out));
}
void evaluate_entropy_flux(const Flux& flux, int count, const Dual<Pack>* u, Dual<Pack>* out);

/// f = v u on a batch of cells, in reference components.
template <class E, class T>
class Advection : public Couplings<E, 1> {
 public:
  static constexpr int carriers = 1;
  static constexpr bool linear = true;

  template <class S>
  Advection(const E& element, const Work<S>& work, int batch)
      : Couplings<E, 1>(element, work.data, batch),
        element_(element),
        points_(work.data.point_velocity[batch]),
        speed_(work.data.speed[batch]),
        floor_(work.scheme.viscosity_floor * capacity_unit(E::shape, element.degree()) * speed_[0]) {}

  /// Each of these must come before the use of what it names. The arrays must outlive that use.
  void load_nodes(const T* u, bool /*with_speeds*/) { u_ = u; }
  void load_points(const T* u_q, bool /*with_flux*/) { u_q_ = u_q; }

  /// f(u_j) / v, and the same for the entropy flux.
  T nodal_value(int /*m*/, int j) const { return u_[j]; }
  void entropy_values(T* out) const {
    repeat(element_.nodes(), [&](int j) { out[j] = 0.5 * u_[j] * u_[j]; });
  }

  /// f'(u_j) along an axis
  Pack nodal_velocity(int axis, int j) const { return this->nodal(axis, 0, j); }

  Pack velocity(int k, int q) const { return points_[k * element_.points() + q]; }
  T point_flux(int k, int q) const { return velocity(k, q) * u_q_[q]; }
  /// The largest |V| on each cell.
  Pack speed() const { return speed_[0]; }
  Pack inverse_speed() const { return speed_[1]; }

  PairTerms<T> pair(int i, int j, const Coupling<1>& c_ij, const Coupling<1>& c_ji, Pack least) const {
    return {lift<T>(upwind_viscosity(c_ij, c_ji, E::general ? max(least, floor_) : floor_)),
            c_ij[0] * (u_[j] - u_[i]), -c_ji[0] * (u_[j] - u_[i])};
  }

 private:
  const E& element_;
  const Pack* points_;
  const Pack* speed_;
  Pack floor_;
  const T* u_ = nullptr;
  const T* u_q_ = nullptr;
};

/// The same for a nonlinear flux.
template <class E, class T>
class Conservation : public Couplings<E, E::dim> {
 public:
  static constexpr int carriers = E::dim;
  static constexpr bool linear = false;

  template <class S>
  Conservation(const E& element, const Work<S>& work, int batch)
      : Couplings<E, carriers>(element, work.data, batch),
        element_(element),
        law_(work.law),
        upwind_(work.scheme.viscosity == Scheme::Viscosity::upwind),
        points_(work.data.point_velocity[batch]) {}

  void load_nodes(const T* u, bool with_speeds) {
    u_ = u;
    evaluate_flux(*law_.flux, &Flux::value, &Flux::derivative, element_.nodes(), u, f_);
    if (with_speeds) evaluate_flux(*law_.flux, &Flux::derivative, &Flux::curvature, element_.nodes(), u, df_);
  }

  void load_points(const T* u_q, bool with_flux) {
    if (with_flux) evaluate_flux(*law_.flux, &Flux::value, &Flux::derivative, element_.points(), u_q, f_q_);
    T df_q[carriers * E::max_points];
    evaluate_flux(*law_.flux, &Flux::derivative, &Flux::curvature, element_.points(), u_q, df_q);
    T fastest = lift<T>(tiny);
    repeat(element_.points(), [&](int q) {
      repeat(Fixed<E::dim>{}, [&](int k) { velocity_[q][k] = carry(df_q, k, q); });
      fastest = max(speed_squared(E::shape, velocity_[q]), fastest);
    });
    speed_ = sqrt(fastest);
  }

  T nodal_value(int m, int j) const { return f_[m * element_.nodes() + j]; }
  void entropy_values(T* out) const { evaluate_entropy_flux(*law_.flux, element_.nodes(), u_, out); }

  T nodal_velocity(int axis, int j) const {
    T total = -T{};
    repeat(Fixed<carriers>{},
           [&](int m) { total += this->nodal(axis, m, j) * df_[m * element_.nodes() + j]; });
    return total;
  }

  T velocity(int k, int q) const { return velocity_[q][k]; }
  T point_flux(int k, int q) const { return carry(f_q_, k, q); }
  T speed() const { return speed_; }
  T inverse_speed() const { return lift<T>(1.0) / speed_; }

  PairTerms<T> pair(int i, int j, const Coupling<carriers>& c_ij, const Coupling<carriers>& c_ji,
                    Pack /*least*/) const {
    const T jump = u_[j] - u_[i];
    const T t_ij = dot(c_ij, f_, j) - dot(c_ij, f_, i);
    const T t_ji = dot(c_ji, f_, i) - dot(c_ji, f_, j);
    const T d = max(fastest(c_ij, i, j, abs(jump)), fastest(c_ji, i, j, abs(jump)));
    if constexpr (E::general) {
      // Roe's viscosity: just enough to keep the bounds, not the entropy inequality.
      if (upwind_)
        return {min(max(max(t_ij * jump, -t_ji * jump), T{}) / (jump * jump + tiny), d), t_ij, t_ji};
    }
    return {d, t_ij, t_ji};
  }

 private:
  T carry(const T* f, int k, int q) const {
    T total = -T{};
    repeat(Fixed<carriers>{}, [&](int m) {
      total += points_[(k * carriers + m) * element_.points() + q] * f[m * element_.points() + q];
    });
    return total;
  }

  T dot(const Coupling<carriers>& c, const T* f, int j) const {
    T total = -T{};
    repeat(Fixed<carriers>{}, [&](int m) { total += c[m] * f[m * element_.nodes() + j]; });
    return total;
  }

  /// The guaranteed maximum speed: a bound on |c . f'(u)| between u_i and u_j. It is exact for a quadratic
  /// flux.
  T fastest(const Coupling<carriers>& c, int i, int j, const T& distance) const {
    T bound = max(abs(dot(c, df_, i)), abs(dot(c, df_, j)));
    if (quadratic_) return bound;
    Pack cap = -Pack{};
    repeat(Fixed<carriers>{}, [&](int m) {
      bound += abs(c[m]) *
               (distance * min(law_.speeds.third[m] / 8 * distance, lift<T>(law_.speeds.second[m] / 2)));
      cap += law_.speeds.first[m] * abs(c[m]);
    });
    return min(bound, lift<T>(cap));
  }

  const E& element_;
  const Law& law_;
  bool upwind_;
  bool quadratic_ = law_.speeds.third == std::array<double, 3>{};
  const Pack* points_;
  const T* u_ = nullptr;
  T f_[carriers * E::max_nodes];
  T df_[carriers * E::max_nodes];
  T f_q_[carriers * E::max_points];
  T velocity_[E::max_points][E::dim];
  T speed_;
};

}  // namespace subcell

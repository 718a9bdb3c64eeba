#pragma once

#include "scheme/cell/edges.hpp"

namespace subcell {

/// The law's flux on a batch of cells, in reference components: J f = the sum over m of V_m g_m(u).
template <class K>
class CellFlux : public Couplings<K> {
  using E = typename K::E;
  using L = typename K::KernelLaw;
  using T = typename K::T;
  using Speeds = decltype(std::declval<L>().wave_speed(0, std::declval<const T*>(), std::declval<T*>()));
  using Couplings<K>::element_;
  using Couplings<K>::work_;
  using Couplings<K>::batch_;
  static constexpr int components = K::components;
  static constexpr int Q = E::max_points;
  static constexpr bool interpolates = L::linear && (is_box(E::shape) || E::any_degree || E::top_degree == 1);

 public:
  CellFlux(const E& element, const Work<typename K::Scalar>& work, int batch)
      : Couplings<K>(element, work, batch),
        law_(work.equation.template as<L>()),
        points_(work.data.flow.at_points[batch]) {}

  /// Whether the advective form needs u itself at the quadrature points, and not only its gradient.
  bool rate_needs_values() const { return is_box(E::shape) || !L::linear || work_.data.local; }

  /// Prefetches a third of what `load_points` reads of a later batch.
  void prefetch_points(int third) const {
    work_.data.prefetch_after(batch_, work_.data.flow.for_points(), third, 3);
  }

  /// `load_nodes` must precede any use of nodal values, and `load_points` any use of values at the quadrature
  /// points. The arrays must outlive those uses.
  void load_nodes(const T* u, bool with_speeds) {
    u_ = u;
    flux_ = law_.flux(element_.nodes(), u, nodal_storage_[0]);
    if (with_speeds) speeds_ = law_.wave_speed(element_.nodes(), u, nodal_storage_[1]);
  }

  void load_points(const T* u_q, bool with_flux) {
    if (interpolates && !work_.data.flow.at_points) {
      const Pack* nodal = work_.data.flow.nodal[batch_];
      repeat(Fixed<E::dim>{}, [&](int k) {
        element_.to_points(element_.ref.values, nodal + k * element_.nodes(),
                           interpolated_ + k * element_.points());
      });
      points_ = interpolated_;
    }
    if (with_flux || diverges()) point_flux_ = law_.flux(element_.points(), u_q, point_storage_);
    if constexpr (!L::linear) {
      T storage[components * Q];
      const Speeds speeds = law_.wave_speed(element_.points(), u_q, storage);
      // The length of a zero velocity is not differentiable, so the speed has a small positive floor.
      constexpr double relative_floor = 1e-9;
      std::array<double, components> slow{};
      repeat(Fixed<components>{}, [&](int m) { slow[m] = relative_floor * law_.speed_range(m).high; });
      Pack least = splat(tiny);
      repeat(Fixed<E::dim * components>{}, [&](int c) {
        const Pack speed = slow[c % components] * points_[c * element_.points()];
        least += speed * speed;
      });
      T fastest = lift<T>(least);
      repeat(element_.points(), [&](int q) {
        repeat(Fixed<E::dim>{}, [&](int k) { velocity_[q][k] = at_point(speeds, k, q); });
        fastest = max(speed_squared<E::shape>(velocity_[q]), fastest);
      });
      speed_ = sqrt(fastest);
    }
  }

  /// The nodal fluxes g_m(u_j) and the nodal entropy fluxes, as [component][node].
  const T* nodal_flux() const { return flux_; }
  const T* entropy_flux(T* storage) const { return law_.entropy_flux(element_.nodes(), u_, storage); }
  double entropy_origin() const { return law_.entropy_origin(); }

  /// The sum over m of V_m g[m][j], along an axis.
  template <class Values>
  auto at_node(const Values& g, int axis, int j) const {
    auto total = -decltype(Pack{} * g[0]){};
    repeat(Fixed<components>{},
           [&](int m) { total += this->nodal(axis, m, j) * g[m * element_.nodes() + j]; });
    return total;
  }

  /// J f'(u_j) along an axis at node j, and component k of J f(u_h) at point q.
  auto nodal_velocity(int axis, int j) const { return at_node(speeds_, axis, j); }
  T point_flux(int k, int q) const { return at_point(point_flux_, k, q); }

  /// Component k of J f'(u_h) at point q; the largest length of that vector on each cell; and its inverse.
  auto velocity(int k, int q) const {
    if constexpr (L::linear)
      return at_point(speeds_, k, q);
    else
      return velocity_[q][k];
  }
  auto speed() const {
    if constexpr (L::linear)
      return work_.data.flow.speed[batch_][0];
    else
      return speed_;
  }
  auto inverse_speed() const {
    if constexpr (L::linear)
      return work_.data.flow.speed[batch_][1];
    else
      return lift<T>(1.0) / speed_;
  }

  /// J f'(u_h) . grad(u_h) at a point, from the reference gradient.
  T advective_derivative(const T (*du)[Q], int q) const {
    T total = -T{};
    repeat(Fixed<E::dim>{}, [&](int k) { total += velocity(k, q) * du[k][q]; });
    return total;
  }

  /// Adds J ((sigma + div v) u - s), if there are such terms, to values at the quadrature points.
  void add_local_terms(const T* u_q, T* values) const {
    if (!work_.data.local) return;
    const auto decay = work_.data.local.decay[batch_];
    const auto source = work_.data.local.source[batch_];
    repeat(element_.points(), [&](int q) { values[q] += decay[q] * u_q[q] - source[q]; });
    if (!diverges()) return;
    const Pack* divergence = &work_.data.divergence[batch_][element_.nodes()];
    repeat(element_.points(), [&](int q) { values[q] += divergence[q] * point_flux_[q]; });
  }

  /// Lumped terms at node i: the loss by reaction and divergence, and the source less that loss.
  T lumped_loss(int i) const {
    const T loss = work_.data.decay[batch_][i] * u_[i];
    return diverges() ? loss + work_.data.divergence[batch_][i] * flux_[i] : loss;
  }
  T lumped_source(int i) const { return work_.data.load[batch_][i] - lumped_loss(i); }

  EdgeTerms<T> edge_terms(int i, int j, const Coupling<components>& c_ij, const Coupling<components>& c_ji,
                          Pack least) const {
    const Viscosity kind = K::has(work_, unusual_viscosity) ? work_.scheme.viscosity : L::usual_viscosity;
    return law_.edge_terms(kind, c_ij, c_ji, node(i), node(j), least);
  }

 private:
  /// Whether there is a term g(u) div v. For a linear law the divergence is part of the reaction instead.
  bool diverges() const { return !L::linear && components == 1 && work_.data.divergence; }

  template <class Values>
  auto at_point(const Values& g, int k, int q) const {
    auto total = -decltype(Pack{} * g[0]){};
    repeat(Fixed<components>{}, [&](int m) {
      total += points_[(k * components + m) * element_.points() + q] * g[m * element_.points() + q];
    });
    return total;
  }

  [[gnu::always_inline]] Node<T, components> node(int j) const {
    Node<T, components> node;
    node.u = u_[j];
    repeat(Fixed<components>{}, [&](int m) {
      node.flux[m] = flux_[m * element_.nodes() + j];
      node.speed[m] = lift<T>(speeds_[m * element_.nodes() + j]);
    });
    return node;
  }

  const L& law_;
  const Pack* points_;
  Pack interpolated_[interpolates ? E::dim * Q : 1];
  const T* u_ = nullptr;
  const T* flux_ = nullptr;
  const T* point_flux_ = nullptr;
  Speeds speeds_{};
  T nodal_storage_[2][components * E::max_nodes];
  T point_storage_[components * Q];
  T velocity_[Q][E::dim];
  T speed_;
};

}  // namespace subcell

#pragma once

#include <cmath>
#include <memory>

#include "equation/flux_shape.hpp"
#include "equation/law.hpp"

namespace subcell {

/// A law whose functions g_m are the components of a Flux.
template <bool Carried>
class FluxLaw {
 public:
  static constexpr bool linear = false;
  static constexpr Viscosity usual_viscosity = Viscosity::rusanov;
  static constexpr int components(int dimension) { return Carried ? 1 : dimension; }

  /// The flux must outlive the law.
  explicit FluxLaw(const Flux& flux) : flux_(&flux) {}

  template <class T>
  const T* flux(int n, const T* u, T* out) const {
    return call(method(&Flux::value), method(&Flux::derivative), n, u, out);
  }
  template <class T>
  const T* wave_speed(int n, const T* u, T* out) const {
    return call(method(&Flux::derivative), method(&Flux::curvature), n, u, out);
  }
  template <class T>
  const T* entropy_flux(int n, const T* u, T* out) const {
    const auto values = [this](std::size_t count, const double* states, double* results) {
      entropy_flux_ ? entropy_flux_->evaluate(count, states, results)
                    : flux_->entropy_flux(count, states, results);
    };
    call(values, method(&Flux::derivative), n, u, out);
    if constexpr (!Constant<T>)
      for (int k = 0; k < flux_->components() * n; ++k) out[k].slope *= u[k % n].value - origin_;
    return out;
  }

  FluxLaw with_entropy_from(double origin) const {
    FluxLaw law = *this;
    law.origin_ = origin;
    law.entropy_flux_ = std::make_shared<EntropyFluxTable>(*flux_, states_, origin);
    return law;
  }
  double entropy_origin() const { return origin_; }
  bool convex(Range states) const { return is_convex(*flux_, states); }

  FluxLaw for_states(Range states) const {
    FluxLaw law(*flux_);
    law.states_ = states;
    law.speeds_ = flux_->speed_bounds(states);
    law.quadratic_ = law.speeds_.third == std::array<double, 3>{};
    return law;
  }

  double rise_for(double state, double amount) const { return subcell::rise_for(*flux_, state, amount); }
  Range speed_range(int m) const { return {-speeds_.first[m], speeds_.first[m]}; }

  template <std::size_t K>
  EdgeBounds edge_bounds(const Coupling<K>& c_ij, const Coupling<K>& c_ji, Pack /*least*/) const {
    const Pack d = max(speed_cap(c_ij), speed_cap(c_ji));
    return {d, 2 * d, 2 * d};
  }

  /// The upwind viscosity is Roe's: just enough to keep the bounds, not the entropy inequality.
  template <class T, std::size_t K>
  EdgeTerms<T> edge_terms(Viscosity kind, const Coupling<K>& c_ij, const Coupling<K>& c_ji,
                          const Node<T, K>& i, const Node<T, K>& j, Pack /*least*/) const {
    const T jump = j.u - i.u;
    const T t_ij = dot(c_ij, j.flux) - dot(c_ij, i.flux);
    const T t_ji = dot(c_ji, i.flux) - dot(c_ji, j.flux);
    const T d = max(max_speed(c_ij, i, j), max_speed(c_ji, i, j));
    if (kind == Viscosity::rusanov) return {d, t_ij, t_ji};
    return {min(max(max(t_ij * jump, -t_ji * jump), T{}) / (jump * jump + tiny), d), t_ij, t_ji};
  }

  /// For Godunov's flux, a is the least of (f(u + s (u_in - u)) - f(u)) . n / (u_in - u) for s from 0 to 1.
  /// It is sampled at the ends of four intervals, and then at a parabola's vertex, to find a sonic point.
  template <int Capacity, class T, class NormalFlux>
  void inflow_speed(BoundaryFlux kind, int n, const T* u, const Pack* u_in, NormalFlux normal_flux,
                    T* a) const {
    constexpr int parts = 4;
    for (int q = 0; q < n; ++q) a[q] = min(a[q], T{});
    // Between states so close that a secant would be noise, the tangent is used.
    const double near =
        1e-6 * (states_.high - states_.low) + 1e-11 * std::max(-states_.low, states_.high) + 1e-100;
    Pack far[Capacity];
    Pack any = splat(-1);
    for (int q = 0; q < n; ++q) any = max(any, far[q] = abs(u_in[q] - value_of(u[q])) - near);
    if (kind != BoundaryFlux::godunov || largest(any) <= 0) return;
    T here[Capacity];
    normal_flux(u, here);
    const auto use_secants = [&](auto s, T* out) {
      T between[Capacity];
      for (int q = 0; q < n; ++q) between[q] = u_in[q] - (1.0 - s(q)) * (u_in[q] - u[q]);
      normal_flux(between, out);
      for (int q = 0; q < n; ++q)
        out[q] = (out[q] - here[q]) / if_positive(lift<T>(far[q]), u_in[q] - u[q], lift<T>(1.0));
    };
    T g[parts + 1][Capacity];
    std::fill_n(g[0], n, T{});
    for (int k = 1; k <= parts; ++k) use_secants([k](int) { return 1.0 * k / parts; }, g[k]);
    T least[Capacity];
    T vertex[Capacity];
    any = Pack{};
    for (int q = 0; q < n; ++q) {
      least[q] = T{};
      vertex[q] = lowest_at(1.0 / parts * a[q], 2.0 * (g[1][q] - 1.0 / parts * a[q]));
      for (int k = 1; k <= parts; ++k) {
        const T next = k == parts ? T{}
                                  : 1.0 * k + lowest_at(0.5 * (g[k + 1][q] - g[k - 1][q]),
                                                        g[k + 1][q] - 2.0 * g[k][q] + g[k - 1][q]);
        vertex[q] = if_positive(least[q] - g[k][q], next, vertex[q]);
        least[q] = min(g[k][q], least[q]);
      }
      any = max(any, value_of(vertex[q]));
    }
    if (largest(any) > 0) use_secants([&](int q) { return 1.0 / parts * vertex[q]; }, g[0]);
    for (int q = 0; q < n; ++q)
      a[q] = if_positive(lift<T>(far[q]), if_positive(vertex[q], min(g[0][q], least[q]), least[q]), a[q]);
  }

  static bool may_enter(double normal, double negligible) {
    return !Carried || std::abs(normal) > negligible;
  }

  InvariantSet invariant_set(const DataRanges& data) const {
    return maximum_principle(data, data.divergence_free);
  }

 private:
  using Method = void (Flux::*)(std::size_t, const double*, double*) const;

  struct Bound {
    const Flux* flux;
    Method f;
    void operator()(std::size_t n, const double* u, double* out) const { (flux->*f)(n, u, out); }
  };
  Bound method(Method f) const { return {flux_, f}; }

  /// One virtual call serves all the states of a batch of cells.
  template <class F>
  static const Pack* call(F f, Bound /*slope*/, int n, const Pack* u, Pack* out) {
    f(static_cast<std::size_t>(n) * lanes, scalars(u), scalars(out));
    return out;
  }

  /// The chain rule, where `slope` is the derivative of `f`.
  template <class F>
  [[gnu::noinline]] const Dual<Pack>* call(F f, Bound slope, int n, const Dual<Pack>* u,
                                           Dual<Pack>* out) const {
    thread_local Packs work;
    const int size = flux_->components() * n;
    work.resize(n + 2 * size);
    for (int i = 0; i < n; ++i) work[i] = u[i].value;
    const Pack* values = call(f, {}, n, work.data(), &work[n]);
    const Pack* slopes = call(slope, {}, n, work.data(), &work[n + size]);
    for (int first = 0; first < size; first += n)
      for (int i = 0; i < n; ++i) out[first + i] = {values[first + i], slopes[first + i] * u[i].slope};
    return out;
  }

  template <class T, std::size_t K>
  static T dot(const Coupling<K>& c, const std::array<T, K>& g) {
    T total = -T{};
    repeat(Fixed<K>{}, [&](int m) { total += c[m] * g[m]; });
    return total;
  }

  /// The point in [-1, 1] where a parabola with these derivatives at 0 is lowest, if it opens upwards.
  template <class T>
  static T lowest_at(const T& slope, const T& curvature) {
    return -slope / max(max(curvature, abs(slope)), lift<T>(1e-100));
  }

  /// A bound on |c . f'| over all the law's states.
  template <std::size_t K>
  Pack speed_cap(const Coupling<K>& c) const {
    Pack cap = -Pack{};
    repeat(Fixed<K>{}, [&](int m) { cap += speeds_.first[m] * abs(c[m]); });
    return cap;
  }

  /// The guaranteed maximum speed: a bound on |c . f'(u)| between u_i and u_j, as SpeedBounds explains. It is
  /// exact for a quadratic flux.
  template <class T, std::size_t K>
  T max_speed(const Coupling<K>& c, const Node<T, K>& i, const Node<T, K>& j) const {
    T bound = max(abs(dot(c, i.speed)), abs(dot(c, j.speed)));
    if (quadratic_) return bound;
    const T distance = abs(j.u - i.u);
    repeat(Fixed<K>{}, [&](int m) {
      bound += abs(c[m]) * (distance * min(speeds_.third[m] / 8 * distance, lift<T>(speeds_.second[m] / 2)));
    });
    return min(bound, lift<T>(speed_cap(c)));
  }

  const Flux* flux_;
  Range states_;
  double origin_ = 0;
  std::shared_ptr<const EntropyFluxTable> entropy_flux_;  ///< null to use the flux's own, whose origin is 0
  SpeedBounds speeds_;
  bool quadratic_ = false;
};

/// f = f(u): a component for each direction, with V_m = e_m and g_m = f_m.
using NonlinearFlux = FluxLaw<false>;
/// f = v(x, t) g(u): one component, with V = v.
using CarriedFlux = FluxLaw<true>;

}  // namespace subcell

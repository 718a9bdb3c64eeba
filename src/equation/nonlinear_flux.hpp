#pragma once

#include <cmath>
#include <vector>

#include "equation/law.hpp"
#include "subcell/field.hpp"

namespace subcell {

/// f = f(u), given by a Flux: a component for each direction, with V_m = e_m and g_m = f_m.
class NonlinearFlux {
 public:
  static constexpr bool linear = false;
  static constexpr Viscosity usual_viscosity = Viscosity::rusanov;
  static constexpr int components(int dimension) { return dimension; }

  /// The flux must outlive the law.
  explicit NonlinearFlux(const Flux& flux) : flux_(&flux) {}

  template <class T>
  const T* flux(int n, const T* u, T* out) const {
    return call(&Flux::value, &Flux::derivative, n, u, out);
  }
  template <class T>
  const T* wave_speed(int n, const T* u, T* out) const {
    return call(&Flux::derivative, &Flux::curvature, n, u, out);
  }
  template <class T>
  const T* entropy_flux(int n, const T* u, T* out) const {
    call(&Flux::entropy_flux, &Flux::derivative, n, u, out);
    if constexpr (!Constant<T>)
      for (int k = 0; k < flux_->components() * n; ++k) out[k].slope *= u[k % n].value;
    return out;
  }

  /// Whether f' moves one way along one straight line as u grows. The states tried run over many magnitudes
  /// of both signs.
  bool convex() const {
    constexpr int samples = 4001;
    const int dim = flux_->components();
    std::vector<double> u(samples);
    for (int k = 0; k < samples; ++k) u[k] = 1e-4 * std::sinh(0.01 * (k - (samples - 1.0) / 2));
    std::vector<double> speeds(static_cast<std::size_t>(dim) * samples);
    flux_->derivative(samples, u.data(), speeds.data());
    Point direction{};
    for (int k = 1; k < samples; ++k) {
      Point change{};
      double size = 0;
      for (int m = 0; m < dim; ++m) {
        change[m] = speeds[m * samples + k] - speeds[m * samples + k - 1];
        size = std::max(size, std::abs(speeds[m * samples + k]));
      }
      const double length = std::hypot(change[0], change[1], change[2]);
      if (!std::isfinite(length) || !(length > 1e-9 * size)) continue;
      for (double& component : change) component /= length;
      if (direction == Point{}) direction = change;
      if (change[0] * direction[0] + change[1] * direction[1] + change[2] * direction[2] < 1 - 1e-8)
        return false;
    }
    return true;
  }

  NonlinearFlux for_states(Range states) const {
    NonlinearFlux law = *this;
    law.speeds_ = flux_->speed_bounds(states);
    law.quadratic_ = law.speeds_.third == std::array<double, 3>{};
    return law;
  }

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

  /// For Godunov's flux, a is the least value of the integral of f' . n along the first part of the way from
  /// u to u_in. Four parts are tried.
  template <int Capacity, class T, class NormalSpeed>
  void inflow_speed(BoundaryFlux kind, int n, const T* u, const Pack* u_in, NormalSpeed normal_speed,
                    T* a) const {
    constexpr int parts = 4;
    constexpr std::array<double, 2> gauss{0.21132486540518713, 0.78867513459481287};
    T integral[Capacity];
    for (int q = 0; q < n; ++q) {
      integral[q] = T{};
      a[q] = kind == BoundaryFlux::godunov ? T{} : min(a[q], T{});
    }
    for (int part = 0; kind == BoundaryFlux::godunov && part < parts; ++part) {
      for (const double offset : gauss) {
        T between[Capacity];
        T speed[Capacity];
        for (int q = 0; q < n; ++q) between[q] = u[q] + (part + offset) / parts * (u_in[q] - u[q]);
        normal_speed(between, speed);
        for (int q = 0; q < n; ++q) integral[q] += 0.5 / parts * speed[q];
      }
      for (int q = 0; q < n; ++q) a[q] = min(integral[q], a[q]);
    }
  }

  static bool may_enter(double /*normal*/, double /*negligible*/) { return true; }

  InvariantSet invariant_set(const DataRanges& data) const { return maximum_principle(data, true); }

 private:
  using Method = void (Flux::*)(std::size_t, const double*, double*) const;

  /// One virtual call serves all the states of a batch of cells.
  const Pack* call(Method f, Method /*slope*/, int n, const Pack* u, Pack* out) const {
    (flux_->*f)(static_cast<std::size_t>(n) * lanes, scalars(u), scalars(out));
    return out;
  }

  /// The chain rule, where `slope` is the derivative of `f`.
  [[gnu::noinline]] const Dual<Pack>* call(Method f, Method slope, int n, const Dual<Pack>* u,
                                           Dual<Pack>* out) const {
    thread_local Packs work;
    const int size = flux_->components() * n;
    work.resize(n + 2 * size);
    for (int i = 0; i < n; ++i) work[i] = u[i].value;
    const Pack* values = call(f, nullptr, n, work.data(), &work[n]);
    const Pack* slopes = call(slope, nullptr, n, work.data(), &work[n + size]);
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
  SpeedBounds speeds_;
  bool quadratic_ = false;
};

}  // namespace subcell

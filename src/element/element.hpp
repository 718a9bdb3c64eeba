#pragma once

#include <cassert>
#include <type_traits>

#include "element/pack.hpp"
#include "element/reference.hpp"

namespace subcell {

/// Calls `body` with a cell's shape as a constant: `shape()` can be a template argument in it.
template <class F>
auto with_shape(Shape shape, F body) {
  if (shape == Shape::segment) return body(std::integral_constant<Shape, Shape::segment>{});
  if (shape == Shape::triangle) return body(std::integral_constant<Shape, Shape::triangle>{});
  if (shape == Shape::quadrilateral) return body(std::integral_constant<Shape, Shape::quadrilateral>{});
  if (shape == Shape::tetrahedron) return body(std::integral_constant<Shape, Shape::tetrahedron>{});
  if (shape == Shape::prism) return body(std::integral_constant<Shape, Shape::prism>{});
  return body(std::integral_constant<Shape, Shape::hexahedron>{});
}

/// The number of points of the kernels' quadrature, or a bound on it for `degree` 0.
constexpr int point_capacity(Shape shape, int degree) {
  constexpr std::array triangle{49, 3, 6, 12, 16, 25, 33};
  constexpr std::array tetrahedron{125, 4, 14, 24, 46};
  if (shape == Shape::prism) return degree > 0 ? triangle[degree] * (degree + 1) : tetrahedron[0];
  if (is_simplex(shape)) return shape == Shape::triangle ? triangle[degree] : tetrahedron[degree];
  return node_count(shape, degree > 0 ? degree : max_degree(shape));
}

/// The operators of a reference cell, on arrays of any number type. `Degree` 0 leaves the degree to run time.
template <Shape CellShape, int Degree>
class Element {
 public:
  static constexpr Shape shape = CellShape;
  static constexpr int dim = dimension(shape);
  static constexpr int axes = axis_count(shape);
  static constexpr double measure = reference_measure(shape);
  static constexpr bool any_degree = Degree == 0;
  static constexpr int top_degree = any_degree ? max_degree(shape) : Degree;
  static constexpr int max_nodes = node_count(shape, top_degree);
  static constexpr int max_points = point_capacity(shape, Degree);
  static constexpr int max_edges = edge_count(shape, top_degree);
  static constexpr int max_subcells = node_count(shape, top_degree - 1);
  static constexpr int max_face_nodes = node_count(face_shape(shape, 0), top_degree);
  static constexpr bool alike_faces = face_shape(shape, 0) == face_shape(shape, face_count(shape) - 1);
  /// Whether the cell has so few nodes that its loops are fully unrolled.
  static constexpr bool small = !any_degree && max_nodes <= 10;

  explicit Element(const Reference& reference) : ref(reference) {
    assert(ref.shape == shape && ref.degree == degree() && ref.nodes <= max_nodes);
    assert(ref.rule.size() == points() && ref.rule.size() <= max_points);
  }

  const Reference& ref;

  int degree() const { return any_degree ? ref.degree : Degree; }
  auto nodes() const { return count<max_nodes, small>(ref.nodes); }
  auto points() const { return count<max_points, small>(ref.rule.size()); }
  auto edges() const { return count<max_edges, small>(ref.edges); }
  auto faces() const { return count<face_count(shape), small>(face_count(shape)); }
  auto face_nodes(int f) const {
    if constexpr (alike_faces)
      return count<max_face_nodes, max_face_nodes <= 10>(ref.face_mass[0].rows());
    else
      return node_count(face_shape(shape, f), degree());
  }
  /// The number of nodes on one grid line of a box.
  auto line() const { return count<Degree + 1, true>(ref.degree + 1); }
  const Edge& edge(int e) const { return graph().edges[e]; }
  const Face& face(int f) const { return graph().faces[f]; }
  double share(int node) const { return graph().shares[node]; }

  /// Applies a table of `Reference` from nodes to points, from points to nodes, or from nodes to nodes.
  template <class T>
  void to_points(const Table& a, const T* x, T* y) const {
    apply(a, points(), nodes(), x, y);
  }
  template <class T>
  void to_nodes(const Table& a, const T* x, T* y) const {
    apply(a, nodes(), points(), x, y);
  }
  template <class T>
  void convert(const Table& a, const T* x, T* y) const {
    apply(a, nodes(), nodes(), x, y);
  }

  /// The reference gradient at the points, from the coefficients and the values there.
  template <class T>
  void gradient(const T* u, const T* u_q, T (*du)[max_points]) const {
    repeat(Fixed<dim>{}, [&](int k) {
      if constexpr (is_simplex(shape)) {
        T differences[max_subcells];
        repeat(subcells(), [&](int a) { differences[a] = u[corner(a, k)] - u[corner(a, dim)]; });
        dense(ref.derivatives[0], points(), subcells(), differences, du[k]);
      } else if constexpr (!is_box(shape)) {
        dense(ref.derivatives[k], points(), nodes(), u, du[k]);
      } else {
        contract<Fold::odd>(ref.derivatives[0], k, u_q, du[k]);
      }
    });
  }

  /// r_i = the integral of phi_i s + grad(phi_i) . flux. Overwrites `s`. Set `s_vanishes` if it is zero.
  template <class T>
  void integrate(const Reference::Tests& tests, T* s, const T (*flux)[max_points], T* r,
                 bool s_vanishes = false) const {
    if constexpr (is_simplex(shape)) {
      T sums[max_nodes];
      to_nodes_unless(s_vanishes, tests.values, s, sums);
      repeat(Fixed<dim>{}, [&](int k) {
        T moments[max_subcells];
        dense(tests.derivatives[0], subcells(), points(), flux[k], moments);
        repeat(subcells(), [&](int a) {
          sums[corner(a, k)] += moments[a];
          sums[corner(a, dim)] -= moments[a];
        });
      });
      if (tests.change.rows() > 0) return convert(tests.change, sums, r);
      repeat(nodes(), [&](int i) { r[i] = sums[i]; });
    } else if constexpr (!is_box(shape)) {
      to_nodes_unless(s_vanishes, tests.values, s, r);
      repeat(Fixed<dim>{}, [&](int k) { dense<true>(tests.derivatives[k], nodes(), points(), flux[k], r); });
    } else {
      repeat(Fixed<dim>{}, [&](int k) { contract<Fold::odd, true>(tests.derivatives[0], k, flux[k], s); });
      to_nodes(tests.values, s, r);
    }
  }

  /// r = the coefficients of the projection of s, plus the divergence of the projection of the flux. `s` is
  /// treated as in `integrate`.
  template <class T>
  void fit_divergence(T* s, const T (*flux)[max_points], T* r, bool s_vanishes = false) const {
    if constexpr (is_simplex(shape)) {
      to_nodes_unless(s_vanishes, ref.fit, s, r);
      add_fitted_divergence(ref.differences_to_nodes, nodes(), flux, r);
    } else if constexpr (!is_box(shape)) {
      to_nodes_unless(s_vanishes, ref.fit, s, r);
      repeat(Fixed<dim>{},
             [&](int k) { dense<true>(ref.fitted_derivatives[k], nodes(), points(), flux[k], r); });
    } else {
      repeat(Fixed<dim>{}, [&](int k) { contract<Fold::odd, true>(ref.derivatives[0], k, flux[k], s); });
      to_nodes(ref.fit, s, r);
    }
  }

  /// s += the divergence of the projection of the flux, at the points.
  template <class T>
  void add_divergence(const T (*flux)[max_points], T* s) const {
    if constexpr (!is_box(shape)) {
      add_fitted_divergence(is_simplex(shape) ? ref.derivatives[0] : ref.values, points(), flux, s);
    } else {
      repeat(Fixed<dim>{}, [&](int k) { contract<Fold::odd, true>(ref.derivatives[0], k, flux[k], s); });
    }
  }

  /// y = the mass matrix of a face times x
  template <class T>
  void face_mass(int f, const T* x, T* y) const {
    dense(ref.face_mass[alike_faces ? 0 : f], face_nodes(f), face_nodes(f), x, y);
  }

  /// The potentials v of the flux split of q.
  template <class T>
  void potentials(const T* q, T* v) const {
    if constexpr (!is_box(shape) || small) {
      const auto rest = count<max_nodes - 1, small>(ref.nodes - 1);
      v[0] = T{};
      dense(ref.split.dense, rest, rest, q + 1, v + 1);
    } else {
      tensor<Fold::none>(ref.split.to_modes, q, v);
      repeat(nodes(), [&](int i) { v[i] = ref.split.mode_scale[i] * v[i]; });
      tensor<Fold::none>(ref.split.from_modes, v, v);
    }
  }

 private:
  /// How a one-dimensional table is stored: as it is, or folded by its symmetry about the centre.
  enum class Fold { none, even, odd };

  static constexpr Graph fixed_graph = make_graph(shape, top_degree);

  const Graph& graph() const { return any_degree ? ref.graph : fixed_graph; }

  template <int N, bool Unrolled>
  static auto count(int at_run_time) {
    if constexpr (!any_degree && Unrolled)
      return Fixed<N>{};
    else
      return any_degree ? at_run_time : N;
  }

  auto subcells() const { return count<max_subcells, small>(ref.derivatives[0].columns()); }
  int corner(int subcell, int k) const { return graph().subcells[subcell][k]; }

  template <class T>
  void to_nodes_unless(bool x_vanishes, const Table& a, const T* x, T* y) const {
    if (!x_vanishes) return to_nodes(a, x, y);
    repeat(nodes(), [&](int i) { y[i] = -T{}; });
  }

  /// y += a table times the sum of `fitted_derivatives` on the flux.
  template <class Rows, class T>
  void add_fitted_divergence(const Table& a, Rows rows, const T (*flux)[max_points], T* y) const {
    const auto size = [&] {
      if constexpr (is_simplex(shape))
        return subcells();
      else
        return nodes();
    }();
    T sums[max_nodes];
    dense(ref.fitted_derivatives[0], size, points(), flux[0], sums);
    repeat(Fixed<dim - 1>{},
           [&](int k) { dense<true>(ref.fitted_derivatives[k + 1], size, points(), flux[k + 1], sums); });
    dense<true>(a, rows, size, sums, y);
  }

  template <class Rows, class Columns, class T>
  void apply(const Table& a, Rows rows, Columns columns, const T* x, T* y) const {
    if constexpr (!is_box(shape))
      dense(a, rows, columns, x, y);
    else
      tensor<Fold::even>(a, x, y);
  }

  template <bool Add = false, class Rows, class Columns, class T>
  static void dense(const Table& a, Rows rows, Columns columns, const T* x, T* y) {
    const double* entries = a.data();
    if constexpr (std::is_same_v<Columns, int>) {
      multiply<Add>(entries, rows, columns, x, y);
    } else {
      // Column by column, so that consecutive operations are independent. The compiler would spill entries
      // that it kept for the next call.
      entries = reloaded(entries);
      T sums[std::max(max_nodes, max_points)];
      repeat(rows, [&](int i) { sums[i] = Add ? y[i] : -T{}; });
      repeat(columns,
             [&](int j) { repeat(rows, [&](int i) { sums[i] += entries[i * columns + j] * x[j]; }); });
      repeat(rows, [&](int i) { y[i] = sums[i]; });
    }
  }

  template <Fold F, class T>
  void tensor(const Table& a, const T* x, T* y) const {
    repeat(Fixed<dim>{}, [&](int k) { contract<F>(a, k, k == 0 ? x : y, y); });
  }

  /// Applies a table along every grid line in direction k. `y` may be `x`.
  template <Fold F, bool Add = false, class T>
  void contract(const Table& a, int k, const T* x, T* y) const {
    const int n = line();
    const int stride = k == 0 ? 1 : k == 1 ? n : n * n;
    const int outer = k == 0 ? n : 1;
    const int outermost = k == 2 ? n : n * n;
    const double* entries = a.data();
    repeat(count < dim == 3 ? Degree + 1 : 1, small > (dim == 3 ? n : 1), [&](int l2) {
      repeat(count < dim == 1 ? 1 : Degree + 1, small > (dim == 1 ? 1 : n), [&](int l1) {
        const int first = l1 * outer + l2 * outermost;
        line_product<F, Add>(entries, x + first, y + first, stride);
      });
    });
  }

  template <Fold F, bool Add, class T>
  void line_product(const double* a, const T* x, T* y, int stride) const {
    const int n = line();
    const auto half = count<(Degree + 1) / 2, true>(n / 2);
    const auto put = [&](int i, const T& value) { y[i * stride] = Add ? y[i * stride] + value : value; };
    T parts[top_degree + 1];
    if constexpr (F == Fold::none) {
      repeat(line(), [&](int j) { parts[j] = x[j * stride]; });
      dense_line(a, parts, put);
    } else {
      repeat(half, [&](int j) {
        parts[j] = x[j * stride] + x[(n - 1 - j) * stride];
        parts[n - 1 - j] = x[j * stride] - x[(n - 1 - j) * stride];
      });
      if (n % 2 == 1) parts[half] = x[half * stride];
      // Sums start from -0, since the compiler may drop an addition of -0, but not of +0.
      const auto even = [&](int i) {
        T total = n % 2 == 1 ? a[i * n + half] * parts[half] : -T{};
        repeat(half, [&](int j) { total += a[i * n + j] * parts[j]; });
        return total;
      };
      const auto odd = [&](int i) {
        T total = -T{};
        repeat(half, [&](int j) { total += a[i * n + n - 1 - j] * parts[n - 1 - j]; });
        return total;
      };
      repeat(half, [&](int i) {
        const T e = even(i);
        const T o = odd(i);
        put(i, e + o);
        put(n - 1 - i, F == Fold::even ? e - o : o - e);
      });
      if (n % 2 == 1) put(half, F == Fold::even ? even(half) : odd(half));
    }
  }

  template <class T, class Put>
  void dense_line(const double* a, const T* x, Put put) const {
    repeat(line(), [&](int i) {
      T total = -T{};
      repeat(line(), [&](int j) { total += a[i * line() + j] * x[j]; });
      put(i, total);
    });
  }
};

}  // namespace subcell

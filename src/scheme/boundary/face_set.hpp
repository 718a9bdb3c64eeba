#pragma once

#include <vector>

#include "element/pack.hpp"
#include "element/table.hpp"
#include "equation/equation.hpp"
#include "space/batches.hpp"

namespace subcell {

/// Boundary faces that have the same place in their cells and the same groups, in batches.
/// Unfilled lanes have a zero normal and the spare unknown.
struct FaceSet {
  int block = 0;
  int face = 0;
  int membership = 0;
  const Field* data = nullptr;  ///< the inflow data, which may be empty
  bool natural = false;         ///< whether the diffusive flux is given, so that the flow brings in u itself
  int count = 0;
  int nodes = 0;
  int points = 0;
  double share = 0;       ///< the integral of a basis function over the reference face
  double negligible = 0;  ///< normal velocities below this are rounding errors on a wall

  Table values;  ///< coefficients to quadrature points
  Table test;
  Table lobatto_test;  ///< with the Lagrange basis of the Lobatto points
  std::vector<int> filled;
  PerBatch<int> cells;  ///< the place of each face's cell in its block: batch * lanes + lane
  PerBatch<int> dofs;
  std::vector<Point> places;    ///< [batch][point][lane]
  PerBatch<Pack> nodal_normal;  ///< V . n as [component][node]
  PerBatch<Pack> point_normal;  ///< V . n as [component][point]
  std::vector<bool> sealed;     ///< for each batch: whether V . n is no more than the rounding of V
  Packs determinant;            ///< the largest J on each face

  // Inflow keeps the rest.
  PerBatch<Pack> inflow;  ///< u_in at the points
  /// For data that change in time: J / p times du_in/dt at the points. Over |V . n|, this is by how much the
  /// data change while the flow crosses one layer of nodes.
  PerBatch<Pack> trend;
  /// For each batch, the data that each node sees, as [state][2][node]: a value of u_in, and the integral of
  /// phi_i where it is taken.
  std::vector<Packs> states;
  Packs rough;                   ///< for each batch: 1 on the faces whose data the points do not resolve
  Range entering = empty_range;  ///< of u_in, where the law lets anything enter
};

/// The rates at which u leaves through this rank's faces, as the scheme counts them.
struct Outflow {
  std::vector<double> by_membership;
  double leaving = 0;         ///< the sum over the faces where it is positive
  double entering = 0;        ///< minus the sum over the others
  bool assumed_zero = false;  ///< whether 0 has entered through a face that has no data

  /// Takes in the rates of some faces.
  void add(int membership, Pack rates, int count) {
    const double out = sum(max(rates, Pack{}), count);
    const double in = sum(max(-rates, Pack{}), count);
    by_membership[membership] += out - in;
    leaving += out;
    entering += in;
  }
};

/// Adds each face's term to one node of its cell, in an array of the border batches.
template <class T>
void add_to_cells(const FaceSet& set, int batch, const Batches& batches, int node, const T& term, T* terms) {
  for (int lane = 0; lane < set.filled[batch]; ++lane) {
    const int place = set.cells[batch][lane];
    T& sum = terms[(place / lanes - batches.interior) * batches.nodes + node];
    set_lane(sum, place % lanes, get_lane(sum, place % lanes) + get_lane(term, lane));
  }
}

/// The weights of the cells of a batch of faces, from those of their batches if there are any.
inline Pack weights_of(const FaceSet& set, int batch, const double* of_batches) {
  Pack weights = splat(1);
  for (int lane = 0; of_batches != nullptr && lane < lanes; ++lane)
    weights[lane] = of_batches[set.cells[batch][lane] / lanes];
  return weights;
}

/// Speeds across a set's faces below this are rounding errors.
inline double negligible_speed(const FaceSet& set, const Equation& equation, int components) {
  double speed = 0;
  for (int m = 0; m < components; ++m) speed = std::max(speed, equation.speed_range(m).high);
  return set.negligible * speed;
}

/// A face without data imposes nothing unless waves enter, or stand still and carry the flux inwards. This is
/// 1 where they do, given f'(u) . n and f(u) . n, and otherwise 0.
inline Pack opening(const FaceSet& set, const Equation& equation, Pack speed, Pack flux, Pack u,
                    int components) {
  const double slow = negligible_speed(set, equation, components);
  return ((speed < -slow) | ((speed <= slow) & (flux < -slow * abs(u) - tiny))) ? splat(1) : Pack{};
}

}  // namespace subcell

#pragma once

#include <vector>

#include "element/quadrature.hpp"
#include "element/split.hpp"

namespace subcell {

/// The tables of one reference cell that the kernels use.
///
/// In general they are dense. On a box they are one-dimensional, act direction by direction, and are
/// folded: each is symmetric or antisymmetric about its centre, so it is stored as its action on the even
/// part of a line (columns from the left) and on the odd part (columns from the right), which halves the
/// work.
struct Reference {
  Reference(Shape cell_shape, int cell_degree, FluxGraph flux_graph);

  Shape shape;
  int degree;
  int nodes;
  int edges;
  /// The size of an entry of the lumped gradient. Times a cell's speed, it is the unit of an edge's
  /// viscosity.
  double coupling_unit;
  Quadrature rule;  ///< the quadrature, exact for the mass matrix
  Graph graph;
  Split split;

  Table values;  ///< coefficients to quadrature points
  /// Prism: coefficients to derivatives at the points, one table a direction. Box: values to derivatives.
  /// Simplex: differences of coefficients, on Graph::subcells, to derivatives.
  std::vector<Table> derivatives;

  /// Integration against a basis and its gradient.
  struct Tests {
    Table values;  ///< the transpose of the basis at the points, with the weights
    /// Likewise for `Reference::derivatives`. Box: the derivative's adjoint, applied before `values`.
    std::vector<Table> derivatives;
    Table change;  ///< Simplex: a change from the Bernstein basis, applied last; or empty
  };
  Tests tests;          ///< the Bernstein basis
  Tests lobatto_tests;  ///< the Lagrange basis of the Lobatto points

  Table fit;  ///< values at the points to the coefficients of their L2 projection
  /// Not on a box: values at the points to the coefficients of the derivatives of that projection. Simplex:
  /// to differences of its coefficients, which `differences_to_nodes` turns into those of the derivatives.
  std::vector<Table> fitted_derivatives;
  Table differences_to_nodes;

  /// Averages between cells are taken at the Lobatto points, which is nearly an L2 projection.
  Table points_to_lobatto;
  Table lobatto_to_points;
  Table lobatto_to_coefficients;
  Table identity;

  std::vector<Table> face_mass;       ///< dense, for each face
  std::vector<Table> full_gradients;  ///< the consistent gradient C, dense, one table a direction
};

}  // namespace subcell

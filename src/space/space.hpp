#pragma once

#include <petscvec.h>

#include <vector>

#include "element/quadrature.hpp"
#include "space/cell_values.hpp"
#include "space/numbering.hpp"
#include "space/regional_field.hpp"
#include "subcell/flux.hpp"

namespace subcell {

/// Continuous Bernstein elements of one degree on a mesh, which must outlive the space. A function is a Vec
/// whose first `owned()` local entries are its coefficients. Masses, and so projections, are weighted by the
/// storage coefficient and by the mesh's thickness.
class Space : public Numbering {
 public:
  /// Throws an InputError if the degree is not offered on the mesh's cells. Collective.
  Space(const Mesh& mesh, int degree, const RegionalField& storage = {});
  /// The same with the numbering of another. Collective.
  Space(const Space& other, const RegionalField& storage)
      : Space(other.mesh(), other.degree(), other, storage) {}

  const Mesh& mesh() const { return *mesh_; }
  MPI_Comm comm() const { return mesh_->comm; }
  int degree() const { return degree_; }
  /// The length, area or volume of the domain, with the weight of its thickness.
  double measure() const { return measure_; }
  /// The number of unknowns along one side, if the mesh were a uniform cube.
  double nodes_across() const { return std::pow(static_cast<double>(global_size), 1.0 / mesh_->dimension); }
  /// J times the storage coefficient, at the points of a map. Valid until the map moves, or the next call.
  const Pack* density(const BatchMap& map) const;
  /// m_i, the mass of each basis function, for the `padded()` local unknowns.
  const std::vector<double>& lumped_mass() const { return lumped_mass_; }
  /// The rule that integrates the mass matrix's row sums exactly, on curved cells too.
  Quadrature mass_quadrature(const Batches& batches) const;
  /// The rule for the mass matrix's entries, which are products of two basis functions.
  Quadrature product_quadrature(const Batches& batches) const;

  Handle<Vec> create_vector() const;
  /// The coefficients of all `padded()` local unknowns. Collective.
  std::vector<double> with_ghosts(Vec u) const;
  /// Adds up the ranks' contributions to shared unknowns, and leaves the total on all of them. Collective.
  void assemble(std::vector<double>& contributions) const;
  /// The smallest and largest coefficient. Collective.
  Range range_of(Vec u) const;
  /// The position of the node whose coefficient is largest in magnitude, and that coefficient. Collective.
  std::pair<Point, double> largest_coefficient(Vec u) const;

  /// Collective.
  CellValues cell_values(Vec u) const;
  void set_from(const CellValues& values, Vec u) const;

 private:
  Space(const Mesh& mesh, int degree, Numbering numbering, const RegionalField& storage);

  const Mesh* mesh_;
  int degree_;
  RegionalField storage_;
  mutable Packs density_;
  double measure_ = 0;
  std::vector<double> lumped_mass_;
};

}  // namespace subcell

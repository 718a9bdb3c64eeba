#pragma once

#include <optional>

#include "scheme/boundary/conditions.hpp"
#include "scheme/boundary/inflow.hpp"
#include "scheme/cell_data.hpp"

namespace subcell {

/// The diffusive flux through a set of faces that has a Dirichlet, Neumann or Robin condition. Node a of a
/// face gets
///
///   load_a + the sum over its nodes b of P_ab (g_b - u_b) + the sum over the cell's nodes j of B_aj u_j.
///
/// For Robin, P is the mass matrix times the transfer coefficient. For Dirichlet this is Nitsche's method: P
/// is a penalty, B_aj is the integral of phi_a D grad(phi_j) . n, and the cell's nodes also get B^T (u - g).
/// The low-order scheme has the row sums of P, the means of g and no B.
class Wall {
 public:
  /// At t = 0. `blank` is a problem with no more than the run's times, and must outlive this.
  Wall(const Space& space, const Problem& blank, const CellData& cells, const FaceSet& faces,
       const Condition& condition);

  void move_to(double t, bool diffusion_changed);

  const FaceSet& faces() const { return data_.set; }
  Condition::Kind kind() const { return kind_; }
  /// That of u outside, or of Neumann's flux.
  Range range() const { return inert_ ? empty_range : data_.set.entering; }
  Range range_at(double t) const { return inert_ ? empty_range : data_.inflow.range_at(data_.set, t); }
  double roughness_in_time(Range times, double tolerance) const;
  /// A place where the transfer coefficient is negative.
  std::optional<Point> negative_transfer() const;

  PerBatch<Pack> load;
  PerBatch<Pack> exchange;     ///< P
  PerBatch<Pack> conductance;  ///< its row sums
  PerBatch<Pack> values;       ///< g
  const Pack* means(int batch) const { return data_.set.states[batch].data(); }
  PerBatch<Pack> normal_flux;  ///< B
  PerBatch<Pack> normals;      ///< outward and of length 1, in the mean over each face
  PerBatch<int> cell_dofs;
  Table to_lobatto;  ///< from integrals against the cell's basis to those against that of its Lobatto points

 private:
  /// A field on the faces, which is kept as data that enter everywhere are.
  struct Data {
    Data(const Space& space, const Problem& blank, const FaceSet& faces, const Field& field);
    FaceSet set;
    Inflow inflow;
  };

  void take_geometry(const Space& space);
  void take_data();
  void take_transfer();
  void take_nitsche();

  const CellData* cells_;
  Condition::Kind kind_;
  Data data_;
  std::optional<Data> transfer_;
  PerBatch<Pack> area_;  ///< the element of surface, at the points
  bool inert_ = false;   ///< whether nothing is transferred
};

}  // namespace subcell

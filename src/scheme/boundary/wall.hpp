#pragma once

#include <optional>

#include "scheme/boundary/conditions.hpp"
#include "scheme/boundary/inflow.hpp"
#include "scheme/cell_data.hpp"
#include "scheme/coefficients.hpp"

namespace subcell {

/// The diffusive flux through a set of faces that has a Dirichlet, Neumann or Robin condition. Node a of a
/// face gets
///
///   load_a + the sum over its nodes b of P_ab (g_b - u_b) + alpha times the sum over the cell's nodes j of
///   B_aj u_j.
///
/// B_aj is the integral of phi_a D grad(phi_j) . n. For Dirichlet this is Nitsche's method: alpha is 1, P is
/// a penalty, and the cell's nodes also get B^T (u - g). For Robin, P is 1 - alpha times the mass matrix of
/// the transfer coefficient, which is consistent for any alpha. The low-order scheme has the row sums of P,
/// the means of g and no B.
class Wall {
 public:
  /// At t = 0. `blank` is a problem with no more than the run's times, and must outlive this.
  Wall(const Space& space, const Problem& blank, const CellData& cells, const FaceSet& faces,
       const Condition& condition);

  /// The coefficients must be there already.
  void move_to(double t, const Coefficients& coefficients);

  const FaceSet& faces() const { return data_.set; }
  Condition::Kind kind() const { return kind_; }
  /// That of u outside, or of Neumann's flux.
  Range range() const { return inert_ ? empty_range : data_.set.entering; }
  Range range_at(double t) const { return inert_ ? empty_range : data_.inflow.range_at(data_.set, t); }
  double roughness_in_time(Range times, double tolerance) const;
  /// A place where the transfer coefficient is negative.
  std::optional<Point> negative_transfer() const;

  PerBatch<Pack> load;
  PerBatch<Pack> bypass;       ///< the part of the nodes' source that leaves straight through the face
  PerBatch<Pack> exchange;     ///< P
  PerBatch<Pack> conductance;  ///< its row sums
  PerBatch<Pack> values;       ///< g
  const Pack* means(int batch) const { return data_.set.states[batch].data(); }
  PerBatch<Pack> normal_flux;  ///< B
  PerBatch<Pack> nitsche;      ///< alpha
  PerBatch<Pack> across;       ///< the largest K_nn of each cell
  bool holds_value() const { return kind_ == Condition::Kind::dirichlet; }
  /// From 0 to 1 as the flow that enters comes to outweigh diffusion.
  PerBatch<Pack> entering;
  /// The same for Dirichlet in time, and else 0: where fronts may enter. The symmetric term fades with it,
  /// since the small penalty there could not keep it stable. And what the limiter cuts off a front must stay
  /// in the cell, not go back to the wall.
  PerBatch<Pack> inlet;
  /// The weight of the symmetric term. Robin's fades quickly, since it would act against a small transfer.
  Pack symmetric(int batch) const { return (1 - inlet[batch][0]) * nitsche[batch][0] * nitsche[batch][0]; }
  PerBatch<Pack> normals;  ///< outward and of length 1, in the mean over each face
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
  void take_exchange();
  Pack take_flow(int batch);
  void weaken_transfer(int batch, Pack penalty);
  double shear(int place) const;

  const CellData* cells_;
  Condition::Kind kind_;
  bool steady_;
  Data data_;
  std::optional<Data> transfer_;
  PerBatch<Pack> area_;  ///< the element of surface, at the points
  bool inert_ = false;   ///< whether nothing is transferred
};

}  // namespace subcell

#pragma once

#include <optional>
#include <vector>

#include "equation/equation.hpp"
#include "scheme/injection.hpp"
#include "scheme/kinetics/kinetics.hpp"
#include "scheme/point_sources.hpp"

namespace subcell {

/// The terms of order zero: the source s, the reaction sigma and the divergence of a velocity that has one,
/// or else its Injection. They are stored both cell by cell and assembled. Non-const methods are collective.
class LocalTerms {
 public:
  /// Starts at t = 0.
  LocalTerms(const Space& space, const Problem& problem, const Flow& flow, std::vector<CellData>& blocks,
             const Scheme& scheme);

  explicit operator bool() const { return !load.empty(); }
  bool source_varies() const {
    return source_.time_dependent() || kinetics_.varies() || points_.vary() || injection_.values_vary();
  }
  bool rates_vary() const { return reaction_.time_dependent() || kinetics_.varies(); }
  bool varies() const {
    return source_varies() || rates_vary() || (flow_.varies() && !flow_.divergence_free());
  }
  bool depends_on_state() const { return static_cast<bool>(kinetics_); }
  double roughness_in_time(Range times, double tolerance) const;

  /// Updates the terms to time t. The flow must be at that time already.
  void move_to(double t);
  /// Bounds the slope of a source in u over these states, for `rate`.
  void bound_slopes(Range states);
  /// Linearises a source in u about the owned coefficients `u`, and adds it to the load and the reaction.
  void linearise_at(const double* u, const Kinetics::Use& use);

  /// Bounds on how fast an owned node is moved by the reaction and the source, and by the divergence.
  double rate(int i) const;
  double divergence_rate(int i, const Equation& equation) const;
  /// The least and the largest sign of the du/dt that these terms give the constant state u on this rank.
  /// Collective.
  Range drift(double u) const;

  /// Assembled values for each local node. They are empty if there are no local terms.
  std::vector<double> decay;       ///< the sum of CellData::decay
  std::vector<double> reaction;    ///< the integral of phi_i sigma
  std::vector<double> load;        ///< the integral of phi_i s
  std::vector<double> divergence;  ///< the sum of the lumped CellData::divergence
  /// With a source in u, for each end of the invariant set: how fast the cells' terms would push a node at
  /// that end out of the set. SinkStops may switch that much off.
  std::array<std::vector<double>, 2> overrun;
  const Kinetics& kinetics() const { return kinetics_; }
  /// Its intake is part of `decay`. Its supply is part of the cells' loads, but not of `load`.
  const Injection& injection() const { return injection_; }
  /// The ranges of `reaction` and `load` on this rank, widened to include 0.
  Range reaction_range{0, 0};
  Range load_range{0, 0};

 private:
  /// A copy of the terms that do not depend on u, to which the linearised source is added.
  struct Linear {
    struct Block {
      CellNumbers decay, load;
      CellData::AtPoints local;
    };
    std::vector<Block> blocks;
    std::vector<double> decay, reaction, load;
  };

  void evaluate(double t);
  void evaluate_block(int block, double t);
  void add_divergence(CellData& data, int batch, const Table& basis, const std::vector<Table>& derivatives);

  const Space& space_;
  const Flow& flow_;
  const Flux* carried_;  ///< the flux g that multiplies div v, or null for g = u
  std::vector<CellData>& blocks_;
  bool full_stencil_;
  RegionalField source_, reaction_;
  Kinetics kinetics_;
  PointSources points_;
  Injection injection_;
  std::vector<RoughData> rough_source_, rough_reaction_;  ///< for each block
  Linear fixed_;
  std::vector<double> slopes_;
};

}  // namespace subcell

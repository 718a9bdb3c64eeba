#pragma once

#include <optional>
#include <vector>

#include "equation/equation.hpp"
#include "scheme/kinetics/kinetics.hpp"
#include "scheme/point_sources.hpp"

namespace subcell {

/// The terms of order zero: the source s, the reaction sigma and the divergence of a velocity that has one.
/// It keeps them on the cells, and assembled. Methods that are not const are collective.
class LocalTerms {
 public:
  /// At t = 0.
  LocalTerms(const Space& space, const Problem& problem, const Flow& flow, std::vector<CellData>& blocks,
             bool full_stencil);

  explicit operator bool() const { return !load.empty(); }
  bool source_varies() const { return source_.time_dependent() || kinetics_.varies() || points_.vary(); }
  bool rates_vary() const { return reaction_.time_dependent() || kinetics_.varies(); }
  bool varies() const {
    return source_varies() || rates_vary() || (flow_.varies() && !flow_.divergence_free());
  }
  bool depends_on_state() const { return static_cast<bool>(kinetics_); }
  double roughness_in_time(Range times, double tolerance) const;

  /// The flow must be there already.
  void move_to(double t);
  /// Bounds the slope of a source in u on these states, for `rates`.
  void bound_slopes(Range states);
  /// Adds a source that depends on u to the others, as a load and a reaction. `u` holds the own coefficients.
  void take_state(const double* u, const Kinetics::Use& use);

  /// Bounds on how fast the reaction and the source move an own node, and on what the divergence adds to
  /// that.
  double rate(int i) const;
  double divergence_rate(int i, const Equation& equation) const;
  /// Which ways these terms move a constant state, on this rank: the least and the largest of their signs.
  /// Collective.
  Range drift(double u) const;

  /// Assembled, for each local node. Empty if there are none.
  std::vector<double> decay;       ///< that of CellData
  std::vector<double> reaction;    ///< the integral of phi_i sigma
  std::vector<double> load;        ///< the integral of phi_i s
  std::vector<double> divergence;  ///< that of CellData
  /// With a source in u, for each end of the invariant set: how fast the cells' terms would still push a node
  /// out there. That much may be switched off.
  std::array<std::vector<double>, 2> overrun;
  const Kinetics& kinetics() const { return kinetics_; }
  /// Those of `reaction` and `load` on this rank, and 0.
  Range reaction_range{0, 0};
  Range load_range{0, 0};

 private:
  /// The terms that do not depend on u, where others do.
  struct Linear {
    struct Block {
      PerBatch<Pack> decay, load, local;
    };
    std::vector<Block> blocks;
    std::vector<double> decay, reaction, load;
  };

  void take(double t);
  void take_block(int block, double t);
  void take_divergence(CellData& data, int batch, const Table& basis, const std::vector<Table>& derivatives);

  const Space& space_;
  const Flow& flow_;
  const Flux* carried_;  ///< the g on which the divergence acts, if that is not u
  std::vector<CellData>& blocks_;
  bool full_stencil_;
  RegionalField source_, reaction_;
  Kinetics kinetics_;
  PointSources points_;
  std::vector<RoughData> rough_source_, rough_reaction_;  ///< for each block
  Linear fixed_;
  std::vector<double> slopes_;
};

}  // namespace subcell

#pragma once

#include "element/pack.hpp"
#include "flow/face_flows.hpp"

namespace subcell {

/// The terms of order zero in finite volumes, as their integrals over each own cell: the sources, the
/// reaction, and the divergence of a flow that has one and no injection.
///
/// A source in u is taken at the cell's centre. It may drive a cell towards an end of the invariant set only
/// as fast as a bound on its slope allows, so a sink of order below 1 ends in a narrow ramp. So does a
/// downward jump within the set.
class Sources {
 public:
  /// At t = 0. Throws an InputError if a point source is outside the mesh. Only this is collective.
  Sources(const Mesh& mesh, const Problem& problem, const FaceFlows& flows);

  bool source_varies() const { return source_varies_; }
  bool rates_vary() const { return reaction_means_.field().time_dependent() || kinetics_.time_dependent(); }
  bool varies() const { return source_varies() || rates_vary() || (diverges_ && flows_.varies()); }
  double roughness_in_time(Range times, double tolerance) const;
  void move_to(double t);

  /// Bounds the slope of a source in u over these states, for `rate`. Collective.
  void bound_slopes(Range states);
  /// Adds a source in u to the load and the reaction, as a line through its value at the own cells' states: a
  /// level one, or its tangent. `set` is the invariant set.
  void linearise_at(const double* u, Range set, bool tangent);
  /// Whether that source has jumped within one of the intervals on which its slope was bounded.
  bool is_rounded() const { return rounded_; }

  /// A bound on how fast the reaction and a source in u move a cell.
  double rate(int cell) const {
    return load.empty() ? 0 : std::abs(fixed_reaction_[cell]) + (slopes_.empty() ? 0 : slopes_[cell]);
  }
  /// The net flow out of each cell, if that acts on u. The operator applies it to a nonlinear flux.
  const std::vector<double>* divergence() const { return diverges_ ? &flows_.divergence() : nullptr; }
  /// The least and the largest sign of the du/dt that these terms give the constant state u on this rank.
  Range drift(double u) const;

  /// As Terms describes them.
  std::vector<double> load, reaction, decay;
  /// The ranges of the load and the reaction on this rank, with 0, but without a source in u.
  Range load_range{0, 0}, reaction_range{0, 0};

 private:
  struct Share {
    int source, cell;
    double weight;
  };

  void place_point_sources(const Mesh& mesh);
  void evaluate(double t);
  /// The integrals of the source in u.
  std::vector<double> react(const std::vector<double>& u) const;
  std::vector<double> react_without_jumps(const std::vector<double>& u) const;
  void find_levels(std::span<const double> states, std::span<const Packs> values);

  const Volumes& volumes_;
  const Problem& problem_;
  const FaceFlows& flows_;
  bool diverges_;
  RegionalField kinetics_;
  Means source_means_, reaction_means_;
  std::optional<RoughParts> kinetics_parts_;
  bool source_varies_;
  std::vector<Share> shares_;
  Samples centres_;  ///< with a source in u
  double time_ = 0;
  std::vector<double> fixed_load_, fixed_reaction_, slopes_;
  std::vector<double> levels_;  ///< the state at which each cell's source jumps, or infinity; or empty
  double width_ = 0;            ///< of the states on which the slopes are bounded
  bool rounded_ = false;
};

}  // namespace subcell

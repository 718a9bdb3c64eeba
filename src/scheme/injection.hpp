#pragma once

#include <map>
#include <vector>

#include "flow/flow.hpp"
#include "scheme/cell_data.hpp"
#include "scheme/ports.hpp"
#include "scheme/scheme.hpp"
#include "space/rough_data.hpp"

namespace subcell {

/// The flow's own sources and sinks on finite elements: its Ports, or else its divergence. A source of
/// strength q adds q (c - u) to the advective form of the equation, where c is the injected value, and a sink
/// adds nothing. Non-const methods are collective.
class Injection {
 public:
  /// The exchange of one own node with the outside. The rate at which u leaves is drain * u - supply.
  struct Outlet {
    int node = 0;
    int membership = 0;  ///< its entry of Mesh::memberships
    double drain = 0;
    double intake = 0;  ///< the flow that enters
    double supply = 0;  ///< that flow times its value of u
  };

  /// Throws an InputError if the problem or the scheme cannot have the injection that is asked for.
  Injection(const Space& space, const Problem& problem, const Flow& flow, const Scheme& scheme);

  /// Whether it takes the place of the velocity's divergence.
  explicit operator bool() const { return active_; }
  bool values_vary() const { return values_vary_; }
  /// Whether 0 enters by a port that has no data.
  bool assumes_zero() const { return assumes_zero_; }
  double roughness_in_time(Range times, double tolerance) const;

  /// Adds its terms at time t to the cells' source and reaction. The flow must be at that time.
  void evaluate(double t, std::vector<CellData>& blocks);

  /// The range on this rank of the values that enter; and that at another time, with the flow as it is.
  Range values() const { return values_; }
  Range values_at(double t) const;
  /// In the order of their nodes.
  const std::vector<Outlet>& outlets() const { return outlets_; }

  /// For each local node, the integrals of phi_i q and of phi_i q c over the sources. Empty unless active.
  std::vector<double> intake, supply;

 private:
  struct Sums {
    std::vector<double> drain, intake, supply;
  };
  /// The cells of a batch into which fluid enters, or may enter later.
  struct Wetted {
    int batch = 0;
    Pack cells{};
    Ports::Set set;
  };
  class OnBlock;

  Sums& sums_of(int membership);
  std::vector<double> line_sources(std::vector<CellData>& blocks);
  void collect();

  const Space& space_;
  const Problem& problem_;
  const Flow& flow_;
  Ports ports_;
  bool active_;
  bool values_vary_ = false;
  bool assumes_zero_ = false;
  bool full_stencil_;
  std::vector<RoughData> rough_;             ///< for each block, if the values vary
  std::vector<std::vector<Wetted>> wetted_;  ///< for each block
  std::map<int, Sums> sums_;                 ///< by membership, during an evaluation
  std::vector<Outlet> outlets_;
  Range values_ = empty_range;
};

}  // namespace subcell

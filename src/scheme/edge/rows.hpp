#pragma once

#include <array>
#include <map>
#include <span>
#include <vector>

#include "space/selection.hpp"
#include "space/vertex_graph.hpp"

namespace subcell {

/// The parameter of van Leer's MUSCL reconstruction. This value gives third order on a uniform grid.
inline constexpr double muscl_kappa = 1.0 / 3;

/// How far diffusion frees a node from its local bounds, from the sums of its conductances and of its flows
/// out: in full below a Peclet number of about 10.
inline double diffusive_room(double conductance, double leaving) {
  constexpr double per_conductance = 2;
  return std::min(per_conductance * conductance / (leaving + tiny), 1.0);
}

/// The graph of the edge-based scheme: the edges of each owned node. At degree 1 its nodes are the mesh's
/// vertices. At degree 0 they are its cells, and the edges are its faces.
///
/// Batch b holds the nodes from b * lanes on, one per lane. The edges that carry a node's value come first,
/// and short rows are padded with edges from the node to itself. An edge may also lead to a *slot*, which
/// stands for a face of the boundary. The slots follow the ghosts in nodal arrays.
class EdgeRows {
 public:
  /// An edge as its node i sees it.
  struct Edge {
    int node = 0;  ///< j. An edge to i itself says that u has no slope along `offset`
    /// The gradient g is fitted to g . offset = gain (u_j - u_i), with the weight `trust`.
    Point offset{};
    double gain = 1;
    double trust = 1;
    /// The flow out carries u_i + kappa / 2 (u_j - u_i) + g . reach. It is positive only if the edge
    /// `carries`.
    bool carries = false;
    double flow = 0;
    Point reach{};
    /// Diffusion passes conductance (u_i - u_j) along it, and then each end adds |conductance| g . skew.
    /// A negative conductance is not monotone. The edge then conducts by its absolute value, and each end
    /// adds |conductance| (u_j - u_i) to its skew flux, which is limited.
    bool conducts = false;
    double conductance = 0;
    Point skew{};
    /// At the edge of a source: the time that the flow takes along it, over the node's mass.
    double travel = 0;
    int tag = -1;  ///< the caller's name for it
  };
  struct Row {
    std::vector<Edge> edges;
    bool central = false;   ///< whether there is no gradient, and the edges carry the means of their ends
    double skew_share = 0;  ///< the fraction of each conductance that the limiter grants its skew flux
    double room = 0;        ///< see Batch
    double steepening = 1;  ///< the fraction of the scheme's steepening that the node applies
  };

  struct Batch {
    /// The indices of its first edge, among all edges and among those of each kind.
    std::size_t first = 0, first_out = 0, first_conducting = 0, first_skew = 0, first_travel = 0;
    int edges = 0;
    int out = 0;           ///< the first so many edges carry
    int conducting = 0;    ///< the first so many conduct
    int opposing = 0;      ///< the negative conductances are among the first so many
    bool skewed = false;   ///< whether it has `skews`
    bool travels = false;  ///< whether it has `travel`
    Singles own_edge{};    ///< the weight of u_j - u_i in delta_ij
    Singles skew_share{};
    /// From 0 to 1: how far diffusion, which smooths the state, frees each node from its local bounds.
    Singles room{};
    Singles steepening{};
    /// From 0 to 1: how far a wall makes up for what each node sends, so that its own bounds need not.
    Singles held{};
  };

  /// Rows are then added for the owned nodes in turn. If `keeps_tags`, their flows can be changed later.
  explicit EdgeRows(const Space& space, bool keeps_tags = false);
  /// The number in a row of a node on any rank, and that of a slot.
  int number_of(const PetscSFNode& node);
  static int number_of_slot(int slot) { return -1 - slot; }
  void add(const Row& row);
  /// Collective.
  void finish(int slots = 0);

  /// The halo of the rows. Its ghosts begin with those of the space.
  const Halo& halo() const { return halo_; }
  /// The place of the first slot in a nodal array, and the length of one that the cells can index too.
  int first_slot() const { return halo_.owned() + halo_.ghosts() + lanes; }
  int padded() const { return first_slot() + slots_; }
  const std::vector<Batch>& batches() const { return batches_; }
  int dimension() const { return dim_; }

  /// The node at the other end of each edge, as [edge][lane].
  const int* neighbours(const Batch& batch) const { return neighbours_.data() + batch.first * lanes; }
  /// The weights of the u_j - u_i in the gradient, as [edge][direction].
  const Singles* to_gradient(const Batch& batch) const { return to_gradient_.data() + batch.first * dim_; }
  /// For the edges that carry: the weights of the gradient in delta_ij, and max(a_ij, 0).
  const Singles* from_gradient(const Batch& batch) const {
    return from_gradient_.data() + batch.first_out * dim_;
  }
  const Pack* flows(const Batch& batch) const { return flows_.data() + batch.first_out * width_; }
  /// The same for those that conduct.
  const Singles* skews(const Batch& batch) const { return skews_.data() + batch.first_skew * dim_; }
  const Pack* conductances(const Batch& batch) const { return conductances_.data() + batch.first_conducting; }

  const Singles* travel(const Batch& batch) const { return travel_.data() + batch.first_travel; }

  /// Asks the cache for the data of a batch, if there is such a one.
  void prefetch_weights(int batch) const;

  /// Replaces the flows by `width` numbers for each edge, which `fill(tag, numbers)` gives; and the
  /// conductances.
  template <class Fill>
  void set_flows(int width, Fill fill) {
    flows_.assign(out_tags_.size() / lanes * (width_ = width), Pack{});
    std::array<double, 4> numbers{};
    for (std::size_t k = 0; k < out_tags_.size(); ++k) {
      if (out_tags_[k] < 0) continue;
      fill(out_tags_[k], numbers.data());
      for (int m = 0; m < width; ++m) flows_[k / lanes * width + m][k % lanes] = numbers[m];
    }
  }
  template <class Conductance>
  void set_conductances(Conductance of_tag) {
    for (std::size_t k = 0; k < conducting_tags_.size(); ++k)
      if (conducting_tags_[k] >= 0) conductances_[k / lanes][k % lanes] = of_tag(conducting_tags_[k]);
  }
  void set_room(int node, double room) {
    batches_[node / lanes].room[node % lanes] = static_cast<float>(room);
  }

  void set_held(int node, double held) {
    batches_[node / lanes].held[node % lanes] = static_cast<float>(held);
  }

  /// Appends a block to a selection: the batches of rows that read a selected node. Collective.
  void extend(Selection& selection) const;
  /// The graph of the nodes, in which each vertex also stands for a cell. Collective.
  VertexGraph graph() const;

 private:
  /// An edge's weights, in coordinates in which the edges of its node are isotropic.
  struct Fitted {
    const Edge* given;  ///< valid during `fit`
    int node, tag;
    double flow, conductance, travel;
    std::array<float, 3> to_gradient, from_gradient, skew;
  };
  struct FittedRow {
    std::vector<Fitted> edges;
    int out = 0;
    int conducting = 0;
    int opposing = 0;
    bool skewed = false;
    bool travels = false;
    double own_edge = 0;
    double skew_share = 0;
    double room = 0;
    double steepening = 0;
  };

  void fit(int node, const Row& row, FittedRow& fitted) const;
  void add_batch(int count);

  MPI_Comm comm_;
  int rank_;
  int dim_;
  int owned_;
  bool keeps_tags_;
  int width_ = 1;
  int slots_ = 0;
  Halo halo_;
  std::vector<Batch> batches_;
  std::vector<int> neighbours_;
  std::vector<Singles> to_gradient_, from_gradient_, skews_, travel_;
  Packs flows_, conductances_;
  std::vector<int> out_tags_, conducting_tags_;

  /// While rows are added.
  std::vector<PetscSFNode> owners_;
  std::map<std::array<PetscInt, 2>, int> ghosts_;
  std::array<FittedRow, lanes> pending_;
  int added_ = 0;
};

}  // namespace subcell

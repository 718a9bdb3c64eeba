#pragma once

#include <memory>
#include <vector>

#include "mesh/poly/flow_case.hpp"

namespace subcell {

/// The Mesh::flow_case of finite elements. Rank 0 has read the case whole, and answers for all the ranks.
class ImportedCase : public FlowCase {
 public:
  /// The integral of a function over a cell or a boundary face of the mesh, and the size of that.
  struct Share {
    std::int64_t place = 0;  ///< the cell's id, or BoundaryFace::origin
    double integral = 0;
    double size = 0;
  };

  /// A side without points. Every rank knows them all.
  struct Port {
    std::int64_t cell = 0;  ///< its id before any refinement
    int side = 0;           ///< in the piece
    int membership = 0;
    bool own_value = false;
  };

  ImportedCase() = default;
  explicit ImportedCase(const OpenCase& open);
  /// The mesh must have a case, and no finite volumes.
  static ImportedCase& of(const Mesh& mesh) { return dynamic_cast<ImportedCase&>(*mesh.flow_case); }

  /// Notes which of the piece's cells each cell of the draft is a part of, and which of its sides each of the
  /// faces that BoundaryFace::origin counts. Both are given as origins.
  void follow(std::vector<int> cells, std::vector<int> faces);
  /// Gives every rank's mesh the case that rank 0's has, if any. Collective.
  static void share(Mesh& mesh);

  /// Adds the groups of its ports to the mesh, once that has been refined. Collective.
  void add_ports(Mesh& mesh);
  /// In the order of their cells; and those in the cell that an element is a part of.
  const std::vector<Port>& ports() const { return ports_; }
  std::span<const Port> ports_of(std::int64_t element) const;
  /// The elements that refinement has made of each cell.
  std::int64_t children() const { return children_; }
  /// A scalar or the flows, on each port; or nothing, if the field has no values on the sides. Collective.
  std::vector<double> read_ports(const std::string& name, int frame);

  /// The means on the case's own cells and sides. They are all on rank 0.
  CaseResult means(const std::vector<Share>& cells, const std::vector<Share>& faces) const;

  /// Only rank 0 gets the field.
  PolyField read(const std::string& name, int frame) override;
  void check_velocity(const std::string& name, bool keeps_divergence) override;
  void check_output(const CaseOutput& output, Range times) override;
  void write(const CaseOutput& output, const CaseResult& result) override;

 private:
  void on_root(const std::function<void()>& body) const;

  MPI_Comm comm_ = MPI_COMM_SELF;
  std::shared_ptr<FlowCase> whole_;
  std::size_t cell_count_ = 0;
  std::vector<std::int64_t> ids_;  ///< by origin
  std::vector<int> cell_origins_, face_origins_;
  std::int64_t children_ = 1;
  std::vector<Port> ports_;
  std::vector<std::pair<int, std::string>> groups_;  ///< the tags and names of the case's own
  std::vector<std::vector<int>> memberships_;
};

/// Whether the velocity of finite elements is a case's own flows, and those enter and leave by ports. The
/// faces of its boundary are then closed.
bool flows_through_ports(const Mesh& mesh, const std::string& velocity_field);

}  // namespace subcell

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

  ImportedCase() = default;
  ImportedCase(std::shared_ptr<FlowCase> whole, const Polyhedra& piece);

  /// Notes which of the piece's cells each cell of the draft is a part of, and which of its sides each of the
  /// faces that BoundaryFace::origin counts. Both are given as origins.
  void follow(std::vector<int> cells, std::vector<int> faces);
  /// Gives every rank's mesh the case that rank 0's has, if any. Collective.
  static void share(Mesh& mesh);

  /// The means on the case's own cells and sides. They are all on rank 0.
  CaseResult means(const Mesh& mesh, const std::vector<Share>& cells, const std::vector<Share>& faces) const;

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
};

}  // namespace subcell

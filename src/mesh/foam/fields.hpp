#pragma once

#include <vector>

#include "mesh/foam/part.hpp"
#include "mesh/poly/flow_case.hpp"

namespace subcell {

/// The fields of an OpenFOAM case, on the parts that one rank has read.
class FoamFields : public FlowCase {
 public:
  /// The piece has the cells of the parts in turn, and their inner faces. `flow_factor` takes the file's
  /// flows to the mesh's.
  FoamFields(MPI_Comm comm, FoamLayout layout, std::vector<FoamPart> parts, double flow_factor);

  PolyField read(const std::string& name, int frame) override;
  void check_velocity(const std::string& name, bool keeps_divergence) override;
  void check_output(const CaseOutput& output, Range times) override;
  void write(const CaseOutput& output, const CaseResult& result) override;

 private:
  MPI_Comm comm_;
  FoamLayout layout_;
  std::vector<FoamPart> parts_;
  double flow_factor_;
  bool warned_of_case_ = false;
};

}  // namespace subcell

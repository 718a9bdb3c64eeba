#pragma once

#include "mesh/poly/flow_case.hpp"
#include "space/cell_values.hpp"

namespace subcell {

/// This rank's part of a solution of degree 0, by the file's ids. It has no time yet.
CaseResult case_result(const CellValues& u);

}  // namespace subcell

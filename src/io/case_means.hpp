#pragma once

#include "mesh/poly/flow_case.hpp"
#include "space/cell_values.hpp"

namespace subcell {

/// The means of a finite element function on the original cells and sides of its mesh's case. Collective.
CaseResult case_means(const CellValues& values);

}  // namespace subcell

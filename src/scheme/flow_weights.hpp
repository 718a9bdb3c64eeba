#pragma once

#include "scheme/cell_data.hpp"
#include "space/space.hpp"

namespace subcell {

/// Fills `data.face_defects` and `data.at_inlet` from the present velocity. `block` is the index of `data`
/// among the space's blocks.
void compute_face_defects(const Space& space, int block, CellData& data);

/// Fills each block's `source_edge` from its loads. Collective.
void find_source_edges(const Space& space, std::vector<CellData>& blocks);

/// Fills `data.entry_weights` from the present velocity.
void compute_entry_weights(CellData& data);

/// Fills `data.travel` from the present velocity.
void compute_travel_times(CellData& data);

}  // namespace subcell
